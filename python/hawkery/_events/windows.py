"""The bounds of observation windows, from what users give for `start` and `end`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._time.clock import Clock
from .._time.spelling import UNIX_DIGITS
from .._time.times import read_times
from ..errors import DataError
from .labels import Label, as_label, listing, positions

Bound = str | float | NDArray[np.float64] | None


class InFrame(NamedTuple):
    """One time for each sequence, already in the events' frame."""

    times: NDArray[np.float64]


def by_label(value: Any) -> dict[Label, Any] | None:
    """A mapping or a labelled pandas column as a dictionary; None for anything else."""
    if isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index")):
        return {as_label(key): item for key, item in value.items()}
    return None


def _one_time(value: Any, clock: Clock, name: str, like_column: bool) -> float:
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if is_number and not isinstance(value, np.timedelta64):
        if like_column and clock.time_format in UNIX_DIGITS and math.isfinite(value):
            return float(clock.place(read_times([value], name, clock.time_format)[0], name)[0])
        if like_column and "%" in (clock.time_format or "") and value >= 10**5:
            return clock.time(str(value).removesuffix(".0"), name)  # Such as 20240131.
        return clock.time(float(value), name)
    if isinstance(value, str) and value.strip().lower() in ("inf", "infinity"):
        return math.inf
    return clock.time(value, name)


def read_bound(
    value: Any, clock: Clock, sequences: Sequence[Label], name: str, *, like_column: bool = True
) -> Bound:
    """A rule, one time, or one time for each sequence.

    With `like_column`, numbers are Unix times if the events' own were.
    """
    if isinstance(value, InFrame):
        return value.times
    if value is None or (isinstance(value, str) and value in ("own", "shared")):
        return value
    if (mapping := by_label(value)) is not None:
        given = dict(
            zip(positions(list(mapping), sequences, "sequence"), mapping.values(), strict=True)
        )
        if missing := [label for place, label in enumerate(sequences) if place not in given]:
            raise DataError(
                f"{name} has no entry for the sequence {listing(missing)}; give one for each"
            )
        value = [given[place] for place in range(len(sequences))]
    elif isinstance(value, str) or np.ndim(value) == 0:
        return _one_time(value, clock, name, like_column)
    if len(value) != len(sequences):
        raise DataError(
            f"{name} has {len(value)} entries for {len(sequences)} sequences; give one for each"
        )
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not clock.time_format:
        return value.astype(np.float64)
    if not clock.time_format and set(map(type, value)) <= {int, float}:
        return np.array(value, np.float64)
    return np.array([_one_time(item, clock, name, like_column) for item in value], np.float64)
