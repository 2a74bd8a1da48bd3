"""A MkDocs hook that adds the pages which are not in docs/: the README, the API reference and the example scripts."""

import inspect
import pkgutil
import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
_TYPE = re.compile(
    r"^(?:\w+ : )?(\S.*?)(?:, optional|, default .+)?$", re.M
)  # in the first line of a docstring's entry


def _subjects() -> dict[str, list[str]]:
    """The full names under each subject of the table in docs/reference.md. A module's subject has all of its names."""
    table = (ROOT / "docs" / "reference.md").read_text("utf-8").partition("## Python")[2].partition("\n## ")[0]
    subjects = {}
    for subject, cells in re.findall(r"^\| (.+?) \|(.*)", table, re.M)[2:]:
        if (module := subject.strip("`")) != subject:
            subjects[subject] = [f"{module}.{name}" for name in pkgutil.resolve_name(module).__all__]
        else:
            subjects[subject] = [f"halo.{name}" for name in re.findall(r"`(\w+)`", cells)]
    return subjects


def _title(subject: str) -> str:
    return (subject[0].upper() + subject[1:]).strip("`")


def _path(subject: str) -> str:
    return f"api/{'-'.join(re.findall('[a-z0-9]+', subject.lower()))}.md"


def _directive(name: str) -> str:
    """What has mkdocstrings describe a name. A class shows its constructor only if users call it."""
    constructed = "Parameters\n" in inspect.getdoc(pkgutil.resolve_name(name))
    options = f"heading: {name}, toc_label: {name.rpartition('.')[2]}, merge_init_into_class: {constructed}"
    return f"::: {name}\n    options: {{{options}}}"


def _restore_types(entries: list, heading: str, docstring: str) -> None:
    """Griffe reads a type as Python, which garbles choices and shapes; so those are shown as they were written."""
    text = docstring.partition(f"{heading}\n---")[2].partition("\n")[2].partition("\n\n")[0]
    for entry, written in zip(entries, _TYPE.findall(text), strict=False):
        if "," in written or "{" in written:
            entry.annotation = written


def _restore_defaults(entries: list, item: griffe.Function | griffe.Class) -> None:
    """Griffe takes the first of some choices for the default, and shows a constant by name; so ask the real object."""
    real = inspect.signature(pkgutil.resolve_name(item.path)).parameters
    for entry in entries:
        default = real[entry.name].default
        entry.default = None if default is inspect.Parameter.empty else repr(default)
        item.parameters[entry.name].default = entry.default


class TrueEntries(griffe.Extension):
    """Corrects the types and defaults that Griffe, the parser behind mkdocstrings, reads from the docstrings."""

    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            heading = section.kind.value.title()
            if heading in ("Parameters", "Attributes", "Returns"):
                _restore_types(section.value, heading, obj.docstring.value)
            if heading == "Parameters":
                _restore_defaults(section.value, obj)


def on_config(config: MkDocsConfig) -> None:
    """List the API reference's pages in the navigation."""
    section = next(section for section in config.nav if "API reference" in section)
    section["API reference"] = [{_title(subject): _path(subject)} for subject in _subjects()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add those pages."""
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {
        "index.md": readme.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)"),
        "LICENSE.txt": (ROOT / "LICENSE").read_text("utf-8"),
    }
    for subject, names in _subjects().items():
        pages[_path(subject)] = "\n\n".join([f"# {_title(subject)}", *map(_directive, names)])
    for script in (ROOT / "scripts" / "studies").iterdir():
        if script.is_file():
            pages[f"scripts/studies/{script.name}"] = script.read_text("utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point links to the scripts at their copies in the site, and link each subject to its page."""
    for subject in _subjects() if page.file.src_uri == "reference.md" else ():
        markdown = markdown.replace(f"\n| {subject} |", f"\n| [{subject}]({_path(subject)}) |", 1)
    return re.sub(r"\]\(\.\./scripts/", "](scripts/", markdown)
