"""Every public function, class and method is documented in full, and its example runs."""

import dataclasses
import doctest
import inspect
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


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    assert ">>> " in text
    if inspect.isfunction(value) or value in MADE_BY_USERS:
        signature = inspect.signature(value)
        parameters = [p for p in signature.parameters.values() if p.name != "self"]
        described = text.partition("Parameters\n")[2].partition("Examples\n")[0]
        assert [p.name for p in parameters if not re.search(rf"^(\w+, )*{p.name}\b", described, re.M)] == []
        assert [p.name for p in parameters if p.kind is p.VAR_KEYWORD] == []
        assert "Raises\n" in text or not parameters
        assert "Returns\n" in text or signature.return_annotation is None or inspect.isclass(value)
    elif dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        assert [field for field in fields if not re.search(rf"^(\w+, )*{field}\b", text, re.M)] == []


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

    returned = {kind for f in PUBLIC.values() if inspect.isfunction(f) for kind in classes(f.__annotations__["return"])}
    ours = {kind for kind in returned if getattr(kind, "__module__", "").startswith("halo.")}
    assert halo.Selection in ours
    assert ours <= set(PUBLIC.values())
