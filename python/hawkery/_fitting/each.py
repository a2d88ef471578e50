"""One fit for each sequence."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import _core
from .._events.counts import Counts
from .._events.events import Events, check_events
from .._events.labels import listing
from .._kernels import Exponential, Kernel
from .._model.model import Model
from .._parts.parts import Part, check_part
from .._spec.blueprint import Blueprint
from .._spec.fitted_parts import parts_for_events
from .._spec.solver import Solver, check_solver
from ..errors import (
    ConvergenceWarning,
    DataWarning,
    HawkeryError,
    ParameterError,
    StabilityWarning,
    warn,
)
from .bandwidths import with_chosen_bandwidths
from .cautions import of_parts
from .fits import Fits, Sequences
from .fitting import Job, Regulariser
from .progress import ProgressLine
from .result import Fit

__all__ = ["fit_each"]

_EXPONENTIAL = Exponential()


def fit_each(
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
    penalty: Any = None,
    init: Fits | Fit | Model | Mapping[str, Any] | None = None,
    solver: Solver | None = None,
    progress: bool | None = None,
) -> Fits:
    """Fit a model of its own to each sequence, on all cores.

    Each result is what `fit` gives for that sequence alone, with the same arguments. `init` may
    also be an earlier `Fits`, from which each sequence takes its own start if it has one there.

    A sequence that cannot be fitted is listed in `Fits.failures`, and stops no other. Ctrl-C
    raises `KeyboardInterrupt` with the finished fits as its ``fits``.
    """
    check_events(events)
    if (solver := check_solver(solver)).client is not None:
        raise ParameterError("fit_each runs on this machine's cores; leave out the solver's client")
    if penalty is not None:
        penalty = check_part(penalty, Regulariser, "hawkery.Penalty(l1=1.0)")
    events = events if isinstance(events, Counts) else events._in_memory()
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
        modulation=modulation,
        drivers=drivers,
        spread=spread,
        background=background,
    )
    whole = Job(events, blueprint, init, solver, False)
    with ProgressLine(progress) as line:
        jobs, arguments = _prepare(whole, penalty, line)

        def report(latest: tuple[int, float, float, bool] | None) -> None:
            line(f"{latest[0] if latest else 0:,} of {events.n_sequences:,} sequences")

        run = _fit_counts if isinstance(events, Counts) else _core.fit_each
        results, radii, raised = run(events._core, arguments, solver._to_core(), report=report)
    fits = Fits._of(events, penalty, jobs, results)
    if isinstance(events, Counts):
        radii = [fits[k].model.spectral_radius if k in fits else 0.0 for k in events.sequence_names]
    if raised is not None:
        vars(raised)["fits"] = fits
        raised.add_note("The finished fits are this exception's attribute `fits`.")
        raise raised
    errors = [job if result is None else result for job, result in zip(jobs, results, strict=True)]
    # One fault that all share is in the arguments, and not in any sequence.
    is_general = isinstance(first := errors[0], ParameterError) or isinstance(jobs[0], HawkeryError)
    if is_general and isinstance(first, Exception) and all(str(e) == str(first) for e in errors):
        raise first
    _warn(fits, whole, results, radii)
    if any(map(_reads_events, blueprint.parts.values())):
        _warn_of_parts(fits)
    return fits


def _fit_counts(
    bins: Any, jobs: list[Any], solver: _core.Solver, *, report: Any
) -> tuple[list[Any], list[float], BaseException | None]:
    """What the core's `fit_each` gives for counts, without the radii. They are fitted in turn."""
    results: list[Any] = [None] * len(jobs)
    for index, job in ((index, job) for index, job in enumerate(jobs) if job is not None):
        try:
            report((index, math.nan, math.nan, False))
            fit, raised = _core.fit(
                bins.select([index]), job[0], solver, init=job[1], penalty=job[2]
            )
        except HawkeryError as error:
            results[index] = error.with_traceback(None)
            continue
        except KeyboardInterrupt as interruption:
            raised = interruption
        if raised is not None:
            return results, [], raised
        results[index] = fit
    return results, [], None


