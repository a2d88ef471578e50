"""Files and pipes as streams of UTF-8 that can be opened again."""

import codecs
import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from ..errors import ParameterError, ReadError
from .memory import check_room

Opener = Callable[[], IO[bytes]]

BLOCK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "big5", "cp850", "mac_roman")
# Windows-1252 for each byte that UTF-8 decoding escaped; its five gaps are filled from Latin-1.
_RESCUE = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def spool(stream: IO[Any], cleanup: contextlib.ExitStack) -> str:
    """The path of a temporary copy of a stream, since a column may have to be read twice."""
    path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "input")
    is_text = isinstance(stream.read(0), str)
    with open(path, "w", encoding="utf-8", newline="") if is_text else open(path, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    return path


def peek(opener: Opener, size: int) -> bytes:
    """The first bytes of a stream."""
    with opener() as stream:
        return stream.read(size)


def find_encoding(head: bytes, given: str | None, wanted: Iterable[str]) -> str | None:
    """The encoding that is marked, given, or shown by the `wanted` names; None for UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return None if encoding == "utf-8" else encoding
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise ParameterError(
                f"encoding {given!r} is unknown; give one such as 'cp1250'"
            ) from None
        return given
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    accented = [name.casefold().replace('"', "") for name in wanted if not name.isascii()]
    for encoding in ("utf-8", *_CODE_PAGES) if accented else ():
        text = head.decode(encoding, "replace").casefold().replace('"', "")
        if all(name in text for name in accented):
            return None if encoding == "utf-8" else encoding
    return None


def decode(block: bytes | bytearray) -> tuple[str, bool]:
    """Text from UTF-8, and whether some bytes had to be taken as Windows-1252."""
    try:
        return block.decode(), False
    except UnicodeDecodeError:
        return block.decode(errors="surrogateescape").translate(_RESCUE), True


def count_lines(block: bytes) -> int:
    """The number of line ends of any kind."""
    return block.count(b"\n") + block.count(b"\r") - block.count(b"\r\n")


def _last_line_end(block: bytes, start: int, stop: int) -> int:
    """The position after the last line end in a range, or 0; a final CR may be half of a CRLF."""
    return block.rfind(b"\n", start, stop) + 1 or block.rfind(b"\r", start, stop - 1) + 1


def line_blocks(opener: Opener, encoding: str | None, name: str, size: int) -> Iterator[bytes]:
    """The text as UTF-8 with no byte-order mark, in blocks of whole lines."""
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    rest, is_first = b"", True
    with opener() as stream:
        while True:
            raw = stream.read(size)
            try:
                block = decoder.decode(raw, not raw).encode() if decoder else raw
            except UnicodeError as error:
                raise ReadError(f"{name} is not {encoding} ({error}); give its encoding") from None
            while is_first and block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            # Cutting before joining copies the bytes once, and not twice.
            cut = (_last_line_end(block, 0, len(block)) if raw else 0) or len(block)
            block, rest = b"".join((rest, memoryview(block)[:cut])), block[cut:]
            is_first, checked = False, 0
            while len(block) - checked > MAX_LINE_BYTES:
                checked = _last_line_end(block, checked, checked + MAX_LINE_BYTES)
                if not checked:
                    raise ReadError(
                        f"{name} has a line longer than {MAX_LINE_BYTES:,} bytes, the limit; "
                        "it must have one event on each line, or a sequence with per_row=True"
                    )
            if not raw:
                # DOS programs end a file with Ctrl-Z, and some writers pad it with zeros.
                if block := block.rstrip(b"\x1a\0"):
                    yield block
                return
            cut = _last_line_end(block, 0, len(block))
            rest = block[cut:] + rest
            if cut:
                yield block[:cut]


def whole_text(opener: Opener, encoding: str | None, name: str) -> tuple[str, bool]:
    """All of a text that is parsed at once, and whether its code page had to be guessed."""
    data = bytearray()
    with opener() as stream:
        while chunk := stream.read(BLOCK_BYTES):
            data += chunk
            # As Python's objects, cells take ten to thirty times the room of their text.
            remedy = "write it as CSV, JSON Lines or Parquet, which are read a part at a time"
            check_room(15 * len(data), f"{name}, which has to be loaded whole,", remedy)
    text, guessed = (data.decode(encoding, "replace"), False) if encoding else decode(data)
    return text.lstrip("\ufeff"), guessed


def on_disk(path: str) -> Opener:
    """Opens a file as it is."""
    return lambda: open(path, "rb")


def in_memory(data: bytes) -> Opener:
    """Opens bytes that are already at hand."""
    return lambda: io.BytesIO(data)
