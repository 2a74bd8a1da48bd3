"""Every public function, class and method is documented in full, and its example runs."""

import ast
import dataclasses
import doctest
import inspect
import pydoc
import re
import typing
from importlib.util import find_spec

import numpy as np
import pytest

import halo

MADE_BY_USERS = (halo.System, halo.Trajectory, halo.Forces, halo.Burn, halo.ParkingOrbit, halo.balance.Model)


def public():
    for module in (halo, halo.balance, halo.plot):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            for key, member in vars(value).items() if inspect.isclass(value) else ():
                if inspect.isfunction(member) and (key[0] != "_" or key == "__call__"):
                    yield f"{name}.{key}", member


PUBLIC = dict(public())
SLOW = {"halo.fit_torus", "halo.find_transfers"}

# What help() prints for an alias that has been evaluated: ArrayLike, Array, Epoch, a Literal or a union of our types.
EXPANSION = re.compile(r"numpy\._typing|numpy\.ndarray\[|(->|\w:) (typing\.)?(Union|Optional|Literal)\[")

# Annotations name these, but astropy is slow to load and is not imported for them.
UNIMPORTED = dict.fromkeys(("Time", "Table", "QTable", "CartesianRepresentation"), object)


def entries(value, section):
    """The name, the type and the description of each entry in a section of a docstring."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?=\n\n\w+\n---|\Z)", inspect.getdoc(value), re.M | re.S)
    return re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n .*)*)", found[1] if found else "", re.M)


def parameters_of(value):
    """What a user passes, by name; a class of results takes nothing."""
    if inspect.isfunction(value) or value in MADE_BY_USERS:
        return {name: p for name, p in inspect.signature(value).parameters.items() if name != "self"}
    return {}


def stated_default(kind):
    """The default that an entry's type ends with, written as Python writes it."""
    if stated := re.search(r", default (.+)", kind):
        return repr(ast.literal_eval(stated[1]))
    return "None" if kind.endswith(", optional") else "required"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    value = PUBLIC[name]
    text, parameters = inspect.getdoc(value), parameters_of(value)
    assert ">>> " in text
    assert [p.name for p in parameters.values() if p.kind is p.VAR_KEYWORD] == []
    assert "Raises\n" in text or not parameters
    if inspect.isfunction(value):
        assert "Returns\n" in text or value.__annotations__["return"] in (None, "None")
    elif dataclasses.is_dataclass(value) and value not in MADE_BY_USERS:
        fields = {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
        assert fields <= {entry[0] for entry in entries(value, "Attributes")}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_entry_has_one_name_a_type_and_a_description(name):
    listed = entries(PUBLIC[name], "Parameters") + entries(PUBLIC[name], "Attributes")
    assert [key for key, kind, description in listed if not (key.isidentifier() and kind and description)] == []
    assert [key for key, kind, _ in entries(PUBLIC[name], "Returns") if kind and not key.isidentifier()] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_stated_defaults_are_the_signatures(name):
    stated = [(key, stated_default(kind)) for key, kind, _ in entries(PUBLIC[name], "Parameters")]
    real = [
        (key, "required" if p.default is p.empty else repr(p.default)) for key, p in parameters_of(PUBLIC[name]).items()
    ]
    assert sorted(stated) == sorted(real)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_expands_no_annotation(name):
    lines = pydoc.plain(pydoc.render_doc(PUBLIC[name])).splitlines()
    assert [line.strip(" |")[:60] for line in lines if EXPANSION.search(line)] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_annotations_can_be_evaluated(name):
    value = PUBLIC[name]
    assert set(typing.get_type_hints(value, localns=UNIMPORTED)) >= set(getattr(value, "__annotations__", ())) - {"_"}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in PUBLIC])
def test_the_example_runs(name, tmp_path_factory, monkeypatch):
    if name == "halo.to_poliastro" and not any(map(find_spec, ("poliastro", "hapsira"))):
        pytest.skip("the extra 'poliastro' is not installed")
    folder = tmp_path_factory.getbasetemp() / "examples"  # shared, so that the examples' catalog is built once
    folder.mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"halo": halo, "np": np}, name, None, 0)
    report = []
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert tried and not failed, "".join(report)


def test_every_returned_type_is_public():
    def classes(annotation):
        yield typing.get_origin(annotation) or annotation
        for argument in typing.get_args(annotation):
            yield from classes(argument)

    hints = [typing.get_type_hints(f, localns=UNIMPORTED) for f in PUBLIC.values() if inspect.isfunction(f)]
    returned = {kind for hint in hints for kind in classes(hint["return"])}
    ours = {kind for kind in returned if getattr(kind, "__module__", "").startswith("halo.")}
    assert halo.Selection in ours
    assert ours <= set(PUBLIC.values())
