"""A MkDocs hook that adds the pages which are not in docs/: the README, the API reference and the example scripts."""

import inspect
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import halo

ROOT = Path(__file__).parent.parent


def _api_reference() -> str:
    """A mkdocstrings directive for each public class and function."""
    lines = ["# API reference"]
    for module in (halo, halo.plot, halo.balance):
        lines.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=str.lower):
            item = getattr(module, name)
            if inspect.isclass(item) or inspect.isfunction(item):
                options = f"heading: {module.__name__}.{name}\n      toc_label: {name}\n      heading_level: 3"
                lines.append(f"::: {item.__module__}.{item.__name__}\n    options:\n      {options}")
    return "\n\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add those pages."""
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {
        "index.md": readme.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)"),
        "LICENSE.txt": (ROOT / "LICENSE").read_text("utf-8"),
        "api.md": _api_reference(),
    }
    for script in (ROOT / "scripts" / "studies").iterdir():
        if script.is_file():
            pages[f"scripts/studies/{script.name}"] = script.read_text("utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the scripts at their copies in the site."""
    return re.sub(r"\]\(\.\./scripts/", "](scripts/", markdown)
