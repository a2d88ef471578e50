"""QuakeML catalogues, with a row for each event's preferred origin and magnitude.

A document type is refused, so no entity is ever declared, expanded or fetched.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from xml.parsers import expat

import pyarrow as pa

from ..errors import ReadError
from .opening import Opener
from .table import SAMPLE_ROWS, Batch, Table

_CHUNK_BYTES = 1 << 20
_MOST_DEPTH = 64
_MOST_TEXT = 1 << 12
_MOST_TAG_BYTES = 1 << 23
_COLUMNS = {
    "time": "origin/time/value",
    "latitude": "origin/latitude/value",
    "longitude": "origin/longitude/value",
    "depth": "origin/depth/value",
    "magnitude": "magnitude/mag/value",
    "magnitude_type": "magnitude/type",
    "type": "type",
    "id": "id",
    "description": "description/text",
}
_PREFERRED = {"origin": "preferredOriginID", "magnitude": "preferredMagnitudeID"}
_WANTED = frozenset([*_COLUMNS.values(), *_PREFERRED.values()])


class _Events:
    """Collects the events of a document that is fed to it in pieces."""

    def __init__(self, name: str) -> None:
        self.rows: list[dict[str, str]] = []
        self.lines: list[int] = []
        self._name, self._depth, self._n_fed, self._last_tag = name, 0, 0, 0
        self._path: list[str] | None = None
        self._event: dict[str, str] = {}
        self._choices: dict[str, list[dict[str, str]]] = {}
        self._text, self._line = "", 0
        parser = self._parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text

    def feed(self, data: bytes) -> None:
        try:
            self._parser.Parse(data, not data)
        except ReadError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise ReadError(f"{self._name} is not valid XML: {error}; download it again") from None
        self._n_fed += len(data)
        if self._n_fed - self._last_tag > _MOST_TAG_BYTES:
            raise ReadError(f"{self._name} has no tag in {_MOST_TAG_BYTES:,} bytes, the limit")

    def _refuse_doctype(self, *_: object) -> None:
        raise ReadError(
            f"{self._name} has a DOCTYPE, which QuakeML does not need, and whose entities could "
            "expand without bound; remove it"
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self._text = tag.rpartition(" ")[2], ""
        self._depth, self._last_tag = self._depth + 1, self._n_fed
        if self._depth > _MOST_DEPTH:
            raise ReadError(f"{self._name} is nested more than {_MOST_DEPTH} deep, the limit")
        identifier = attributes.get("publicID", "").strip()
        if self._path is not None:
            if not self._path and tag in _PREFERRED:
                self._choices.setdefault(tag, []).append({"id": identifier})
            self._path.append(tag)
        elif tag == "event":
            self._path, self._event, self._choices = [], {"id": identifier}, {}
            self._line = self._parser.CurrentLineNumber

    def _add_text(self, text: str) -> None:
        if len(self._text) < _MOST_TEXT:
            self._text += text

    def _end(self, _: str) -> None:
        self._depth -= 1
        if self._path:
            if (path := "/".join(self._path)) in _WANTED:
                owner = self._choices.get(self._path[0], [self._event])[-1]
                owner.setdefault(path, self._text.strip())
            self._path.pop()
        elif self._path is not None:
            row, self._path = self._event, None
            for kind, choices in self._choices.items():
                preferred = (it for it in choices if it["id"] == row.get(_PREFERRED[kind]))
                row = next(preferred, choices[0]) | row
            self.rows.append(row)
            self.lines.append(self._line)


class QuakeMLTable(Table):
    """A QuakeML document, read a piece at a time."""

    time_column = 0

    def __init__(self, opener: Opener, name: str) -> None:
        self.name, self._opener, self.columns = name, opener, list(_COLUMNS)
        self._samples = self.top(range(len(self.columns)), SAMPLE_ROWS)

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        events, paths = _Events(self.name), list(_COLUMNS.values())
        with self._opener() as stream:
            while True:
                events.feed(data := stream.read(_CHUNK_BYTES))
                if events.rows:
                    cells = {
                        at: [row.get(paths[at], "") for row in events.rows] for at in positions
                    }
                    columns = {at: pa.array(it, pa.string()) for at, it in cells.items()}
                    yield partial(Batch, columns, events.lines, lambda: 0)
                    events.rows, events.lines = [], []
                if not data:
                    return
