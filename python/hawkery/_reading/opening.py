"""Files, pipes and archives as streams of UTF-8 that can be opened again."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

import pyarrow as pa

from ..errors import ParameterError, ReadError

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


def decompressed(path: str, name: str) -> Opener:
    """Opens a file through gzip, bzip2, xz, Zstandard or zip, as its first bytes call for."""
    with open(path, "rb") as file:
        head = file.read(10)
    opener: Callable[[], Any] = partial(open, path, "rb")
    if head.startswith(b"\x1f\x8b"):
        opener = partial(gzip.open, path)
    elif head.startswith(b"BZh") and head[4:] == b"1AY&SY":
        opener = partial(bz2.open, path)
    elif head.startswith(b"\xfd7zXZ"):
        opener = partial(lzma.open, path)
    elif head.startswith(b"\x28\xb5\x2f\xfd"):
        opener = partial(pa.input_stream, path, compression="zstd")
    elif head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = [item for item in archive.namelist() if not re.search("/$|^__MACOSX", item)]
        if not {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(members):
            if len(members) != 1:
                raise ReadError(f"{name} is an archive of {len(members)} files; unpack it first")
            opener = partial(_open_member, path, members[0])
    return opener


def _open_member(path: str, member: str) -> IO[bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)
    except RuntimeError as error:  # It is encrypted, or packed by an unknown method.
        raise OSError(0, f"{error}; unpack it first") from None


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


def decode(block: bytes) -> tuple[str, bool]:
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
                        "it must have one event on each line"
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


def in_memory(data: bytes) -> Opener:
    """Opens bytes that are already at hand."""
    return lambda: io.BytesIO(data)
