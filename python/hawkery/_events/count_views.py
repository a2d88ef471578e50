"""Counts as notes, as columns, and as the history of a forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._tables.frames import label_array
from .bins import Bins, Floats
from .remarks import count

if TYPE_CHECKING:
    from .counts import Counts


def plain_solver() -> _core.Solver:
    """The core's default settings."""
    unset: dict[str, Any] = dict.fromkeys(
        ["tail", "tol", "max_iter", "restarts", "seed", "threads"]
    )
    return _core.Solver(e_step="auto", m_step="exact", accelerate=True, **unset)


def notes(bins: Bins) -> list[str]:
    """Which bins are not scored."""
    sentences = []
    if n_history := sum(own.n_history for own in bins.series):
        sentences.append(f"History, which excites but is not scored: {count(n_history, 'bin')}.")
    gaps = np.concatenate([np.isnan(own.values[own.n_history :]) for own in bins.series])
    if n_gaps := int(gaps.any(axis=1).sum()):
        n_partly = n_gaps - int(gaps.all(axis=1).sum())
        partly = f", {n_partly:,} of which lack only some types" if n_partly else ""
        sentences.append(
            f"Not observed, and so not scored: {count(n_gaps, 'bin')}{partly}. As parents, they "
            "have the counts that the model expects."
        )
    return sentences


def running_totals(counts: "Counts") -> list[str]:
    """A caution if the counts never fall, as totals to date do not."""
    firsts = (own.values[:10_000] for own in counts._core.series)
    steps = np.concatenate([np.diff(values, axis=0).ravel() for values in firsts])
    if (steps < 0).sum() > 0.02 * (rises := (steps > 0).sum()) or rises < 12:
        return []
    return [
        "The counts all but never fall, so they may be running totals. If they are, give the "
        "difference between each and the one before."
    ]


def columns(counts: "Counts") -> dict[str, Any]:
    """The columns that describe each count."""
    import pyarrow as pa

    n_types, values = counts.n_types, counts.values.ravel()
    found: dict[str, Any] = {"time": counts.bin_starts, "end": counts.bin_ends}
    if counts.origin is not None:
        found["date"] = counts.dates()
    if counts.sequence_names != (0,):
        found["sequence"] = label_array(counts.sequence_names)[counts.sequences]
    found = {name: np.repeat(column, n_types) for name, column in found.items()}
    if counts.type_names != (0,):
        found["type"] = np.tile(label_array(counts.type_names), len(counts.values))
    found["count"] = pa.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))
    if any(own.n_history for own in counts._core.series):
        found["scored"] = np.repeat(counts.scored, n_types)
    return found


def imputed(bins: Bins, model: _core.Model) -> list[Floats]:
    """Each sequence's counts, with what the model expects for those that were not observed."""
    if not any(np.isnan(own.values).any() for own in bins.series):
        return [own.values for own in bins.series]
    values = bins.predict(model, plain_solver())[3].reshape(-1, bins.n_types)
    return np.split(values, np.cumsum([len(own.values) for own in bins.series])[:-1])


def weighted_history(bins: Bins, model: _core.Model, sequence: int) -> tuple[_core.Events, Floats]:
    """Weighted events that excite as those of one sequence do, when spread evenly over their bins.

    Each stands for a stretch of time that is short next to its age.
    """
    edges, values = bins.series[sequence].edges, imputed(bins, model)[sequence]
    youngest, oldest = 1e-3 * (edges[-1] - edges[-2]), edges[-1] - edges[0]
    ages = np.geomspace(youngest, oldest, 2 + int(12 * np.log(oldest / youngest)))
    cuts = np.union1d(edges[-1] - ages[:-1], [edges[0], *edges[-65:]])
    totals = np.vstack([np.zeros(bins.n_types), values.cumsum(axis=0)])
    weights = np.column_stack([np.diff(np.interp(cuts, edges, own)) for own in totals.T])
    stretches, types = np.nonzero(weights > 0)
    events = _core.Events.build(
        (cuts[stretches] + cuts[stretches + 1]) / 2,
        types=(types.astype(np.uint32), bins.n_types),
        sequences=(np.full(len(types), sequence, np.uint32), bins.n_sequences),
        start=np.array([own.edges[0] for own in bins.series]),
        end=bins.ends,
    )
    return events, np.ascontiguousarray(weights[stretches, types][events.rows])
