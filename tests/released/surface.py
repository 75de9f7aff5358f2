"""Prints simbed's public surface, an item to a line. `surface.txt` is what it printed for the last release."""

import inspect

import gymnasium

import simbed
from simbed.cli.main import app


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f" = {getattr(each.default, '__name__', each.default)!r}"
        yield f"{name}({'*' if each.kind == each.KEYWORD_ONLY else place}: {each.name}{default})"


def members(name, thing):
    inherited = set(dir(Exception) + dir(tuple) + dir(simbed.Settings.__base__))
    for member in sorted(each for each in set(dir(thing)) - inherited if not each.startswith("_")):
        value = getattr(thing, member, None)
        yield f"{name}.{member}{list(value.shape) if hasattr(value, 'shape') else ''}"
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from arguments(f"{name}.{member}", value)


def commands(name, group):
    for word in (word for word in group if not word.startswith("-")):
        yield from commands(f"{name} {word}", group[word])
    if group.default_command:
        yield from (f"{name} {flag}" for each in group.assemble_argument_collection() for flag in each.names)


def surface():
    session, robot = simbed.Session("demo"), simbed.load_robot("talos")
    records = simbed.Measurements(12, 2), simbed.Legs(12, 2), simbed.Truth(12, 2), simbed.Command(12)
    estimates = simbed.ContactEstimate(2), simbed.BaseEstimate(), simbed.ComEstimate()
    for name in simbed.__all__:
        yield name
        if not (inspect.isclass(thing := getattr(simbed, name)) and issubclass(thing, Exception)):
            yield from arguments(name, thing)
        yield from members(name, thing) if inspect.isclass(thing) else ()
    for thing in (session, robot, *records, *estimates):
        yield from members(f"{type(thing).__name__}()", thing)
    yield from commands("simbed", app)
    for name in (name for name in gymnasium.registry if name.startswith("simbed/")):
        environment = gymnasium.make(name).unwrapped
        yield f"{name}: {environment.observation_space.shape} to {environment.action_space.shape}"
        yield from arguments(name, type(environment))


if __name__ == "__main__":
    print(*surface(), sep="\n")
