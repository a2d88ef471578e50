"""Fits that learn the base functions of a `Basis` kernel."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.remarks import count
from .._kernels import Basis
from .._parts.context import FitContext
from .._scoring.likelihood import impossible_event
from ..errors import DataError, ParameterError
from .cautions import offspring
from .fitting import Job, Regulariser
from .progress import ProgressLine
from .result import Fit
from .starting import starting_template

MOST_EXCESS = 0.25
"""A base function is degenerate if delays on the clock's steps overstate its mass by this."""


class Smoothing(Regulariser):
    """The penalty of a learned `Basis`: which settings were chosen, and what to doubt."""

    def __init__(self, chosen: tuple[str, ...], n_tried: int, doubts: tuple[str, ...]) -> None:
        self._chosen, self._n_tried, self._doubts = chosen, n_tried, doubts

    def _settings(self) -> dict[str, Any]:
        return {"chosen": self._chosen, "n_tried": self._n_tried, "doubts": self._doubts}

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        kernel, names = fit.kernel, ", ".join(self._chosen)
        facts = [("Penalty", f"smoothness {kernel.smoothness:.4g}, ridge {kernel.ridge:.4g}")]
        how = f"by held-out likelihood in {count(self._n_tried, 'trial')}"
        return [*facts, ("Chosen", f"{names}, {how}")] if names else facts

    def _fit(self, job: Job) -> Fit:
        if not isinstance(kernel := job.blueprint.kernel, Basis):
            raise ParameterError("this penalty belongs to a Basis kernel; leave it out")
        return learn(job, kernel, None)

    def _cautions(self) -> list[str]:
        return list(self._doubts)


def learn(job: Job, kernel: Basis, penalty: Any) -> Fit:
    """The fit of a job whose kernel has its own learner, with no warnings given."""
    _check(job, penalty)
    blueprint, is_open = job.blueprint, kernel._has_open_bases()
    smoothness = kernel.smoothness if kernel.smoothness is not None else "auto" if is_open else 0.0
    ridge = kernel.ridge if kernel.ridge is not None else "auto" if smoothness == "auto" else 0.0
    settings = {"smoothness": smoothness, "ridge": ridge, "n_bases": kernel.n_bases}
    chosen = tuple(name for name, value in settings.items() if value == "auto")
    template = blueprint.template()
    init = None if job.init is None else starting_template(job.init, blueprint, template)
    with ProgressLine(job.progress) as line:
        try:
            core, (smoothness, ridge), n_tried, raised = _core.fit_basis(
                job.events._core,
                template,
                job.solver._to_core(),
                smoothness=None if "smoothness" in chosen else float(smoothness),
                ridge=None if "ridge" in chosen else float(ridge),
                choose_terms="n_bases" in chosen,
                init=init,
                report=line,
            )
        except DataError as error:
            if "index" not in vars(error):
                raise
            raise DataError(impossible_event(job.events, vars(error)["index"])) from None
    kernel = kernel._replaced(
        _n_bases=core.model.kernel.terms, _smoothness=smoothness, _ridge=ridge
    )
    record = Smoothing(chosen, n_tried, _unseen_delays(job.events, kernel) if is_open else ())
    fit = Fit._wrap(core, replace(blueprint, kernel=kernel), job.events, job.solver, record)
    if raised is not None:
        vars(raised)["fit"] = fit
        raised.add_note("The last estimate is this exception's attribute `fit`.")
        raise raised
    if groups := _collapsed(fit):
        fit._outcome = replace(fit._outcome, converged=False, ending="degenerate", collapsed=groups)
    return fit


def _check(job: Job, penalty: Any) -> None:
    second = "then use it in a second fit, with hawkery.fit(events, first.model.kernel, ...)"
    if penalty is not None:
        raise ParameterError(
            f"penalty is {penalty!r}, but Basis has its own, set by smoothness; learn the kernel "
            f"without it, and {second}"
        )
    in_memory = isinstance(job.events._core, _core.Events)
    if not in_memory or getattr(job.solver, "client", None) is not None:
        raise ParameterError(
            "base functions are learned from events in memory, on one machine; learn the kernel "
            f"from some of the events, and {second}"
        )


def _unseen_delays(events: Events, kernel: Basis) -> tuple[str, ...]:
    core = events._core
    filled = np.diff(core.offsets) > 0
    longest = (core.ends[filled] - core.times[core.offsets[:-1][filled]]).max()
    if longest >= 0.9 * kernel.support:
        return ()
    return (
        f"The support is {kernel.support:.4g}, but the windows show no delay above {longest:.4g}. "
        "Beyond that the kernel is a guess, and so is its share of the branching. Shorten the "
        "support.",
    )


def _collapsed(fit: Fit) -> list[int]:
    """The groups with a base function that has spikes on the steps of the clock."""
    model, step = fit.model, fit.events.resolution
    grid = model.kernel.grid
    if not step or not (narrow := np.count_nonzero(np.diff(grid) < step * (1 - 1e-9))):
        return []
    family, heights = model._core.kernel.family, model._core.values("kernel")
    steps = step * np.arange(1, grid[narrow] / step + 1e-9)
    used = offspring(model, fit.events.counts.astype(float)) >= 1
    seen = step * family.evaluate("pdf", heights, steps).reshape(used.size, len(steps)).sum(axis=1)
    excess = seen - family.evaluate("cdf", heights, grid[narrow : narrow + 1] + step)
    groups = (used & (excess.reshape(used.shape) > MOST_EXCESS)).any(axis=1)
    return [int(group) for group in np.flatnonzero(groups)]
