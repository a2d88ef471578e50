"""Where to split events when the user gives a share instead of a time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._time.clock import Clock
from ..errors import DataError, ParameterError
from .building import check_seed
from .labels import Label, check_names, positions
from .windows import read_bound


def times_at_fraction(core: _core.Events, fraction: float) -> NDArray[np.float64]:
    """The time at which `fraction` of each window has passed."""
    if not (isinstance(fraction, int | float | np.floating) and 0 < fraction < 1):
        raise ParameterError(f"fraction is {fraction!r}; it must be between 0 and 1")
    if not np.isfinite(core.ends).all():
        raise DataError("an endless window has no fraction; split at a time or by sequences")
    return core.starts + fraction * (core.ends - core.starts)


def divide_sequences(
    names: Sequence[Label], held_out: float | Iterable[Any], seed: int
) -> tuple[list[int], list[int]]:
    """Training and test sequences, from the test labels or the share to draw for the test."""
    if isinstance(held_out, float) and 0 < held_out < 1:
        size = min(max(round(held_out * len(names)), 1), len(names) - 1)
        test = set(np.random.default_rng(check_seed(seed)).permutation(len(names))[:size].tolist())
    else:
        labels: Any = held_out
        test = set(positions(check_names(labels, "sequences"), names, "sequence"))
    if not 0 < len(test) < len(names):
        raise DataError(
            f"the split holds out {len(test)} of {len(names)} sequences; each part needs one"
        )
    return [index for index in range(len(names)) if index not in test], sorted(test)


def carry_lineage(
    lineage: Mapping[str, NDArray[Any]], old: _core.Events, new: _core.Events
) -> dict[str, NDArray[Any]]:
    """Per-event results of a simulation for a subset of its events, with parents renumbered."""
    if not lineage:
        return {}
    old_rows = old.rows
    order = np.argsort(old_rows, kind="stable")
    kept = order[np.searchsorted(old_rows, new.rows, sorter=order)]
    carried = {name: values[kept] for name, values in lineage.items()}
    if (parents := carried.get("parents")) is not None:
        places = np.full(len(old_rows), -1)
        places[kept] = np.arange(len(kept))
        carried["parents"] = np.where(parents < 0, parents, places[np.maximum(parents, 0)])
    return carried


def checked_times(
    core: _core.Events, at: Any, clock: Clock, names: Sequence[Label]
) -> NDArray[np.float64]:
    """The time at which to split each sequence; some window must hold its time."""
    bound = read_bound(at, clock, names, "at", like_column=False)
    if bound is None or isinstance(bound, str):
        raise ParameterError(f"at is {at!r}; it must be a time or a mapping by sequence")
    times = np.broadcast_to(bound, core.n_sequences)
    if not core.starts.min() <= times.max() or not times.min() <= core.ends.max():
        raise DataError(
            f"the split at {clock.show(times[0])} is outside the window, which runs from "
            f"{clock.show(core.starts.min())} to {clock.show(core.ends.max())}; choose a time in it"
        )
    return times
