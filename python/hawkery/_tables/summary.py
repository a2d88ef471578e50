"""A summary as data, and as text."""

import textwrap
from dataclasses import dataclass

WIDTH = 88


@dataclass(frozen=True)
class Table:
    """Rows of text under a title. The first `n_labels` columns are words, and the rest numbers."""

    title: str
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    n_labels: int
    footer: str = ""

    def __str__(self) -> str:
        cells = [[printable(cell) for cell in row] for row in (self.headers, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [self.title]
        for row in cells:
            padded = (
                cell.ljust(width) if k < self.n_labels else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            lines.append(f"  {'   '.join(padded)}".rstrip())
        return "\n".join([*lines, f"  {self.footer}"] if self.footer else lines)


@dataclass(frozen=True)
class Summary:
    """Everything shown of a fit. All its text is raw, and may hold users' labels."""

    title: str
    facts: tuple[tuple[str, str], ...]
    tables: tuple[Table, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    def __str__(self) -> str:
        width = max(len(name) for name, _ in self.facts)
        facts = (_wrapped(text, f"  {name.ljust(width)}   ") for name, text in self.facts)
        blocks = ["\n".join([self.title, *facts]), *map(str, self.tables)]
        for title, sentences in (("Notes", self.notes), ("Cautions", self.cautions)):
            if sentences:
                blocks.append("\n".join([title, *(_wrapped(text, "  - ") for text in sentences)]))
        return "\n\n".join(blocks)


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a label cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )
