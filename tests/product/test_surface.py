"""The public interface, against its record. A released line of `surface.txt` may be extended, but never withdrawn.

After adding to the interface: python tests/product/test_surface.py > tests/product/surface.txt
"""

import dataclasses
import inspect
from pathlib import Path

import halo
from halo import cli

MADE_BY_USERS = (halo.System, halo.Trajectory, halo.Forces, halo.Burn, halo.ParkingOrbit, halo.balance.Model)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])


def describe(name, value):
    if inspect.isfunction(value) or value in MADE_BY_USERS:
        yield f"{name}{signature(value)}"
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield f"{name}: {', '.join(base.__name__ for base in value.__bases__)}"
    else:
        yield name
    if inspect.isclass(value):
        own = {key for base in value.__mro__ if base.__module__.startswith("halo") for key in vars(base)}
        own |= {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
        for key in sorted(key for key in own if key[0] != "_" or key in ("__call__", "__len__", "__getitem__")):
            member = getattr(value, key, None)
            yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def commands(name, command):
    yield " ".join(
        [name, *(word for parameter in command.params for word in parameter.opts + parameter.secondary_opts)]
    )
    for key, child in sorted(getattr(command, "commands", {}).items()):
        yield from commands(f"{name} {key}", child)


def surface():
    for module in (halo, halo.balance, halo.plot):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    yield from commands("$ halo", cli.halo)


def test_the_surface_is_as_recorded():
    assert list(surface()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


if __name__ == "__main__":
    print("\n".join(surface()))
