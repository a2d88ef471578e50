"""NumPy's ``.npy`` and ``.npz`` files. Nothing in them is ever unpickled."""

import math
import tokenize
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ReadError
from . import archives
from .lists import table_of_lists
from .memory import check_room
from .names import names_times
from .opening import Opener, on_disk
from .options import Options
from .table import Table
from .typed import FrameTable

_MOST_COLUMNS = 1000


def _load(open_stream: Opener, name: str) -> NDArray[Any]:
    """One array, whose stated size is checked before any of it is allocated."""
    npy = np.lib.format
    try:
        with open_stream() as stream:
            is_first = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, kind = read_header(stream)
        if not kind.hasobject:
            n_bytes = math.prod(shape) * max(kind.itemsize, 1)
            check_room(n_bytes, name, "it may be damaged; if not, save it as Parquet")
            with open_stream() as stream:
                return np.asarray(npy.read_array(stream, allow_pickle=False))
    except ReadError:
        raise
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise ReadError(f"{name} cannot be read: {error}. It may be damaged or cut short") from None
    raise ReadError(
        f"{name} holds Python objects, and to unpickle them could run any code; save arrays of "
        "numbers, as in numpy.savez(path, *sequences)"
    )


def _table(array: NDArray[Any], name: str, options: Options) -> Table:
    if array.dtype.names and array.ndim == 1:
        fields = {key: array[key] for key in array.dtype.names}
        return FrameTable({key: it for key, it in fields.items() if it.ndim == 1}, name)
    if array.ndim not in (1, 2) or array.dtype.names or not array.size:
        raise ReadError(
            f"{name} holds an array of shape {array.shape}; it must hold a list of times, or a row "
            "for each event"
        )
    if options.per_row:
        return table_of_lists(dict(enumerate(np.atleast_2d(array))), name)
    if array.ndim == 1:
        return FrameTable({"time": array}, name)
    if array.shape[1] > _MOST_COLUMNS:
        raise ReadError(
            f"{name} has {array.shape[1]:,} columns; transpose it to have a row for each event, or "
            "give per_row=True if each row lists the times of a sequence"
        )
    table = FrameTable(dict(enumerate(array.T)), name)
    table.has_header = False
    return table


def open_array(path: str, name: str, options: Options) -> Table:
    """An ``.npy`` file of times, of rows, or of records."""
    return _table(_load(on_disk(path), name), name, options)


def open_arrays(path: str, name: str, options: Options) -> Table:
    """An ``.npz`` file: arrays of one length are columns, and others each a sequence's times."""
    members = {item.filename.removesuffix(".npy"): item for item in archives.members_of(path)}
    if options.sheet in members:
        members = {str(options.sheet): members[str(options.sheet)]}
    elif options.sheet is not None:
        raise ReadError(f"{name} has no array {options.sheet!r}; it has {', '.join(members)}")
    sizes = [(item.file_size, item.compress_size) for item in members.values()]
    archives.check_expansion(sum(size for size, _ in sizes), sum(size for _, size in sizes), name)
    arrays = {
        key: _load(partial(archives.open_member, item, path), f"the array {key!r} of {name}")
        for key, item in members.items()
    }
    arrays = {key: array for key, array in arrays.items() if array.ndim} or arrays
    lists = {key: array for key, array in arrays.items() if array.ndim == 1}
    if len(arrays) == 1 and (not lists or next(iter(lists.values())).dtype.names):
        return _table(next(iter(arrays.values())), name, options)
    lengths = {len(array) for array in lists.values()}
    named = [key for key in lists if names_times(key) or key in options.time]
    timed = {len(lists[key]) for key in named}
    if len(lists) == len(arrays) and (options.per_row or (len(lengths) > 1 and len(timed) != 1)):
        return table_of_lists({key: lists[key] for key in named or lists}, name)
    if len(timed or lengths) != 1:
        raise ReadError(f"{name} has the arrays {', '.join(arrays)}; give sheet to choose one")
    return FrameTable({k: it for k, it in lists.items() if len(it) in (timed or lengths)}, name)
