"""The fits of many sequences, each alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np

from .. import _core
from .._events.building import core_state
from .._events.counts import Counts
from .._events.events import Events
from .._events.labels import Label, listing
from .._events.remarks import count
from .._parts.layout import Floats, Layout, Slot
from .._parts.parts import Immutable
from .._scoring.likelihood import impossible_event
from .._tables.frames import label_array, make_frame
from ..errors import DataError, HawkeryError
from .fitting import Job, Regulariser
from .result import Fit
from .summarising import is_listed

__all__ = ["Fits"]


class Fits(Immutable, Mapping[Any, Fit]):
    """What `fit_each` returns: the `Fit` of each sequence by its label, without the `failures`."""

    __module__ = "hawkery"
    _events: Events
    _fits: dict[Label, Fit | tuple[int, Job, _core.Fit]]
    """Making a `Fit` takes about as long as fitting a short sequence, so it waits until used."""
    _failures: dict[Label, str]
    _penalty: Regulariser | None
    _sequences: "Sequences"

    def __init__(self) -> None:
        raise TypeError("Fits come from hawkery.fit_each(events)")

    def __getitem__(self, label: Any) -> Fit:
        if label in self._failures:
            raise KeyError(f"the sequence {label!r} has no fit: {self._failures[label]}")
        if not isinstance(found := self._fits[label], Fit):
            index, job, core = found
            found = self._fits[label] = self._alone(job, index).result(core, self._penalty)
        return found

    def __iter__(self) -> Iterator[Label]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __contains__(self, label: object) -> bool:
        return label in self._fits

    @property
    def failures(self) -> Mapping[Any, str]:
        """Why there is no fit, for each sequence that has none."""
        return MappingProxyType(self._failures)

    def table(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """One row for each sequence, in the first installed of pandas, Polars and Arrow.

        The columns are ``sequence``, ``n_events``, ``converged``, ``log_likelihood``, ``aic``,
        ``spectral_radius``; one for each value, such as ``decay`` or ``branching[child, parent]``;
        ``cautions``; and ``error``, which is empty unless the sequence has no fit. Where a fit
        finds no excitation, the estimates of its kernel mean nothing, and are NaN.
        """
        return make_frame(self._columns(), backend)

    def __repr__(self) -> str:
        failed = f"; none of {len(self._failures):,}: {listing(self._failures, 3)}"
        return f"<Fits of {count(len(self), 'sequence')}{failed if self._failures else ''}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {"_events": self._events, "_fits": dict(self), "_failures": self._failures}
        return {"version": 1, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version") != 1:
            raise DataError("these fits were pickled by a newer hawkery; upgrade to load them")
        vars(self).update(state)

    # What follows is for the rest of the package.

    @classmethod
    def _of(
        cls,
        events: Events,
        penalty: Regulariser | None,
        jobs: Sequence[Job | HawkeryError],
        results: list[Any],
    ) -> Self:
        """From each sequence's job, or why it has none, and what the core gave for it."""
        fits = object.__new__(cls)
        fits._events, fits._fits, fits._failures = events, {}, {}
        fits._sequences, fits._penalty = Sequences(events), penalty
        rows = zip(events.sequence_names, jobs, results, strict=True)
        for index, (label, job, result) in enumerate(rows):
            if not isinstance(job, Job):
                fits._failures[label] = str(job)
            elif isinstance(result, _core.Fit):
                fits._fits[label] = (index, job, result)
            elif result is None:
                fits._failures[label] = "the work was interrupted before this fit was finished"
            elif (place := vars(result).get("index")) is not None:
                fits._failures[label] = impossible_event(fits._sequences[index], place)
            else:
                fits._failures[label] = str(result)
        return fits

    def _alone(self, job: Job, index: int) -> Job:
        """`job` for one sequence, if it is the job that they all share."""
        return replace(job, events=self._sequences[index]) if job.events is self._events else job

    def _columns(self) -> dict[str, Any]:
        """Those of `table`."""
        labels = self._events.sequence_names
        core: Any = self._events._core
        fits = [self.get(label) for label in labels]

        def numbers(read: Any) -> Floats:
            return np.array([np.nan if fit is None else read(fit) for fit in fits], float)

        return {
            "sequence": label_array(labels),
            "n_events": np.array([int(own.values[own.scored].sum()) for own in core.series])
            if isinstance(self._events, Counts)
            else self._events._totals()[0],
            "converged": np.array([fit is not None and fit.converged for fit in fits]),
            "log_likelihood": numbers(lambda fit: fit.log_likelihood),
            "aic": numbers(lambda fit: fit.aic),
            "spectral_radius": numbers(lambda fit: fit.model.spectral_radius),
            **_estimates(fits),
            "cautions": np.array([" ".join(fit.cautions) if fit else "" for fit in fits], object),
            "error": np.array([self._failures.get(label, "") for label in labels], object),
        }


