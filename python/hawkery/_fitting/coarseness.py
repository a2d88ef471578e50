"""Cautions for what bins, or the steps of a clock, hide."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.bins import Bins
from .._events.counts import Counts
from .._parts.layout import Floats
from ..errors import DataError
from . import cautions

if TYPE_CHECKING:
    from .result import Fit

RIVALS = 0.7
"""The bias, in standard errors, at which a 95% interval covers only about 90%."""
MOST_FOR_ERRORS = 2000
"""With more edges in use, or values of the kernel, the errors are taken from the events' number."""


@dataclass(frozen=True)
class _Delays:
    """For each term of each group of a fitted kernel: its children, and its median delay."""

    fit: "Fit"
    children: Floats
    medians: Floats

    @classmethod
    def of(cls, fit: "Fit") -> "_Delays":
        children = cautions.offspring(fit.model, fit.events.counts.astype(float))
        return cls(fit, children.ravel(), fit.model.kernel._medians(fit.model._core).ravel())

    def evaluate(self, function: str, delays: Floats) -> Floats:
        """The ``"pdf"`` or ``"cdf"`` of each term, with a column for each of `delays`."""
        core = self.fit.model._core
        values = core.kernel.family.evaluate(function, core.values("kernel"), delays)
        return values.reshape(len(self.medians), len(delays))

    def errors(self) -> Floats | None:
        """The standard error of the log of each median: 0 if it is fixed, and infinite if the data
        say nothing of it. None if the fit has no errors, or they would take long."""
        fit, core = self.fit, self.fit.model._core
        is_free = np.isnan(fit._given["kernel"]).reshape(len(self.medians), -1)
        if not is_free.any():
            return np.zeros(len(self.medians))
        size = max(int(np.count_nonzero(fit.model._blueprint.branching)), is_free.size)
        if fit._no_inference() or size > MOST_FOR_ERRORS:
            return None
        values, errors = core.values("kernel").reshape(is_free.shape), []
        for term, (own, free) in enumerate(zip(values, is_free, strict=True)):
            steps = 1e-4 * np.where(own == 0, 1.0, own)[free]
            moved = own + np.eye(len(own))[free] * steps[:, None]
            medians = core.kernel.family.evaluate("quantile", moved.ravel(), np.array([0.5]))
            slopes = np.log(medians / self.medians[term]) / steps
            places = [("kernel", term * len(own) + int(k)) for k in np.flatnonzero(free)]
            covariance = fit._information.covariance(places).reshape(len(places), len(places))
            # A value at a bound has no error, but another may still set the scale.
            variance = slopes @ np.nan_to_num(covariance) @ slopes
            errors.append(math.sqrt(max(variance, 0)) or (math.inf if places else 0.0))
        return np.array(errors)

    def matter(self) -> NDArray[np.bool_]:
        """Whether each term has a fair share of the children."""
        return np.asarray(self.children >= max(1.0, 0.1 * self.children.max()))


def clock_bias(fit: "Fit") -> list[str]:
    """A caution if taking rounded times as exact moves the estimates by about their errors.

    On a clock with step h, the sum over the ticks of a density f falls short of 1 by about
    ``F(h) - h f(h) / 2``, while its integral does not. That share of the children is a false loss
    of log-likelihood, which grows with the events and falls as the delay lengthens. So it moves the
    log of the delay, or of the branching, by about that loss times its variance.
    """
    events, step = fit.events, fit.events.resolution
    if step is None or events._remarks.jitter_step or not fit.model._blueprint.branching.any():
        return []
    delays, at = _Delays.of(fit), np.array([step])
    shares = (delays.evaluate("cdf", at) - step / 2 * delays.evaluate("pdf", at)).ravel()
    with np.errstate(invalid="ignore"):
        lost = np.abs(np.nan_to_num(shares * delays.children, posinf=0.0))
    if not lost.max() > RIVALS:
        return []
    spreads = 1 / np.sqrt(np.maximum(delays.children, 1.0))
    if (errors := delays.errors()) is not None:
        spreads = np.maximum(spreads, np.minimum(np.where(np.isfinite(errors), errors, 0.0), 1.0))
    if (bias := float(np.linalg.norm(lost * spreads, np.inf))) < RIVALS:
        return []
    unit = f" {events.unit}" if events.unit else ""
    remedy = "jitter" if events.marks or events.locations is not None else "interval"
    return [
        f"The clock is coarse for so many events: taking times on steps of {step:.3g}{unit} as "
        f"exact biases the estimates by roughly {float(f'{bias:.1g}'):,g} standard error(s), "
        f'mostly by lengthening the delay. Give ties="{remedy}", or use finer times.'
    ]


