"""`python -m simbed`."""

from simbed.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
