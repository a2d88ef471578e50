"""MkDocs' hooks: the pages of the reference, the pages outside docs/, and no other host."""

import inspect
import json
import logging
import os
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from public_names import RECORDS, Name, groups, is_made_by_users

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("benches/*.md"))]
LINK = re.compile(r"(?<!`)\[([^\]\n]*(?:\n[^\]\n]*)?)\]\(([^)\s#:]+)(#[^)\s]*)?\)")
FETCHED = re.compile(
    r"""<(?:script|img|iframe|link(?![^>]*"canonical"))\b[^>]*\b(?:src|href)=["']((?:\w+:)?//[^"']*)"""
)
log = logging.getLogger("mkdocs.hooks.hawkery")


def _uri(path: Path) -> str:
    """Where a file of the repository is in the site."""
    if path == ROOT / "README.md":
        return "index.md"
    return path.relative_to(ROOT).as_posix().removeprefix("docs/")


def _api_uri(title: str) -> str:
    return f"api/{title.lower().replace(' ', '-')}.md"


def _identifier(title: str, entry: Name) -> str:
    return f"{entry.value.__module__}.{entry.name}" if title == RECORDS else f"hawkery.{entry.name}"


def _api_page(title: str, names: list[Name]) -> str:
    blocks = [f"# {title}"]
    for entry in names:
        is_made = inspect.isclass(entry.value) and title != RECORDS
        options = {
            "members": list(entry.members) or False,
            "merge_init_into_class": is_made and is_made_by_users(entry.value),
            "show_root_full_path": title != RECORDS,
            "toc_label": entry.name,
        }
        blocks.append(f"::: {_identifier(title, entry)}\n    options: {json.dumps(options)}")
    return "\n\n".join(blocks) + "\n"


def on_config(config: MkDocsConfig) -> None:
    """Put the reference's pages under "Python" in the navigation, and the studies after them."""
    [section] = [entry["Python"] for entry in config.nav or () if "Python" in entry]
    section += [{title: _api_uri(title)} for title in groups()]
    [inside] = [entry["Inside"] for entry in config.nav or () if "Inside" in entry]
    inside.append({"Studies": [_uri(path) for path in OUTSIDE if path.parent.name == "benches"]})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in OUTSIDE:
        files.append(File.generated(config, _uri(path), abs_src_path=str(path)))
    for title, names in groups().items():
        files.append(File.generated(config, _api_uri(title), content=_api_page(title, names)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Make links that work in the repository work in the site."""
    uri = page.file.src_uri
    if uri == "reference.md":
        known = {entry.name: _identifier(k, entry) for k, v in groups().items() for entry in v}
        for names in groups().values():
            for entry in names:
                known |= {f"{entry.name}.{m}": f"{known[entry.name]}.{m}" for m in entry.members}
        return re.sub(
            r"(?m)^\| `([\w.]+)(.*?)` \|",
            lambda row: f"| [`{row[1]}`][{known[row[1]]}] |" if row[1] in known else row[0],
            markdown,
        )
    if page.file.abs_src_path is None:
        return markdown
    folder = Path(page.file.abs_src_path).parent

    def relink(link: re.Match[str]) -> str:
        path = Path(os.path.normpath(folder / link[2]))
        if not path.exists():
            return link[0]  # MkDocs names it as broken.
        if path not in OUTSIDE and not path.is_relative_to(ROOT / "docs"):
            return link[1]
        target = os.path.relpath(_uri(path), os.path.dirname(uri) or ".").replace(os.sep, "/")
        return f"[{link[1]}]({target}{link[3] or ''})"

    return LINK.sub(relink, markdown)


def on_post_page(output: str, page: Page, **_: Any) -> None:
    """A strict build fails at a warning."""
    for address in FETCHED.findall(output):
        log.warning("%s would fetch %s; the site must hold all that it loads", page.url, address)
