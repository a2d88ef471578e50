"""Maximum-likelihood fits."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .. import _core
from .._cluster.session import Session
from .._events.events import Events, check_events
from .._kernels import Exponential, Kernel
from .._model.model import Model
from .._parts.layout import Layout
from .._parts.parts import Part, check_part
from .._scoring.likelihood import impossible_event
from .._spec.blueprint import Blueprint
from .._spec.fitted_parts import parts_for_events
from .._spec.solver import Solver, check_solver
from ..errors import DataError, warn
from .bandwidths import with_chosen_bandwidths
from .progress import ProgressLine
from .result import Fit
from .starting import starting_template
from .strengths import Tuning

__all__ = ["fit"]

_EXPONENTIAL = Exponential()


@dataclass(frozen=True)
class Job:
    """One run of the core's fitter."""

    events: Events
    blueprint: Blueprint
    init: Any
    solver: Solver
    progress: bool | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", self.events._seen_by(self.blueprint.parts))

    def run(self, penalty: "Regulariser | None" = None) -> Fit:
        """The fit, with no warnings given."""
        if (chosen := with_chosen_bandwidths(self, penalty)) is not self:
            return chosen.run(penalty)
        template, init, terms = self.arguments(penalty)
        session = Session(self.events, self.blueprint, self.solver)
        with session, ProgressLine(self.progress) as line:
            try:
                solver = self.solver._to_core()
                core, raised = _core.fit(
                    session.core, template, solver, init=init, penalty=terms, report=line
                )
            except DataError as error:
                if "index" not in vars(error):
                    raise
                index, link = vars(error)["index"], self.blueprint.link
                is_clipped = link is not None and link._shown() == "relu"
                message = impossible_event(self.events, index, is_clipped=is_clipped)
                raise DataError(message) from None
        result = self.result(core, penalty)
        if (raised := raised or session.error) is not None:
            vars(raised)["fit"] = result
            raised.add_note("The last estimate is this exception's attribute `fit`.")
            raise raised
        return result

    def arguments(
        self, penalty: "Regulariser | None"
    ) -> tuple[_core.Template, _core.Template | None, _core.Penalty | None]:
        """The template, the start and the penalty, as the core takes them."""
        template, penalty = self.blueprint.template(), self._with_smoothing(penalty)
        init = None if self.init is None else starting_template(self.init, self.blueprint, template)
        return template, init, penalty._for_job(self, template) if penalty else None

    def result(self, core: _core.Fit, penalty: "Regulariser | None") -> Fit:
        """The fit that the core made from `arguments`."""
        if penalty := self._with_smoothing(penalty):
            return penalty._result(core, self)
        return Fit._wrap(core, self.blueprint, self.events, self.solver, None)

    def _with_smoothing(self, penalty: "Regulariser | None") -> "Regulariser | None":
        if not self.blueprint.kernel._is_learned():
            return penalty
        from .shapes import Smoothing

        return penalty if isinstance(penalty, Smoothing) else Smoothing(beside=penalty)


class Regulariser(Part):
    """The base of penalties and priors."""

    _role = "penalty"

    def _to_core(self, layout: Layout, template: _core.Template) -> _core.Penalty:
        raise NotImplementedError

    def _for_job(self, job: Job, template: _core.Template) -> _core.Penalty:
        """`_to_core`, with what is to be chosen on the events of `job`."""
        return self._to_core(job.blueprint.layout, template)

    def _as_prior(self, blueprint: Blueprint, template: _core.Template) -> _core.Penalty:
        """What a posterior takes of it, once a fit has chosen its numbers."""
        return self._to_core(blueprint.layout, template)

    def _without_nuclear(self) -> "Regulariser":
        """This penalty with no nuclear norm."""
        return self

    def _tuned(self, tuning: Tuning, job: Job) -> "Regulariser":
        """This penalty with the numbers that were chosen."""
        return self

    def _result(self, core: _core.Fit, job: Job) -> Fit:
        tuning = core.tuning()
        penalty = self._tuned(Tuning(**tuning), job) if tuning else self
        return Fit._wrap(core, job.blueprint, job.events, job.solver, penalty)

    def _shown(self) -> "Regulariser":
        """What `Fit.penalty` gives."""
        return self

    def _is_active(self) -> bool:
        """Whether it differs from no penalty."""
        return True

    def _cautions(self) -> list[str]:
        """Reasons to doubt the choice of its strengths."""
        return []


def fit(
    events: Events,
    kernel: Kernel = _EXPONENTIAL,
    *,
    baseline: Any = None,
    branching: Any = None,
    mask: Any = None,
    productivity: Any = None,
    mark_law: Any = None,
    link: Any = None,
    modulation: Any = None,
    drivers: Any = None,
    spread: Any = None,
    background: Any = None,
    blind_time: Any = None,
    penalty: Any = None,
    init: Fit | Model | Mapping[str, Any] | None = None,
    solver: Solver | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Fit:
    """Fit a Hawkes model by maximum likelihood.

    A parameter that is given is fixed, and one that is left out is estimated. In an array, NaN
    means "estimate". Ctrl-C raises `KeyboardInterrupt` with the last estimate as its ``fit``.

    Args:
        events: What to fit.
        kernel: The density of the delay from a parent to its child.
        baseline: The rate of events with no parent: a number, an array or a mapping by type,
            or a baseline that varies in time.
        branching: The expected children of one parent: a number, or an array indexed
            [child, parent].
        mask: A dense or SciPy sparse array, indexed [child, parent], that is true on the edges
            allowed, or a table of them with the columns ``parent`` and ``child``. Time and
            memory then follow their number.
        productivity: The factor by which a parent's mark multiplies its children.
        mark_law: The distribution of the marks. By default, those that matter get their
            empirical one.
        link: ``"relu"`` or a `Softplus`, which lets events inhibit: the branching and the terms
            of a mixture may then be negative.
        modulation: A factor on the whole rate: `LastEvent`, `States`, the shape of a varying
            baseline, or a list of these.
        drivers: The labels of types that excite others, but are given and not scored, such as
            news or a stimulus.
        spread: The density of a child's place around its parent's, from `hawkery.space`. With it,
            the events' locations are modelled too, over their region.
        background: With a spread, where events with no parent fall: by default
            `hawkery.space.Smoothed`.
        blind_time: The time after each event in which those with smaller marks are missed, or
            ``"auto"``. It needs one type and an exponential `mark_law`; see `etas.fit`.
        penalty: A `Penalty`, a `GammaPrior` or `Priors`.
        init: Starting values, as a `Fit`, a `Model` or a mapping by parameter name.
        solver: Settings for the search.
        progress: Whether to show progress. By default, long fits do on a terminal.
        checkpoint: For a `Store`, a folder in which to keep each pass over the events. The same
            call then resumes after a crash, and reaches the same estimate.
    """
    check_events(events)
    events = events._for_fit(checkpoint)
    blueprint = Blueprint.of(
        events.type_names,
        events._clock,
        baseline=baseline,
        branching=branching,
        kernel=kernel,
        mask=mask,
        productivity=productivity,
        mark_law=mark_law,
        link=link,
        blind_time=blind_time,
        modulation=modulation,
        drivers=drivers,
        spread=spread,
        background=background,
    )
    parts = parts_for_events(blueprint, events)
    job = Job(events, replace(blueprint, **parts), init, check_solver(solver), progress)
    if penalty is not None:
        check_part(penalty, Regulariser, "hawkery.Penalty(l1=1.0)")
    result = job.run(penalty)
    for message, category in result._warnings:
        warn(message, category)
    return result
