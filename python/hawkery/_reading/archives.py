"""Compressed files as streams, with a bound on how far they may expand."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import pyarrow as pa

from ..errors import ReadError
from .opening import BLOCK_BYTES, Opener, on_disk, peek, spool

FREE_BYTES = 1 << 28
MOST_RATIO = 200
"""Past `FREE_BYTES`, a file may expand by this much. Real events, whose times vary, reach 30."""
_MOST_LAYERS = 3
_ZIP = b"PK\x03\x04"
_NEEDS_SEEKING = (b"PAR1", b"ARROW1", b"\x93NUMPY", b"\xd0\xcf\x11\xe0", _ZIP)
_Codec = Callable[[IO[bytes]], Any]


def check_expansion(n_unpacked: int, n_packed: int, name: str) -> None:
    """Refuse a file that unpacks to far more than any file of events does."""
    if n_unpacked > FREE_BYTES + MOST_RATIO * n_packed:
        raise ReadError(
            f"{name} expands more than {MOST_RATIO} times, to over {n_unpacked / 1e6:,.0f} MB, "
            "which is the limit for a compressed file; if it is what you expect, unpack it first, "
            "and put it in a store with Store.create"
        )


class _Unpacked(io.RawIOBase):
    """What a codec makes of a file. `n_before` is the size that the file had before any other."""

    def __init__(self, path: str, codec: _Codec, name: str, n_before: int | None) -> None:
        self._name, self._n_before, self._n_read = name, n_before, 0
        self._open = contextlib.ExitStack()
        self._file = self._open.enter_context(open(path, "rb"))  # noqa: SIM115
        try:
            self._stream = self._open.enter_context(codec(self._file))
        except BaseException:
            self.close()
            raise

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.readall()
        data: bytes = self._stream.read(size)
        self._n_read += len(data)
        check_expansion(self._n_read, self._n_before or self._file.tell(), self._name)
        return data

    def close(self) -> None:
        self._open.close()
        super().close()


def members_of(path: str) -> list[zipfile.ZipInfo]:
    """The files in a zip archive."""
    with zipfile.ZipFile(path) as archive:
        return [item for item in archive.infolist() if not re.search("/$|^__MACOSX", item.filename)]


def is_numpy_archive(members: list[zipfile.ZipInfo]) -> bool:
    """Whether these are the arrays of an ``.npz`` file."""
    return bool(members) and all(item.filename.endswith(".npy") for item in members)


def open_member(member: zipfile.ZipInfo, file: str | IO[bytes]) -> IO[bytes]:
    """One file of a zip archive."""
    # Python unpacks a whole read of these at once, whatever it expands to.
    if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        check_expansion(member.file_size, member.compress_size, member.filename)
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.open(member)
    except RuntimeError as error:  # It is encrypted, or packed by an unknown method.
        raise OSError(0, f"{error}; unpack it first") from None


def _codec(head: bytes) -> _Codec | None:
    if head.startswith(b"\x1f\x8b"):
        return gzip.open
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        return bz2.open
    if head.startswith(b"\xfd7zXZ"):
        return lzma.open
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return partial(pa.input_stream, compression="zstd")
    return None


def _member_codec(path: str, name: str) -> _Codec | None:
    """Opens the one file of an archive; None for a workbook or NumPy's arrays."""
    members = members_of(path)
    names = {item.filename for item in members}
    if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & names or is_numpy_archive(members):
        return None
    if len(members) != 1:
        raise ReadError(f"{name} is an archive of {len(members)} files; unpack it first")
    return partial(open_member, members[0])


def _check_whole(opener: Opener) -> None:
    """Unpack a stream and keep none of it, which meets the limit long before parsing would."""
    with opener() as stream:
        while stream.read(BLOCK_BYTES):
            pass


def unpacked(path: str, name: str, cleanup: contextlib.ExitStack) -> tuple[Opener, str]:
    """Opens a file through gzip, bzip2, xz, Zstandard or zip, as its first bytes call for.

    Formats that are not read from start to end are unpacked to a file, whose path is given too.
    """
    n_before = None
    for _ in range(_MOST_LAYERS + 1):
        with open(path, "rb") as file:
            head, size = file.read(10), file.seek(0, io.SEEK_END)
        codec = _member_codec(path, name) if head.startswith(_ZIP) else _codec(head)
        if codec is None:
            return on_disk(path), path
        opener: Any = partial(_Unpacked, path, codec, name, n_before)
        head = peek(opener, 1 << 17)
        if not (head.startswith(_NEEDS_SEEKING) or _codec(head)):
            if len(head) > 50 * len(zlib.compress(head, 1)):
                _check_whole(opener)
            return opener, path
        with opener() as stream:
            path, n_before = spool(stream, cleanup), n_before or size
    raise ReadError(f"{name} is compressed more than {_MOST_LAYERS} times over; unpack it first")