def _prepare(
    whole: Job, penalty: Regulariser | None, line: ProgressLine
) -> tuple[list[Job | HawkeryError], list[Any]]:
    """For each sequence, its job and the core's arguments; or why there is no job, and None."""
    events, blueprint, init = whole.events, whole.blueprint, whole.init
    parts = blueprint.parts.values()
    if not (penalty or isinstance(init, Fits) or any(map(_reads_events, parts))):
        return [whole] * events.n_sequences, [whole.arguments(None)] * events.n_sequences
    jobs: list[Job | HawkeryError] = []
    arguments: list[Any] = []
    sequences = Sequences(events)
    for index, label in enumerate(events.sequence_names):
        line(f"preparing sequence {index + 1:,} of {events.n_sequences:,}")
        sequence = sequences[index]
        try:
            job = replace(
                whole,
                events=sequence,
                blueprint=replace(blueprint, **parts_for_events(blueprint, sequence)),
                init=init.get(label) if isinstance(init, Fits) else init,
            )
            job = with_chosen_bandwidths(job, penalty)
            arguments.append(job.arguments(penalty))
            jobs.append(job)
        except HawkeryError as error:
            arguments.append(None)
            jobs.append(error.with_traceback(None))
    return jobs, arguments


def _reads_events(part: Part) -> bool:
    """Whether a part may take anything from the events before a fit."""
    return type(part)._for_events is not Part._for_events or bool(part._marks())


def _warn(fits: Fits, whole: Job, results: list[Any], radii: list[float]) -> None:
    """One warning of each kind, however many sequences it concerns."""
    labels = whole.events.sequence_names

    def some(chosen: list[Any]) -> str:
        return f"{len(chosen):,} of {len(labels):,} sequences ({listing(chosen, 3)})"

    if fits.failures:
        label, reason = next(iter(fits.failures.items()))
        warn(
            f"No fit was made of {some(list(fits.failures))}. For {label!r}: {reason}",
            DataWarning,
        )
    pairs = zip(labels, results, strict=True)
    if doubtful := [k for k, fit in pairs if isinstance(fit, _core.Fit) and _is_doubtful(fit)]:
        warn(
            f"The fits of {some(doubtful)} did not converge, ran to a bound, or may have missed "
            "the best. The table's cautions give each remedy. Short sequences cannot pin down a "
            "kernel: give it, from one fit of them all.",
            ConvergenceWarning,
        )
    # Under a link or a modulation the radius is only a bound.
    is_exact = whole.blueprint.link is None and whole.blueprint.modulation is None
    if unstable := [k for k, radius in zip(labels, radii, strict=True) if radius >= 1 and is_exact]:
        warn(
            f"The spectral radius is 1 or more in the fits of {some(unstable)}, so their long "
            "simulations and forecasts explode. A trend or too few events can cause this.",
            StabilityWarning,
        )
    if fits:
        has_no_baseline = next(iter(fits.values())).model._core.has_zero_baseline
        for caution in whole.events._cautions(zero_baseline=has_no_baseline):
            warn(caution, DataWarning)


def _warn_of_parts(fits: Fits) -> None:
    """One warning of all that the baselines and mark laws found amiss in their sequences."""
    found = {label: cautions for label, fit in fits.items() if (cautions := of_parts(fit))}
    if found:
        label, (first, *_) = next(iter(found.items()))
        some = f"{len(found):,} of {len(fits):,} fits ({listing(found, 3)})"
        warn(f"There are doubts about {some}. For {label!r}: {first}", DataWarning)


def _is_doubtful(fit: _core.Fit) -> bool:
    outcome = fit.outcome()
    reasons = ("bounds", "collapsed", "unconfirmed_gain")
    return not outcome["converged"] or any(map(outcome.get, reasons))