class Sequences:
    """Takes single sequences from events, each in a time that does not grow with their number."""

    def __init__(self, events: Events) -> None:
        self._events: Events = events
        self._lineage: Mapping[str, Any] = {}
        if isinstance(events, Counts):
            self._offsets = np.zeros(events.n_sequences + 1, np.int64)
            return
        core = events._core
        if core.resolution is None and (step := events.resolution):
            # A few events alone would take their smallest gap for the step of the clock.
            state: dict[str, Any] = core_state(core) | {"resolution": step}
            core = _core.Events.build(**state)
        self._events = events._derive(core, _lineage={})
        self._lineage, self._offsets = events._lineage, events._core.offsets

    def __getitem__(self, index: int) -> Events:
        first, last = self._offsets[index : index + 2]
        lineage = {name: values[first:last] for name, values in self._lineage.items()}
        if (parents := lineage.get("parents")) is not None:
            lineage["parents"] = np.where(parents < 0, parents, parents - first)
        sequence = self._events._select([index])
        sequence._lineage = lineage
        return sequence


def _estimates(fits: Sequence[Fit | None]) -> dict[str, Floats]:
    """A column for each value of any fit, with NaN where a fit lacks it or cannot tell it."""
    names: dict[Slot, list[str]] = {}
    blocks: dict[tuple[str, ...] | Slot, Floats] = {}
    for row, fit in enumerate(fits):
        if fit is None:
            continue
        model = fit.model
        excites = model._blueprint.branching.any()
        for slot in filter(is_listed, model._blueprint.slots.values()):
            if slot not in names:
                names[slot] = _value_names(slot, model._layout)
                blocks[slot] = np.full((len(fits), len(names[slot])), np.nan)
            values = model._core.values(slot.source)
            if slot.source not in ("baseline", "branching") and not excites:
                values = fit._given[slot.source]
            blocks[slot][row] = slot.pick(values).ravel()
        if derived := fit._derived():
            if (key := tuple(derived)) not in blocks:
                blocks[key] = np.full((len(fits), len(key)), np.nan)
            blocks[key][row] = [value for value, _ in derived.values()]
    columns: dict[str, Floats] = {}
    for owner, block in blocks.items():
        titles = names[owner] if isinstance(owner, Slot) else owner
        for title, values in zip(titles, block.T, strict=True):
            # Fits that chose different numbers of terms share the first columns.
            columns[title] = np.fmax(columns.get(title, np.nan), values)
    return columns


def _value_names(slot: Slot, layout: Layout) -> list[str]:
    """The name of a parameter with each of its indices: child, parent and term, as they apply."""
    labels = [str(label) for label in layout.names]
    if len(set(labels)) < len(labels) or any("," in label for label in labels):
        labels = [repr(label) for label in layout.names]
    groups: list[list[str]] = [[]] * layout.count(slot.per)
    if slot.per == "child" and layout.n_types > 1:
        groups = [[label] for label in labels]
    elif slot.per == "pair" and layout.n_types > 1:
        groups = [[labels[i], labels[j]] for i, j in zip(*layout.pairs, strict=True)]
    indices = ([*group, *map(str, term)] for group in groups for term in np.ndindex(slot.tail))
    return [f"{slot.name}[{', '.join(index)}]" if index else slot.name for index in indices]
