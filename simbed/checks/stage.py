def check(table: object, robot: object) -> None:
    pass
