"""Write docs/reference.md from the docstrings, and docs/combinations.md's lists from the core.

python scripts/write_docs.py

It refuses to drop a name that the reference lists. To withdraw one that was never released, delete
its row first.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hawkery import _core
from public_names import RECORDS, Name, groups, is_made_by_users, member_docstring, summary

DOCS = Path(__file__).resolve().parents[1] / "docs"
INTRODUCTION = """\
# Reference

<!-- Written by scripts/write_docs.py. Edit the docstrings, and run it again. -->

This page lists every public name of `hawkery`, with its arguments and their defaults. The site
that `make docs` builds adds the types and the whole of each docstring, as does `help()`.
[The command](command.md) and [the Rust crate](rust.md) have their own pages.

What is listed here stays from one release to the next. Everything else is internal, as is any
module whose name begins with an underscore. A class that is listed without arguments comes from a
call, or is a base for `isinstance`, so do not construct it. Do not subclass any of them. The
classes under "Small results" are returned by calls, and are not exported.
"""


def arguments(function: Any) -> str:
    """A signature with its defaults, but without its types."""
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare))


def rows(entry: Name, *, is_record: bool = False) -> Iterator[tuple[str, str]]:
    """The name and its members, each with any arguments, and with its meaning."""
    name, value, members = entry
    is_called = is_made_by_users(value) if inspect.isclass(value) else callable(value)
    meaning = "The version of the package." if name == "__version__" else value.__doc__ or ""
    if inspect.isclass(value) and meaning.startswith(f"{value.__name__}("):
        meaning = ""  # A dataclass with no docstring is given its signature as one.
    yield name + (arguments(value) if is_called and not is_record else ""), summary(meaning)
    for member in members:
        found = getattr(value, member, None)
        call = arguments(found) if inspect.isfunction(found) or inspect.ismethod(found) else ""
        yield f"{name}.{member}{call}", summary(member_docstring(value, member))


def tables() -> dict[str, list[tuple[str, str]]]:
    """The rows of each part of the reference."""
    return {
        title: [row for name in names for row in rows(name, is_record=title == RECORDS)]
        for title, names in groups().items()
    }


def reference() -> str:
    """The text of docs/reference.md."""
    lines = [INTRODUCTION]
    for title, table in tables().items():
        lines += [f"## {title}", "", "| Name | Meaning |", "|---|---|"]
        for name, meaning in table:
            # A summary that leads into a formula is cut before that sentence.
            meaning = re.sub(r"(?<=\.) [^.]*::$", "", meaning).rstrip(".:").replace("|", r"\|")
            lines.append(f"| `{name}` | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def combinations() -> str:
    """The text of docs/combinations.md, with today's operations and restrictions."""

    def sentence(text: str) -> str:
        return text[0].upper() + text[1:]

    cells = [(part, ", ".join(names), remedy) for part, names, remedy in _core.RESTRICTIONS]
    table = "".join(f"| {' | '.join(map(sentence, row))} |\n" for row in cells)
    operations = "".join(f"- {sentence(name)}\n" for name in _core.OPERATIONS)
    text = (DOCS / "combinations.md").read_text(encoding="utf-8")
    text = re.sub(r"(?m)(?<=^\|---\|---\|---\|\n)(\|.*\n)*", lambda _: table, text, count=1)
    return re.sub(r"(?m)(^- .*\n)+", lambda _: operations, text, count=1)


def listed(text: str) -> set[str]:
    """The names that a reference has rows for."""
    return set(re.findall(r"^\| `([\w.]+)", text, re.MULTILINE))


def main() -> None:
    if lost := listed((DOCS / "reference.md").read_text(encoding="utf-8")) - listed(reference()):
        raise SystemExit(f"these were public, so they must stay: {', '.join(sorted(lost))}")
    for name, text in (("reference.md", reference()), ("combinations.md", combinations())):
        (DOCS / name).write_text(text, encoding="utf-8")
    if bare := [name for table in tables().values() for name, meaning in table if not meaning]:
        raise SystemExit(f"give each of these a docstring, or make it private: {', '.join(bare)}")


if __name__ == "__main__":
    main()