def of_counts(fit: "Fit") -> list[str]:
    """Cautions on what the bins of a fit to counts cannot show."""
    counts = fit.events
    assert isinstance(counts, Counts)
    if not fit.model._blueprint.branching.any() or fit.ending == "interrupted":
        return []
    delays = _Delays.of(fit)
    if not delays.matter().any():
        return []
    width = float(np.median((counts.bin_ends - counts.bin_starts)[counts.scored]))
    ages = (np.arange(200) + 0.5) / 200
    own_bin = delays.evaluate("cdf", width * ages**2) @ (2 * ages) / len(ages)
    within = float(own_bin @ delays.children / delays.children.sum())
    errors = delays.errors()
    unknown = delays.matter() & (own_bin > 0.9 if errors is None else errors > 0.5)
    unknown &= np.isnan(fit._given["kernel"]).any()
    found = []
    is_large = within * delays.children.sum() > 0.05 * len(counts)
    if is_large and within > (0.5 if unknown.any() else 0.75):
        found.append(
            f"The fit puts {within:.0%} of the children in their parent's bin, and excitation "
            "within one bin cannot be told from overdispersion: independent counts that vary more "
            "than Poisson's, by reporting in batches or a fluctuating baseline, give the same "
            "branching. Take it as an upper bound, and use narrower bins if you can."
        )
    if unknown.any():
        why = (
            "it is short next to a bin. Use narrower bins, or fix"
            if own_bin[unknown].max() > 0.5
            else "the counts say too little of it. Gather more, or fix"
        )
        found.append(
            f"The delay is not identified: {why} the kernel at a known delay. As it is, its "
            "estimate and standard error mean little."
        )
    elif errors is not None:
        found += _approximation(fit, delays, errors, width)
    return found


def _approximation(fit: "Fit", delays: _Delays, errors: Floats, width: float) -> list[str]:
    """A caution if the likelihood's own error may rival the standard error of a delay."""
    # This bounds the biases that benches/counts.py measures, for bins of x mean delays.
    x = width * math.log(2) / delays.medians
    biases = np.minimum(0.03 * x**2 / (1 + x), 0.5) * min(fit.model.spectral_radius, 1.0)
    if not (
        rivals := delays.matter() & (errors > 0) & (biases > np.maximum(RIVALS * errors, 0.02))
    ).any():
        return []
    return [
        "The likelihood of counts is approximate, and with bins this wide it may bias the delay by "
        f"up to about {biases[rivals].max():.0%}, which rivals its standard error. bootstrap() "
        "measures that bias; narrower bins remove it."
    ]


def abrupt_start(fit: "Fit") -> list[str]:
    """A caution if the fit is distorted by first counts that had parents before the record.

    Nothing excites the first bin. A large count there is then a gross outlier, which the fit hides
    by moving the children into their parents' bins. So it shows only in a fit without it.
    """
    counts, solver = fit.events, replace(fit._solver, client=None, restarts=None)._to_core()
    assert isinstance(counts, Counts)
    series = counts._core.series
    first = sum(np.nansum(own.values[0]) for own in series if not own.n_history)
    is_large = first >= max(10 * len(series), 0.5 * math.sqrt(counts.n_bins))
    if not is_large or fit.ending == "interrupted" or fit.model._core.has_zero_baseline:
        return []
    later = Bins([own.part(-(-len(own.values) // 10), len(own.values)) for own in series])
    template = fit.model._blueprint.template().with_values(**fit._given)

    def refitted(bins: Bins) -> _core.Model:
        core, raised = _core.fit(bins, template, solver)
        if raised is not None:
            raise raised
        return core.model

    try:
        models = (refitted(counts._core) if fit._penalty else fit.model._core, refitted(later))
    except DataError:
        return []
    whole, rest = (later.log_likelihood(model, solver)[0] for model in models)
    if not rest - whole > 2 + 0.2 * fit.n_parameters:
        return []
    radii = (fit.model._layout.core.spectral_radius(own.values("branching")) for own in models)
    start = counts._clock.show(later.starts.min()).replace(" 00:00:00", "")
    start = start if counts.origin is None else repr(start.removesuffix(f" {counts.timezone}"))
    return [
        "The first bins distort the fit, probably because their events had parents before the "
        "record began: with the first tenth as history, the spectral radius goes from "
        f"{' to '.join(map('{:.3g}'.format, radii))}. Give start={start} as you read the counts, "
        "or fit a slice of them from there."
    ]
