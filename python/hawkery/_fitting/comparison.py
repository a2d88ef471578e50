"""Several fits of the same events in one table."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._model.model import Model
from .._spec.matching import matched
from .._spec.preparing import prepared_for
from .._spec.solver import Solver
from .._storing.store import Store
from .._tables.frames import make_frame
from ..errors import DataError, ParameterError
from .result import Fit

__all__ = ["compare"]


def compare(
    *fits: Fit | Iterable[Fit] | Mapping[Any, Fit],
    test: Events | None = None,
    by: Literal["aic", "bic", "held_out"] | None = None,
    backend: Literal["pandas", "polars", "pyarrow"] | None = None,
) -> Any:
    """A data frame with one row for each fit, best first.

    Its columns are ``name``, ``rank``, ``n_parameters``, ``log_likelihood``, ``aic``, ``bic``,
    ``converged`` and ``note``. A fit that is degenerate, or has no value to be ranked by, comes
    last with a rank of NaN and the reason in its note.

    With `test` events it also has ``held_out``; ``held_out_difference``, from the highest; and that
    difference's standard error, ``difference_error``. Within two of those, the fits may well tie.

    Args:
        fits: Fits of the same events: one by one, in a list, or in a mapping by name.
        test: Held-out events, whose log-likelihood under each fit is ``held_out``.
        by: What to rank by: ``"held_out"`` if there are `test` events, and otherwise ``"aic"``.
        backend: The kind of frame: by default the first installed of pandas, Polars and Arrow.
    """
    names, members = _named(fits)
    by = by or ("aic" if test is None else "held_out")
    if by not in ("aic", "bic", "held_out") or (by == "held_out" and test is None):
        raise ParameterError(f"by is {by!r}; it must be 'aic', 'bic' or, with test, 'held_out'")
    for name, fit in zip(names[1:], members[1:], strict=True):
        if difference := _difference(members[0], fit):
            raise DataError(f"{names[0]!r} and {name!r} cannot be compared: {difference}")
    keys = ("n_parameters", "log_likelihood", "aic", "bic")
    columns = {key: np.array([getattr(fit, key) for fit in members]) for key in keys}
    if test is not None:
        columns["held_out"] = np.array([fit.model.log_likelihood(test) for fit in members])
    losses = columns[by] * (-1.0 if by == "held_out" else 1.0)
    losses[[fit.ending == "degenerate" for fit in members]] = np.nan
    ranks = np.where(np.isnan(losses), np.nan, 1 + (losses[:, None] > losses).sum(axis=1))
    columns = {
        "name": np.array(names, object),
        "rank": ranks,
        **columns,
        "converged": np.array([fit.converged for fit in members]),
        "note": np.array([_note(*pair) for pair in zip(members, ranks, strict=True)], object),
    }
    if test is not None:
        scores = np.where(np.isnan(ranks), -np.inf, columns["held_out"])
        best, errors = int(scores.argmax()), np.full(len(members), np.nan)
        if math.isfinite(scores[best]):
            blocks = [held_out_blocks(fit.model, test) for fit in members]
            errors = np.array([difference_error(own, blocks[best]) for own in blocks])
        with np.errstate(invalid="ignore"):
            columns["held_out_difference"] = columns["held_out"] - columns["held_out"][best]
        columns["difference_error"] = errors
    order = np.argsort(losses, kind="stable")
    return make_frame({key: values[order] for key, values in columns.items()}, backend)


def held_out_blocks(model: Model, test: Events) -> _core.HeldOut:
    """The log-likelihood of `test`, block by block. Its ``log_likelihood`` is their sum."""
    model = prepared_for(model, test)
    return _core.HeldOut(matched(model, test)._core, model._core, Solver()._to_core())


def difference_error(one: _core.HeldOut, other: _core.HeldOut) -> float:
    """The standard error of the difference of two `held_out_blocks`; NaN if it has none."""
    return one.difference_error(other)


def _named(given: tuple[Any, ...]) -> tuple[list[str], list[Fit]]:
    group = given[0] if len(given) == 1 and isinstance(given[0], Iterable) else given
    fits = list(group.values() if isinstance(group, Mapping) else group)
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise ParameterError(
            "compare takes results of hawkery.fit: one by one, in a list, or in a mapping by "
            "name. Give held-out events as test="
        )
    if isinstance(group, Mapping):
        return [str(name) for name in group], fits
    kinds = [fit.model.kernel._title for fit in fits]
    baselines = [fit.model._blueprint.baseline._title for fit in fits]
    if len(set(baselines)) > 1:
        kinds = [
            f"{kind}, {baseline} baseline" for kind, baseline in zip(kinds, baselines, strict=True)
        ]
    names = [f"{k} ({n + 1})" if kinds.count(k) > 1 else k for n, k in enumerate(kinds)]
    return names, fits


def _difference(one: Fit, other: Fit) -> str | None:
    """Why two log-likelihoods are not of the same thing, if they are not."""
    a, b = one.events, other.events
    has_counts = isinstance(a, Counts) or isinstance(b, Counts)
    if not has_counts and a is not b and not _same_events(a, b):
        return "their events, windows or units differ; fit them all to the same events"
    if (one.model.spread is None) != (other.model.spread is None):
        return "one is of places and times, and the other of times alone; give both a spread"
    if one.model.region != other.model.region:
        return "their regions differ; fit them all to the same events"
    if one.model.spread and not np.array_equal(
        np.sort(a._plane[a.scored], 0), np.sort(b._plane[b.scored], 0)
    ):
        return "their events' locations differ; fit them all to the same events"
    if set(one.model.drivers) != set(other.model.drivers):
        return "they have different drivers, so they score different events; give both the same"
    if has_counts:
        return _difference_of_counts(one, other)
    has_roots = bool(((a._core.n_history == 0) & (np.diff(a._core.offsets) > 0)).any())
    if has_roots and one.model._core.has_zero_baseline != other.model._core.has_zero_baseline:
        return (
            "a zero baseline leaves each sequence's first events unscored, and any other scores "
            "them; start the windows just after those events, so that they are history in both"
        )
    return None


def _difference_of_counts(one: Fit, other: Fit) -> str | None:
    a, b = one.events, other.events
    if not (isinstance(a, Counts) and isinstance(b, Counts)):
        return (
            "one likelihood is of counts and the other of times; to rank their models, score both "
            "on the same counts with model.log_likelihood(counts)"
        )
    if set(a.type_names) == set(b.type_names):
        b = b._with_types(a.type_names)
        arrays = (
            (c.values[c.scored], c.bin_starts[c.scored], c.bin_ends[c.scored]) for c in (a, b)
        )
        if all(map(np.array_equal, *arrays)):
            if one.model._core.has_zero_baseline == other.model._core.has_zero_baseline or all(
                own.values[: own.n_history].any() for own in a._core.series
            ):
                return None
            return (
                "a zero baseline leaves each sequence's first events unscored, and any other "
                "scores them; make the first bin with events history in both, with slice"
            )
    return "their counts, bins or units differ; fit them all to the same counts"


def _same_events(a: Events, b: Events) -> bool:
    if len(a) != len(b) or set(a.type_names) != set(b.type_names):
        return False
    if isinstance(a, Store) and isinstance(b, Store) and a._is_same_as(b):
        return True
    a, b = a._in_memory(), b._in_memory()._with_types(a.type_names)
    if not (np.array_equal(a.start, b.start) and np.array_equal(a.end, b.end)):
        return False
    # History may differ, and so may the order of tied events.
    scored = [(e.types[e.scored], e.times[e.scored], e.sequences[e.scored]) for e in (a, b)]
    first, second = (np.array(keys)[:, np.lexsort(keys)] for keys in scored)
    return bool(np.array_equal(first, second))


def _note(fit: Fit, rank: float) -> str:
    if math.isnan(rank):
        return f"not ranked: {fit._no_inference() or 'it has no score'}"
    return "" if fit.ending == "converged" else f"ended by: {fit.ending}"
