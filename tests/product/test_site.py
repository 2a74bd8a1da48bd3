"""The API reference as MkDocs builds it, against the real signatures."""

import ast
import html
import inspect
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import halo
import truth

pytestmark = pytest.mark.slow

MADE_BY_USERS = (halo.System, halo.Trajectory, halo.Forces, halo.Burn, halo.ParkingOrbit, halo.balance.Model)
HEADING = re.compile(r'<h\d id="([^"]+)" class="doc doc-heading">')


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    """Each heading's name, with the HTML under it. HALO_SITE names a site that is built already."""
    site = os.environ.get("HALO_SITE")
    if site is None:
        if not all(map(find_spec, ("mkdocs", "material", "mkdocstrings"))):
            pytest.skip("the extra 'docs' is not installed")
        site = tmp_path_factory.mktemp("site")
        subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", site], cwd=truth.ROOT, check=True)
    pages = [HEADING.split(page.read_text("utf-8")) for page in Path(site).glob("api/*.html")]
    return [pair for parts in pages for pair in zip(parts[1::2], parts[2::2], strict=True)]


def public():
    """Every public function and class, and each method that halo gives such a class."""
    for module in (halo, halo.balance, halo.plot):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"{module.__name__}.{name}", value
            for key, member in inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ():
                if member.__module__.startswith("halo.") and (key[0] != "_" or key == "__call__"):
                    yield f"{module.__name__}.{name}.{key}", member


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", markup)).split())


def real_defaults(value):
    """Each parameter's name and default. Users do not construct results, so those show none."""
    parameters = inspect.signature(value).parameters if inspect.isfunction(value) or value in MADE_BY_USERS else {}
    return [
        (name, None if p.default is p.empty else repr(p.default)) for name, p in parameters.items() if name != "self"
    ]


def signature_defaults(markup):
    """The same, from the signature under a heading."""
    shown = re.search(r'<div class="doc-signature.*?</div>', markup, re.S)
    given = ast.parse(f"def {plain(shown[0]) if shown else 'f()'}: ...").body[0].args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults + given.kw_defaults
    pairs = zip(given.args + given.kwonlyargs, defaults, strict=True)
    return [(argument.arg, default and ast.unparse(default)) for argument, default in pairs]


def listed_defaults(markup):
    """The same, from the list of parameters."""
    listed = markup.partition(">Parameters:<")[2].partition('class="doc-section-title"')[0]
    heads = map(plain, re.findall(r'field-body">(.*?)<div class="doc-md-description">', listed, re.S))
    return [re.fullmatch(r"(\w+) .*?(?:, default: (.*) \) )?–", head).groups() for head in heads]


def test_every_public_callable_is_shown_once_with_its_real_defaults(described):  # one test, so one build under xdist
    names, callables = [name for name, _ in described], dict(public())
    assert {"halo.plot.orbits", "halo.Orbit.__call__", "halo.Family.table"} < set(callables)
    assert [name for name in callables if names.count(name) != 1] == []
    pages = dict(described)
    assert [name for name, value in callables.items() if signature_defaults(pages[name]) != real_defaults(value)] == []
    assert [
        name
        for name, value in callables.items()
        if sorted(listed_defaults(pages[name])) != sorted(real_defaults(value))
    ] == []
