"""The penalty and the cautions of a fit that learns the base functions of a `Basis` kernel."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.remarks import count
from .._kernels import Basis, Kernel, Stretched
from .._parts.context import FitContext
from .._spec.blueprint import Blueprint
from ..errors import ParameterError
from .cautions import offspring
from .fitting import Job, Regulariser
from .penalties import Penalty
from .result import Fit
from .strengths import Tuning

MOST_EXCESS = 0.25
"""A base function is degenerate if delays on the clock's steps overstate its mass by this."""
MOST_FALSE_GAIN = 10.0
"""So is a kernel that gains this much log-likelihood from where its nodes lie between the steps."""
MOST_STEPS = 100_000
MOST_MARKS = 2**20


class Smoothing(Regulariser):
    """The penalty of a learned `Basis`: which settings were chosen, and what to doubt.

    `beside` is the user's own penalty, and `sample` the events that the choice saw, if not all.
    """

    def __init__(
        self,
        chosen: tuple[str, ...] = (),
        n_tried: int = 0,
        doubts: tuple[str, ...] = (),
        beside: Regulariser | None = None,
        sample: int | None = None,
    ) -> None:
        self._chosen, self._n_tried, self._doubts = chosen, n_tried, doubts
        self._beside, self._sample = beside, sample

    def _settings(self) -> dict[str, Any]:
        settings = {"chosen": self._chosen, "n_tried": self._n_tried, "doubts": self._doubts}
        others = {"beside": self._beside, "sample": self._sample}
        return settings | {name: value for name, value in others.items() if value is not None}

    def _shown(self) -> Regulariser:
        return self._beside or self

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        strengths = f"smoothness {fit.kernel.smoothness:.4g}, ridge {fit.kernel.ridge:.4g}"
        facts = [("Shape penalty" if self._beside else "Penalty", strengths)]
        if self._chosen:
            how = f"by held-out likelihood in {count(self._n_tried, 'trial')}"
            where = f" on a sample of {self._sample:,} events" if self._sample else ""
            facts.append(("Chosen", f"{', '.join(self._chosen)}, {how}{where}"))
        return facts + (self._beside._facts(fit) if self._beside else [])

    def _cautions(self) -> list[str]:
        return [*self._doubts, *(self._beside._cautions() if self._beside else [])]

    def _for_job(self, job: Job, template: _core.Template) -> _core.Penalty:
        settings = _settings_of(_basis(job.blueprint.kernel))
        numbers = (0.0 if settings[k] == "auto" else settings[k] for k in ("smoothness", "ridge"))
        penalty = (self._beside or Penalty())._for_job(job, template).with_shapes(*numbers)
        return penalty.choosing([name for name, value in settings.items() if value == "auto"])

    def _as_prior(self, blueprint: Blueprint, template: _core.Template) -> _core.Penalty:
        return (self._beside or Penalty())._as_prior(blueprint, template)

    def _without_nuclear(self) -> Regulariser:
        return self._replaced(_beside=self._beside and self._beside._without_nuclear())

    def _result(self, core: _core.Fit, job: Job) -> Fit:
        given, tuning = job.blueprint.kernel, Tuning(**core.tuning() or {})
        chosen = tuple(k for k, value in _settings_of(_basis(given)).items() if value == "auto")
        basis = _basis(given)._replaced(
            _n_bases=core.model.kernel.terms,
            _smoothness=tuning.strengths["smoothness"],
            _ridge=tuning.strengths["ridge"],
        )
        kernel = Stretched(basis, given.by) if isinstance(given, Stretched) else basis
        doubts = _unseen_delays(job.events, kernel) if basis._has_open_bases() else ()
        beside = self._beside._tuned(tuning, job) if self._beside else None
        record = Smoothing(chosen, len(tuning.columns["held_out"]), doubts, beside, tuning.sample)
        fit = Fit._wrap(core, replace(job.blueprint, kernel=kernel), job.events, job.solver, record)
        # Stretched delays do not fall on the steps of the clock.
        is_judged = kernel is basis and fit.ending != "interrupted"
        if is_judged and (groups := _collapsed(fit) or _locked(fit)):
            spiked: dict[str, Any] = {"converged": False, "ending": "degenerate"}
            fit._outcome = replace(fit._outcome, **spiked, collapsed=groups)
        return fit


def _basis(kernel: Kernel) -> Basis:
    inner = kernel.kernel if isinstance(kernel, Stretched) else kernel
    if not isinstance(inner, Basis):
        raise ParameterError("this penalty belongs to a Basis kernel; leave it out")
    return inner


def _settings_of(kernel: Basis) -> dict[str, Any]:
    """Each setting that can be chosen, as a number or ``"auto"``."""
    default = "auto" if kernel._has_open_bases() else 0.0
    smoothness = default if kernel.smoothness is None else kernel.smoothness
    ridge = kernel.ridge if kernel.ridge is not None else "auto" if smoothness == "auto" else 0.0
    return {"smoothness": smoothness, "ridge": ridge, "n_bases": kernel.n_bases}


def _unseen_delays(events: Events, kernel: Kernel) -> tuple[str, ...]:
    core, support = events._core, _basis(kernel).support
    filled = np.diff(core.offsets) > 0
    firsts = core.offsets[:-1][filled]
    delays = core.ends[filled] - events.times[firsts]
    if isinstance(kernel, Stretched):
        # The least stretch shows the most of the kernel.
        marks = events.marks[str(kernel.by.mark)][:MOST_MARKS]
        delays = delays / max(np.min(kernel.by(marks)), 1e-100)
    if (longest := delays.max()) >= 0.9 * support:
        return ()
    return (
        f"The support is {support:.4g}, but the windows show no delay above {longest:.4g}. "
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


def _locked(fit: Fit) -> list[int]:
    """The groups whose density is higher on the steps of the clock than between them.

    Delays fall only on the steps, so that raises the likelihood by the share that the sum over the
    steps exceeds the integral, for each child. Nodes that lie on the steps leave no such excess.
    """
    model, step = fit.model, fit.events.resolution
    if not step or fit.events._remarks.jitter_step:
        return []
    family, heights = model._core.kernel.family, model._core.values("kernel")
    children = offspring(model, fit.events.counts.astype(float))
    most = max(MOST_STEPS // children.size, 100)
    n_steps = min(int(model.kernel.support / step * (1 + 1e-9)), most)
    steps = np.linspace(step, n_steps * step, n_steps, dtype=np.float64)
    if not len(steps):
        return []
    masses = step * family.evaluate("pdf", heights, steps).reshape(children.size, len(steps))
    last = masses[:, -1].reshape(children.shape) / 2
    excess = masses.sum(axis=1) - family.evaluate("cdf", heights, steps[-1:])
    gains = (children * (excess.reshape(children.shape) - last)).sum(axis=1)
    return [int(group) for group in np.flatnonzero(gains > MOST_FALSE_GAIN)]
