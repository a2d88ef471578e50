"""What a check found, and what to do about it, in words."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._baselines import Covariates, Periodic, Piecewise, Product
from .._events.remarks import can_merge, count
from .._kernels import Basis, Exponential, Gamma, Kernel, LogNormal, PowerLaw, SumExponential
from .._parts.parts import Constant
from .._scoring.inhibition import signs_of_inhibition
from .._tables.summary import Summary, Table
from .._time.clock import NANOSECONDS
from .check import LEVEL

if TYPE_CHECKING:
    from .check import Check

FEW = 100
QUESTIONS = {
    "gaps": "Are the rescaled gaps exponential?",
    "worst_type": "And those of the worst type?",
    "independence": "Are they independent?",
    "trend": "Is the baseline right over the window?",
    "daily": "At all hours of the day?",
    "weekly": "On all days of the week?",
    "yearly": "In all seasons?",
    "sequences": "In all sequences?",
    "places": "Are the counts right in each part of the region?",
    "distances": "Do children fall as far from parents as they should?",
}
# For each test in space: what it found, and what to try.
IN_SPACE = {
    "places": (
        "some parts of the region have more events than expected, and others fewer",
        'See where with hawkery.plot.map(fit, "residuals"). Try a smoothed background, or a '
        "narrower one, and leave out parts of the region that were not observed as well.",
    ),
    "distances": (
        "children do not fall as the spread says",
        "Try the other spread, or one that grows with a mark. Repeated or rounded locations, and "
        "clusters along faults or streets, also do this.",
    ),
}
# For each test of the baseline: how it varies, and what would let it.
DRIFTS = {
    "trend": ("over the window", "baseline=hawkery.Piecewise(8)"),
    "daily": ("with the time of day", 'baseline=hawkery.Periodic("day", 24)'),
    "weekly": ("with the day of the week", 'baseline=hawkery.Periodic("week", 7)'),
    "yearly": ("with the season", 'baseline=hawkery.Periodic("year", 12)'),
    "sequences": ("from one sequence to another", "baseline=hawkery.Covariates(...) by sequence"),
}


def _failed(check: "Check") -> list[str]:
    """The tests to blame for a rejection, the worst first."""
    if not check.rejected:
        return []
    names = sorted(check.tests, key=lambda name: -check._severity[name])
    return [name for name in names if check.tests[name].p_value <= LEVEL] or names[:1]


def _p(check: "Check", p_value: float) -> str:
    """A p-value, as a bound where no simulation was as far out."""
    if check.n_samples and p_value * (check.n_samples + 1) < 1.5:
        return f"<= {p_value:.2g}"
    return f"{p_value:.2g}" if p_value > 1e-99 else "< 1e-99"


def _worst_type(check: "Check") -> str:
    return repr(check.residuals.type_names[check.residuals._worst[0]])


def _short_gaps(check: "Check") -> float:
    """The share of the gaps that are among the tenth that should be shortest, less a tenth."""
    return float(np.mean(check.residuals._uniforms < 0.1)) - 0.1


def _finding(check: "Check", name: str) -> str:
    if name in IN_SPACE:
        return IN_SPACE[name][0]
    if name == "gaps":
        distance = check.residuals.ks.statistic
        return f"the rescaled gaps are not exponential (off by up to {distance:.1%} of them)"
    if name == "worst_type":
        return f"the gaps of type {_worst_type(check)} are furthest off"
    if name == "independence":
        return "neighbouring gaps are correlated"
    if not check._model._is_additive():
        return f"the rate departs from the model's {DRIFTS[name][0]}"
    return f"the background rate departs from the baseline {DRIFTS[name][0]}"


def verdict(check: "Check") -> str:
    """See `Check.verdict`."""
    n_gaps = len(check.residuals)
    if math.isnan(check.p_value):
        return f"There are too few events to test the model: {count(n_gaps, 'gap')}."
    p = _p(check, check.p_value)
    p = f"p {p}" if p.startswith("<") else f"p = {p}"
    if not check.rejected:
        weak = f" With only {count(n_gaps)}, they would miss much." if n_gaps < FEW else ""
        return f"The model is consistent with the events: the tests find no fault ({p}).{weak}"
    findings = [_finding(check, name) for name in _failed(check)]
    return f"The model does not fit ({p}): {'; '.join(findings)}."


def _has_true_ties(check: "Check") -> bool:
    ties, usual = check._events.n_ties, check._usual_ties
    return ties > 0.5 * math.sqrt(len(check._events)) and not ties <= 3 * usual


def _ties_step(check: "Check") -> str:
    why = "more than rounding explains" if check.n_samples else "which count as gaps of 0"
    remedy = 'If tied rows are one event, read them with ties="merge".'
    if not can_merge(check._events._core):
        remedy = (
            "They are between different types, which the model never has at one time. Make each "
            'such combination a type of its own, or read them with ties="jitter".'
        )
    return f"There are {count(check._events.n_ties, 'tie')}, {why}. {remedy}"


def _finer_baseline(baseline: object, name: str, usual: str) -> str:
    """What to try in place of a baseline that already varies."""
    for own in baseline.factors if isinstance(baseline, Product) else [baseline]:
        if isinstance(own, Covariates) and name == "sequences":
            return "a covariate for that"
        if isinstance(own, Piecewise) and name == "trend":
            return f"more intervals, such as baseline=hawkery.Piecewise({max(8, 2 * own._count)})"
        if isinstance(own, Periodic) and own._clock and own._clock.unit:
            days = float(own._nanoseconds(own._clock)) / NANOSECONDS["day"]
            if round(days) == {"daily": 1, "weekly": 7, "yearly": 365}.get(name):
                return f"more bins in that cycle than its {own.bins}"
    return f"{usual}, times the present baseline to keep what that has as well"


def _baseline_step(check: "Check", name: str) -> str:
    drift, (how, remedy) = check._drifts[name], DRIFTS[name]
    effect = f"gains {drift.gain:,.1f} in log-likelihood"
    if drift.excitation < 0.8:
        effect += f" and leaves {drift.excitation:.0%} of the excitation"
    if not isinstance(check._model._blueprint.baseline, Constant):
        remedy = _finer_baseline(check._model.baseline, name, remedy)
    step = f"Let the baseline vary {how}, as a moving baseline passes for excitation: try {remedy}."
    return step if drift.is_sparse else f"{step} Even with the kernel as it is, that {effect}."


def _others(kernel: Kernel, *kinds: type[Kernel]) -> str:
    """Calls that make those of `kinds` that `kernel` is not."""
    arguments = {
        Basis: "...",
        SumExponential: "terms=3" if type(kernel) is Exponential else "terms=4",
    }
    calls = [f"{k.__name__}({arguments.get(k, '')})" for k in kinds if not isinstance(kernel, k)]
    return f"hawkery.{', '.join(calls[:-1])}{' or ' * (len(calls) > 1)}{calls[-1]}"


def _kernel_step(check: "Check", failed: list[str]) -> str:
    kernel = check._model.kernel
    if check._kernel_advice:
        return check._kernel_advice
    if (
        "gaps" in failed
        and check._model.link is None
        and _short_gaps(check) < -0.25 * check.residuals.ks.statistic
    ):
        return (
            "Events follow each other at once less often than the model expects. Try a kernel that "
            f"rises before it falls: {_others(kernel, Gamma, LogNormal, Basis)}. If events "
            'suppress each other, that is inhibition: give link="relu".'
        )
    if failed == ["worst_type"] and kernel.per != "pair":
        wider = 'per="child" or ' * (kernel.per == "all")
        return f'Give type {_worst_type(check)} its own delays, with {wider}per="pair".'
    if isinstance(kernel, Exponential):
        others = _others(kernel, PowerLaw, SumExponential)
    elif isinstance(kernel, SumExponential):
        others = f"more terms, {_others(kernel, PowerLaw, Basis)}"
    else:
        longer = "more bases, a longer support or " * isinstance(kernel, Basis)
        others = longer + _others(kernel, SumExponential, Basis)
    return (
        f"Try a kernel with more time scales or a freer shape, such as {others}, and rank the fits "
        "with hawkery.compare."
    )


def next_steps(check: "Check") -> tuple[str, ...]:
    """See `Check.next_steps`."""
    failed, steps = _failed(check), []
    if math.isnan(check.p_value):
        return ("Gather more events: a longer window, or more sequences.",)
    if failed and _has_true_ties(check):
        steps.append(_ties_step(check))
    if failed:
        steps += check._window_cautions
        has_remedy = check._kernel_advice is None
        steps += signs_of_inhibition(check._model, check._events, has_remedy=has_remedy)
        expected, seen = float(check.residuals.expected.sum()), len(check.residuals)
        if not check._is_fitted and abs(seen - expected) > 3 * math.sqrt(expected):
            steps.append(
                f"The model expects {expected:,.0f} events where there are {seen:,}. Fit it "
                "again to events like these."
            )
    drifting = sorted(set(failed) & set(DRIFTS), key=lambda name: -check._severity[name])
    remedies = [_baseline_step(check, name) for name in drifting]
    if of_gaps := [name for name in failed if name not in DRIFTS | IN_SPACE]:
        # A baseline that explains away most of the excitation matters more than the kernel.
        drifts = [check._drifts[name] for name in drifting]
        is_false = any(drift.excitation < 0.5 and not drift.is_sparse for drift in drifts)
        remedies.insert(len(remedies) if is_false else 0, _kernel_step(check, of_gaps))
        if check._events.marks and check._model.productivity is None:
            remedies.append("If larger marks have more children, add a productivity.")
    # A fault in space distorts the times too, through the children that leave the region.
    steps += [IN_SPACE[name][1] for name in failed if name in IN_SPACE] + remedies
    if failed and set(failed) <= {"gaps", "worst_type"} and check.residuals.ks.statistic < 0.01:
        steps.append("The fault is small, and shows only because there are so many events.")
    if check.gain is not None and not check.gain.total > 0:
        steps.append(
            "On the held-out events a Poisson process does as well. Use fewer parameters or a "
            "penalty, and see whether the rates changed after the split."
        )
    elif not failed and check.gain is None and check._is_fitted:
        steps.append(
            "Other models may pass too. To see how well this one predicts, fit the first part of "
            "events.split(fraction=0.8), and give the second as test."
        )
    return tuple(steps) or ("None is needed. Check again as new events come.",)


def _method(check: "Check") -> str:
    if not check.n_samples:
        faults = ["too high for fitted parameters"] * check._is_fitted
        faults += ["too low if the clock is coarse"] * bool(check._step)
        return "from formulas" + (f", which are {' and '.join(faults)}" if faults else "")
    method = f"from {count(check.n_samples, 'simulation')}"
    if check._step:
        method += f", rounded to {check._step:.3g} {check._events.unit or ''}".rstrip()
    if check._is_fitted:
        return f"{method}, each fitted as the events were"
    return f"{method}; they are too high if the model was fitted to these events"


def summarise(check: "Check") -> Summary:
    """The check for printing."""
    facts = [("Verdict", verdict(check))]
    facts += [("" if k else "Next step", step) for k, step in enumerate(next_steps(check))]
    if check.gain is not None:
        facts.append(("Held out", check.gain._words()))
    rows = tuple(
        (name, QUESTIONS[name], f"{test.statistic:.4g}", _p(check, test.p_value))
        for name, test in check.tests.items()
    )
    if rows:
        facts.append(("P-values", _method(check)))
    tables = (Table("Tests", ("test", "question", "statistic", "p"), rows, 2),) if rows else ()
    title = f"Check of the model on {count(len(check._events))}"
    return Summary(title, tuple(facts), tables, tuple(check._notes), ())
