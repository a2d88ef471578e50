"""A model's scores and residuals on counts."""

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._events.count_views import columns
from .._events.counts import Counts
from .._events.remarks import count
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._spec.matching import matched
from .._spec.preparing import prepared_for
from .._spec.process import Process
from .._spec.solver import Solver, check_solver
from .._tables.frames import make_frame


class BinResiduals(Immutable):
    """What a model expected of each bin of counts, given those before it, from `Model.residuals`.

    Arrays have a row for each bin of the counts, with history, and a column for each of the
    model's types.
    """

    def __init__(self, model: Process, counts: Counts, solver: Solver | None = None) -> None:
        model = prepared_for(model, counts)
        self._counts = matched(model, counts)
        *by_type, terms = self._counts._core.predict(model._core, check_solver(solver)._to_core())
        self._expected, self._inherited, self._explained, _ = (
            frozen(values.reshape(-1, model.n_types)) for values in by_type
        )
        self._terms, self._is_own = frozen(terms), ~model._is_driver(np.arange(model.n_types))

    @property
    def counts(self) -> Counts:
        """The counts, with the model's types and unit."""
        return self._counts

    @property
    def expected(self) -> Floats:
        """The expected counts. They are infinite where cascades explode within one bin."""
        return self._expected

    @property
    def log_likelihood(self) -> Floats:
        """Each bin's term of the log-likelihood; NaN if it is not scored."""
        return self._terms

    @cached_property
    def scored(self) -> NDArray[np.bool_]:
        """Whether each bin is scored. Under a zero baseline, the first with events is given."""
        return frozen(~np.isnan(self._terms))

    @cached_property
    def standardised(self) -> Floats:
        """Errors that have mean 0 and variance 1, and are uncorrelated, if the model is right.

        Each is the count, less what the past and the bin's own events explain, over the square root
        of the expected count. For one type it is Pearson's residual. It is NaN if not scored.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            values = self._errors / np.sqrt(self._expected)
        is_known = self.scored[:, None] & (self._expected > 1e-100) & np.isfinite(self._expected)
        return frozen(np.where(is_known, values, np.nan))

    def table(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """`Counts.to_frame`, with the columns ``expected`` and ``residual``."""
        more = {"expected": self._expected.ravel(), "residual": self.standardised.ravel()}
        return make_frame(columns(self._counts) | more, backend, zone=self._counts.timezone)

    def __len__(self) -> int:
        return int(self.scored.sum())

    def __repr__(self) -> str:
        known = self.standardised[~np.isnan(self.standardised)]
        variance = float(np.mean(known**2)) if len(known) else math.nan
        return f"<BinResiduals: {count(len(self), 'bin')}, with the mean square {variance:.3g}>"

    @property
    def _errors(self) -> Floats:
        return np.asarray(self._counts.values - self._explained)


def impossible_bin(counts: Counts, index: int) -> str:
    """The message for a bin that nothing can explain."""
    where = f"from {counts._clock.show(counts.bin_starts[index])}"
    if counts.n_sequences > 1:
        where += f" of sequence {counts.sequence_names[counts.sequences[index]]!r}"
    return (
        f"The bin {where} has events that the model cannot explain, so the log-likelihood is -inf: "
        "their type has no baseline then, and no earlier event can be their ancestor. Give the "
        "type a positive baseline, as a fit with penalty=GammaPrior(baseline_shape=2) does."
    )


def poisson_terms(counts: Counts, rates: Floats, types: NDArray[np.bool_]) -> Floats:
    """Each bin's log-likelihood of `types` at constant `rates`; NaN if it lacks a count."""
    values = counts.values[:, types]
    means = np.outer(counts.bin_ends - counts.bin_starts, rates[types])
    distinct, places = np.unique(np.nan_to_num(values), return_inverse=True)
    factorials = np.array([math.lgamma(value + 1) for value in distinct.tolist()])
    with np.errstate(divide="ignore"):
        logs = np.where(values == 0, 0.0, np.log(means))
    return np.asarray(
        (values * logs - means - factorials[places].reshape(values.shape)).sum(axis=1)
    )
