"""Writing a file so that it holds all of the new content, or what it held before."""

import contextlib
import os
import stat
from collections.abc import Iterator
from typing import IO

_DESCRIPTORS = "/proc/self/fd"


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file at `path` by `text`."""
    with replacing(path) as file:
        file.write(text)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[str]]:
    """A UTF-8 file that takes the place of `path` once it is complete, and on disk.

    A file keeps its permissions and, where that is allowed, its owner. A link stays a link, and a
    device or a pipe is simply written to.
    """
    try:
        with _open(path) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _open(path: str | os.PathLike[str]) -> contextlib.AbstractContextManager[IO[str]]:
    folder, name = os.path.split(os.path.abspath(path))
    # These may lead to a file that the shell opened, and that holds other output too.
    if folder == "/dev" and name in ("stdout", "stderr"):
        return _text(os.dup(1 if name == "stdout" else 2))
    if folder in ("/dev/fd", _DESCRIPTORS) and name.isdecimal():
        return _text(os.dup(int(name)))
    is_special = os.path.exists(path) and not os.path.isfile(path)
    return _text(path) if is_special else _draft(os.path.realpath(path))


def _text(file: str | os.PathLike[str] | int) -> IO[str]:
    return open(file, "w", encoding="utf-8", errors="backslashreplace", newline="")


@contextlib.contextmanager
def _draft(target: str) -> Iterator[IO[str]]:
    folder, name = os.path.split(target)
    draft = os.path.join(folder, f"{name[:50]}.{os.urandom(4).hex()}.part")
    old = os.stat(target) if os.path.exists(target) else None
    mode = 0o666 if old is None else stat.S_IMODE(old.st_mode)
    nameless = _open_nameless(folder, mode)
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        with _text(os.open(draft, flags, mode) if nameless is None else nameless) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless is not None:
                # Only with a folder's descriptor does Python ask the system to follow the link.
                with _opened(_DESCRIPTORS) as descriptors:
                    os.link(str(nameless), draft, src_dir_fd=descriptors)
        if old is not None:
            with contextlib.suppress(OSError, AttributeError):
                os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            os.chmod(draft, mode)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(draft)
    # The file is in place, so an error would mislead; and not every system can sync a folder.
    with contextlib.suppress(OSError), _opened(folder) as descriptor:
        os.fsync(descriptor)


def _open_nameless(folder: str, mode: int) -> int | None:
    """A new file that vanishes if the process is killed, where the system has those."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_DESCRIPTORS):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, mode)
    return None


@contextlib.contextmanager
def _opened(folder: str) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
