"""The manual's examples and the example studies, run as a reader would run them."""

import doctest
import re
import runpy
import shlex
import shutil

import pytest

import halo
import truth

PAGES = [truth.ROOT / "README.md", *sorted((truth.ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(pycon|sh)\n(.*?)^```", re.M | re.S)
EXAMPLE = re.compile(r"^(>>>|halo) ", re.M)


def has_examples(page):
    return any(EXAMPLE.search(text) for _, text in BLOCK.findall(page.read_text("utf-8")))


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page != PAGES[0])) for page in filter(has_examples, PAGES)],
    ids=lambda page: page.name,
)
def test_examples(page, command, tmp_path):
    shutil.copytree(truth.ROOT / "data", tmp_path / "data")
    names, runner, report = {}, doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
            names = test.globs
        for line in re.findall(r"^halo (.*)", text.replace("\\\n", ""), re.M):
            result = command("", *shlex.split(line, comments=True))
            assert result.status == 0, (line, result.err)


def test_the_scripts_that_the_manual_runs_exist_and_take_its_options():
    lines = [line for page in PAGES for line in re.findall(r"python (scripts/[^`\n]+)", page.read_text("utf-8"))]
    assert len(lines) >= 3
    for script, *words in map(shlex.split, lines):
        source = (truth.ROOT / script).read_text("utf-8")
        assert [word for word in words if word.startswith("--") and f'"{word}"' not in source] == []


def test_the_architecture_page_names_every_layer_and_only_real_files():
    text = (truth.ROOT / "docs" / "architecture.md").read_text("utf-8")
    layers = [path.parent.name for path in (truth.ROOT / "halo").glob("*/__init__.py")]
    assert [layer for layer in layers if f"| `{layer}` |" not in text] == []
    assert [layer for layer in layers if not any((truth.ROOT / "tests" / layer).glob("test_*.py"))] == []
    files = re.findall(r"`([\w/]+\.py)`", text)
    assert len(files) > 20
    assert [name for name in files if not any((truth.ROOT / top / name).exists() for top in ("halo", "tests"))] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    assert {(page.parent / link).resolve() for page, link in links if page == PAGES[0]} >= set(PAGES[1:])


def test_the_reference_names_everything_public():
    text = (truth.ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in (*halo.__all__, *halo.plot.__all__) if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "files"),
    [
        ("gaia_shadow", r"worst phase, 0.25: [1-9].*best phase, 0.35: 0 eclipses", {"gaia.png"}),
        ("halo_family_cost", r"Gateway +1\.3 +0\.\d+ +0.*Queqiao .* 1\.\d+ +0", {"cost.png"}),
        ("relay_transfer", r"3,1\d\d \+ 1\d\d \+ \d+\n.*flyby is 1\d\d km", {"transfer.oem", "transfer.png"}),
        ("relay", r"1,000 +14\.8\d+ +[1-9].*13,000 +14\.791 +0 ", {"relay.png"}),
        ("nrho_year", r"56 perilunes, from 3,\d+ to 3,\d+ km.*moon +umbra", {"nrho.oem", "nrho.png"}),
        ("lyapunov_manifolds", r"unstable: multiplier 2268\.9", {"manifolds.png", "section.png"}),
    ],
)
def test_studies(name, expected, files, tmp_path, monkeypatch, capsys):
    script = truth.ROOT / "scripts" / "studies" / f"{name}.py"
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    assert re.search(expected, capsys.readouterr().out, re.S)
    assert {path.name for path in tmp_path.iterdir()} == files
    assert len(script.read_text("utf-8").splitlines()) < 60
