"""Tables in web pages: text inside ``<pre>``, or the rows of a ``<table>``."""

import csv
import html
import io
import re
from html.parser import HTMLParser

from ..errors import ReadError

_PAGE = re.compile(r"<(\?xml|!doctype|!--|html|head|body|pre|table|div|meta)\b", re.IGNORECASE)
_PRE_LINE = re.compile(r"^(?:\s*<[^<>\n]*>)*? *<pre\b[^<>\n]*>", re.IGNORECASE | re.MULTILINE)
_PRE = re.compile(r"<(/?)pre\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"</?[A-Za-z][^<>\n]*>")
_STOP = re.compile(r"^STOP\s*$", re.MULTILINE)


def is_markup(top: str) -> bool:
    """Whether the top of a file is that of a page, or has ``<pre>`` under a few lines of title."""
    found = _PRE_LINE.search(top[:2000])
    is_under_title = found is not None and top.count("\n", 0, found.start()) < 20
    return bool(_PAGE.match(top) or (found and is_under_title and '"' not in top[: found.start()]))


def preformatted(page: str) -> str | None:
    """The text in ``<pre>`` without its tags, on the lines that it had; None if there is none."""
    pieces, kept, is_inside = _PRE.split(page), [], False
    for text, slash in zip(pieces[::2], [*pieces[1::2], "/"], strict=True):
        if is_inside:
            # Bulletins in the seismologists' IMS format end with this word.
            inner = _STOP.split(html.unescape(_TAG.sub("", text)))[0]
            kept.append(inner + "\n" * max(text.count("\n") - inner.count("\n"), 1))
        else:
            kept.append("\n" * text.count("\n"))
        is_inside = not slash
    joined = "".join(kept)
    return joined if re.search(r"\d", joined) else None


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[list[list[str]]] = []
        self.joined: list[list[list[str]]] = []
        self._open: list[list[list[str]]] = []
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._open and any(key == "rowspan" and it not in ("1", None) for key, it in attrs):
            self.joined.append(self._open[-1])
        if tag == "table":
            self.found.append([])
            self._open.append(self.found[-1])
        elif tag == "tr" and self._open:
            self._open[-1].append([])
        elif tag == "br":
            self.handle_data(" ")
        if tag in ("table", "tr", "td", "th", "script", "style"):
            self._in_cell = tag in ("td", "th") and bool(self._open and self._open[-1])
            if self._in_cell:
                self._open[-1][-1].append("")

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("table", "tr", "td", "th")
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self._open[-1][-1][-1] += data


def tables_as_csv(page: str, name: str) -> list[str]:
    """Each table of a page that has more than one row."""
    parser, texts = _Tables(), []
    try:
        parser.feed(page if re.search("<table", page, re.IGNORECASE) else "")
    except AssertionError as error:  # How the parser refuses an unknown declaration.
        raise ReadError(f"{name} is not a web page that can be read: {error}") from None
    for rows in (rows for rows in parser.found if len(rows) > 1):
        if any(rows is it for it in parser.joined):
            raise ReadError(f"{name} has a table with cells that span rows; export it as CSV")
        text = io.StringIO()
        csv.writer(text).writerows([" ".join(cell.split()) for cell in row] for row in rows)
        texts.append(text.getvalue())
    return texts
