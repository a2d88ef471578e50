"""A rate that is log-linear in covariates."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import Label, as_label, check_names, listing, positions
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot, as_numbers, frozen
from .._parts.parts import brief
from .._tables.foreign import frame_columns
from .._time.clock import Clock
from ..errors import DataError, ParameterError
from .base import Varying, windows
from .dated import by_date, closed, time_column
from .edges import events_on_edges, place_edges, read_edges

_UNBOUNDED = (
    "Perhaps no background event has some values of the covariate; if not, subtract its mean."
)


def _by_name(values: Any) -> dict[str, Any]:
    given = values if isinstance(values, Mapping) else frame_columns(values, "values") or {}
    columns = {str(name): column for name, column in given.items()}
    if not columns or len(columns) < len(given):
        raise ParameterError(
            f"values is {repr(values)[:80]}; give a data frame, or a mapping with one entry for "
            "each covariate, such as {'temperature': [12.0, 15.5]}"
        )
    return columns


def _table(name: str, column: Any, labels: Sequence[Label] | None, steps: int | None) -> Floats:
    """One covariate by sequence and interval, where an axis of length 1 stands for all."""
    what = f"the covariate {name!r}"
    if isinstance(column, Mapping):
        own, rows = [as_label(label) for label in column], list(column.values())
        try:
            table = as_numbers([rows[k] for k in positions(labels or (), own, "sequence")], what)
        except DataError as error:
            raise ParameterError(f"in {what}, {error}") from None
        table = table[:, None] if table.ndim == 1 else table
    else:
        table = as_numbers(column, what)
        if table.ndim == 1 and len(table) != (steps or len(labels or ())):
            raise ParameterError(
                f"{what} has {len(table):,} values; "
                + (
                    f"give {steps:,}, one for each interval, which is one fewer than the edges"
                    if steps
                    else "give one for each label in sequences, or edges if it varies over time"
                )
            )
        table = table if table.ndim != 1 else table[None] if steps else table[:, None]
    shape = (len(labels or (0,)), steps or 1)
    if table.ndim != 2 or any(
        own not in (1, size) for own, size in zip(table.shape, shape, strict=True)
    ):
        raise ParameterError(
            f"{what} has shape {table.shape}; by sequence and interval it must have shape {shape}"
        )
    if not (finite := np.isfinite(table)).all():
        raise ParameterError(
            f"{what} is {table.flat[finite.argmin()]} at position {finite.argmin()}; fill that in"
        )
    return frozen(np.ascontiguousarray(table))


def _mean_product(a: Floats, b: Floats) -> float:
    """The mean of ``a * b`` over sequences and intervals, without forming it."""
    for axis in (0, 1):
        if a.shape[axis] != b.shape[axis]:
            a, b = a.mean(axis, keepdims=True), b.mean(axis, keepdims=True)
    return float(np.mean(a * b))


class Covariates(Varying):
    """The baseline of type ``i`` is ``level[i] * exp(sum(coefficients[i, k] * x[k]))``.

    Args:
        values: A data frame, or a mapping by name. Each covariate is an array with one value
            for each interval between the `edges`, or a mapping by sequence label of numbers or
            of such arrays. With no `edges`, a frame with a column or an index of dates has a row
            for each interval: it holds until the next, and the last as long as the one before.
        edges: Rising times or dates. A value holds for ``edges[k] < t <= edges[k + 1]``.
        sequences: The labels of the sequences, for covariates that are arrays indexed
            [sequence, interval], or, with no `edges`, [sequence].
        level: The rate where every covariate is 0: a number, or one for each type.
        coefficients: One for each covariate, or an array indexed [type, covariate].
            Parameters that are left out, or NaN, are estimated.
        extend: Whether the first and last values hold beyond the edges. If not, scoring,
            simulating or forecasting there is refused.
        time: The column with the time at which each row starts to hold, if it is not the only
            one of dates. It may hold text or numbers.
        sequence: In such a frame, the column with the label of each row's sequence.
    """

    __module__ = "hawkery"
    _kind = _title = "covariates"
    _advice = {("coefficients", True): _UNBOUNDED, ("coefficients", False): _UNBOUNDED}  # noqa: RUF012
    _STATE = ("_clock", "_lacks_end")
    _lacks_end = False
    """Whether the last edge only repeats the one before, until a clock gives them numbers."""

    def __init__(
        self,
        values: Any,
        *,
        edges: Any = None,
        sequences: Iterable[Any] | None = None,
        level: Any = None,
        coefficients: Any = None,
        extend: bool = False,
        time: str | None = None,
        sequence: str | None = None,
    ) -> None:
        columns = _by_name(values)
        if edges is not None and time is not None:
            raise ParameterError("both edges and time are given; give one of the two")
        if edges is None and (times := time_column(values, columns, time)) is not None:
            dated = by_date(columns, times, sequence)
            columns, sequences, starts = dated.tables, dated.sequences, dated.starts
            self._lacks_end = isinstance(starts, tuple)
            edges = (*starts, starts[-1]) if self._lacks_end else closed(starts)
        elif sequence is not None:
            raise ParameterError(
                "sequence names a column of a frame with times; give time too, or give the labels "
                "as sequences"
            )
        if sequences is None:
            sequences = next((own for own in columns.values() if isinstance(own, Mapping)), None)
        labels = None if sequences is None else check_names(sequences, "sequences")
        if labels == ():
            raise ParameterError("the covariates are given for no sequence; give at least one")
        self._edges = None if edges is None else read_edges(edges)
        steps = None if self._edges is None else len(self._edges) - 1
        self._tables = {name: _table(name, own, labels, steps) for name, own in columns.items()}
        self._sequences, self._extend = labels, bool(extend)
        self._give(level=level, coefficients=coefficients)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the covariates, in the order of the coefficients."""
        return tuple(self._tables)

    @property
    def edges(self) -> Any:
        """The edges, if there are any; in a model, as numbers in its unit and from its origin."""
        return self._edges

    @property
    def sequences(self) -> tuple[Label, ...] | None:
        """The labels of the sequences, if the covariates differ between them."""
        return self._sequences

    @property
    def level(self) -> Any:
        """The rate where every covariate is 0."""
        return self._get("level")

    @property
    def coefficients(self) -> Any:
        """The change in the log of the rate for each unit of each covariate."""
        return self._get("coefficients")

    def with_values(
        self,
        values: Any,
        *,
        edges: Any = None,
        sequences: Iterable[Any] | None = None,
        extend: bool = False,
        time: str | None = None,
        sequence: str | None = None,
    ) -> Self:
        """The same parameters for other times or sequences, to pass to `Model.with_baseline`."""
        columns = _by_name(values)
        if missing := [name for name in self.names if name not in columns]:
            raise ParameterError(f"values lacks the covariate {listing(missing)}; give each one")
        chosen = {name: columns[name] for name in self.names}
        if edges is None and (times := time_column(values, dict(columns), time)) is not None:
            time = max(columns, key=len) + " "  # No column has so long a name.
            chosen |= {time: times} | {k: v for k, v in columns.items() if k == sequence}
        options: dict[str, Any] = {"extend": extend, "time": time, "sequence": sequence}
        fresh = type(self)(chosen, edges=edges, sequences=sequences, **options)
        fresh = fresh._replaced(_values=self._values, _layout=self._layout)
        return fresh if self._clock is None else fresh._in_frame(self._clock)

    def __repr__(self) -> str:
        shown = (f", {name}={brief(self._get(name))}" for name in self._values)
        return f"Covariates(<{listing(self.names)}>{''.join(shown)})"

    def _slots(self) -> list[Slot]:
        width = 1 + len(self._tables)
        return [
            Slot("level", "baseline", "child", 0, width),
            Slot("coefficients", "baseline", "child", range(1, width), width),
        ]

    def _settings(self) -> dict[str, Any]:
        return {
            "values": dict(self._tables),
            "edges": self._edges,
            "sequences": self._sequences,
            "extend": self._extend,
        }

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        if settings["edges"] is not None:
            settings["edges"] = np.array(settings["edges"], np.float64)
        return cls(**settings)

    def _compared(self) -> dict[str, Any]:
        tables = {f"values of {name}": table for name, table in self._tables.items()}
        shapes = [(name, table.shape) for name, table in self._tables.items()]
        return super()._compared() | tables | {"values": shapes}

    def _placed(self, clock: Clock) -> Self:
        if self._edges is not None and self._lacks_end:
            edges = frozen(closed(place_edges(self._edges[:-1], clock), clock))
            return self._replaced(_edges=edges, _lacks_end=False)
        return (
            self if self._edges is None else self._replaced(_edges=place_edges(self._edges, clock))
        )

    def _shifted(self, shift: float) -> Self:
        return self if self._edges is None else self._replaced(_edges=frozen(self._edges + shift))

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        known = self._sequences
        if known is None or tuple(labels) == known[: len(labels)]:
            return self
        try:
            wanted = positions(labels, known, "sequence")
        except DataError as error:
            raise DataError(
                f"the baseline has no covariates for a sequence: {str(error).rpartition(';')[0]}; "
                "give them, to a fitted model with with_baseline(model.baseline.with_values(...))"
            ) from None
        order = wanted + sorted(set(range(len(known))) - set(wanted))
        if order == list(range(len(known))):
            return self
        tables = {k: frozen(v[order]) if len(v) > 1 else v for k, v in self._tables.items()}
        return self._replaced(_tables=tables, _sequences=tuple(known[k] for k in order))

    def _for_events(self, events: Events) -> Self:
        part = self._for_sequences(events.sequence_names)
        part._refuse_redundant(events)
        return part

    def _refuse_redundant(self, events: Events) -> None:
        """Refuse an estimated coefficient that others can stand in for, within the windows."""
        steps = slice(None)
        if self._edges is not None:
            (starts, ends), inner = windows(events), self._edges[1:-1]
            first = np.searchsorted(inner, starts.min(), "right")
            steps = slice(first, max(first, np.searchsorted(inner, ends.max())) + 1)
        unset = np.isnan(self._values.get("coefficients", np.full(len(self._tables), np.nan)))
        if unset.shape[-1:] != (len(self._tables),):
            return
        free = unset.reshape(-1, len(self._tables)).all(axis=0)
        is_centred = np.isnan(self._values.get("level", np.nan)).all()
        seen: list[Floats] = []
        for name, table in compress(self._tables.items(), np.ravel(free)):
            own = table[: events.n_sequences, steps if table.shape[1] > 1 else slice(None)]
            own = own - own.flat[0] if is_centred else own
            own = own - own.mean() if is_centred else own
            seen.append(own / (np.sqrt(np.mean(own**2)) or 1.0))
            if np.linalg.eigvalsh([[_mean_product(a, b) for a in seen] for b in seen])[0] < 1e-12:
                raise ParameterError(
                    f"within the windows, the covariate {name!r} is constant or a combination of "
                    "those before it, so its coefficient cannot be estimated; leave it out, or fix "
                    "the coefficient"
                )

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        settings = self._settings() | {"sequences": len(self._sequences or (0,))}
        return _core.described_baseline(self._kind, self._flat("baseline", layout), **settings)

    def _terms(self) -> list[str]:
        return list(self._tables)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        text = f"level * exp(sum of coefficient * covariate), for {listing(self.names, 6)}"
        if self._edges is not None and not self._extend:
            text += f", known from {self._show(self._edges[0])} to {self._show(self._edges[-1])}"
        return [("Baseline", text)]

    def _cautions(self, fit: FitContext) -> list[str]:
        return [] if self._edges is None else events_on_edges(self._edges, fit.events)
