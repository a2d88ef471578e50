"""Reasons to doubt a fit, each with a next step."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._events.remarks import count
from .._kernels import Basis, SumExponential
from .._model.model import Model
from .._parts.layout import Floats, Layout, Per
from .._spec.horizon import short_horizon
from .._spec.preparing import unseen_dips
from ..errors import ConvergenceWarning, DataWarning, HawkeryWarning, StabilityWarning
from . import places

if TYPE_CHECKING:
    from .result import Fit

_AT_BOUND = "The data do not pin it down; fix it at a plausible value, or try another model."


def warnings(fit: "Fit") -> list[tuple[str, type[HawkeryWarning]]]:
    """The cautions that are also given as warnings."""
    window = fit.events._cautions(zero_baseline=fit.model._core.has_zero_baseline)
    window += of_parts(fit)
    search = _collapse(fit) or _bounds(fit)
    if not fit.converged and not (search and fit.ending in ("degenerate", "boundary")):
        search.insert(0, _unconverged(fit))
    search += _unconfirmed(fit) + _endless_inhibition(fit)
    choice = fit._penalty._cautions() if fit._penalty else []
    unstable = _instability(fit.model)
    # Only a fit that has gone wrong waits for this search; `cautions` makes it for the rest.
    cause = fit._inhibition if search or unstable else []
    return [
        *((message, DataWarning) for message in cause),
        *((message, ConvergenceWarning) for message in search),
        *((message, StabilityWarning) for message in unstable),
        *((message, DataWarning) for message in (*window, *choice)),
    ]


def of_parts(fit: "Fit") -> list[str]:
    """Where the baseline, the mark law or the kernel's horizon does not suit the events."""
    return [
        *fit.model._blueprint.baseline._cautions(fit._context),
        *(fit.model.mark_law._cautions() if fit.model.mark_law else []),
        *short_horizon(fit.model, fit.events),
        *unseen_dips(fit.model),
        *places.rests_on_repeats(fit),
    ]


def _unconverged(fit: "Fit") -> str:
    distance, steps = fit._outcome.distance, count(fit.iterations, "iteration")
    gain = (
        f", with about {distance:.2g} of log-likelihood to gain" if 0 < distance < math.inf else ""
    )
    if fit.ending == "interrupted":
        return "The fit was interrupted. To go on, pass its model as init."
    if fit.model.link is not None and fit._penalty is None:
        return (
            f"The fit did not converge in {steps}{gain}. Under a link, a type with few events can "
            "be fitted ever more closely; give penalty=Penalty(l2=1), or use fewer terms."
        )
    if fit.ending == "iteration limit":
        slow = "" if fit._solver.accelerate else ", leave accelerate on"
        return (
            f"The fit did not converge in {steps}{gain}. "
            f"Raise max_iter{slow}, or pass its model as init to go on."
        )
    return (
        f"The fit did not converge: it stopped making progress after {steps}{gain}. The data may "
        "not pin down so many parameters; fix some, share the kernel's more widely, or give init."
    )


def _unconfirmed(fit: "Fit") -> list[str]:
    if not (gain := fit._outcome.unconfirmed_gain) > 0:
        return []
    restarts = max(20, 4 * (fit._solver.restarts or 0))
    simpler = "fix some of the kernel's parameters"
    if fit.model.kernel.per == "pair" and fit.model.n_types > 1:
        simpler = "use SumExponential, which gives each pair its own delays with far fewer maxima"
    return [
        f"The search may have missed the best of several maxima: it gained {gain:.3g} of "
        "log-likelihood by luck, from a start that no other confirmed. To search longer, give "
        f"solver=Solver(restarts={restarts}); or {simpler}."
    ]


def weak_maximum(fit: "Fit") -> list[str]:
    """Cautions that the events support less than the kernel has."""
    if not fit._outcome.has_chance_maxima:
        return _dead_terms(fit)
    return [
        "The search may have missed the best of several maxima of nearly one height. Some "
        "excitation is so weak that this kernel can fit a chance cluster of delays as well, so its "
        "shape means little. Use Exponential, fix the parameter that sets its width, or share it "
        "more widely."
    ]


def _dead_terms(fit: "Fit") -> list[str]:
    """A caution if a shared mixture has an estimated term with no children, or two alike."""
    model = fit.model
    is_shared = model.kernel.per == "all" or model.n_types == 1
    terms = model._core.kernel.terms
    if terms == 1 or not is_shared or not isinstance(model.kernel, SumExponential):
        return []
    if not fit.converged or not model._blueprint.branching.any():
        return []
    decays = model._core.values("kernel")
    children = offspring(model, fit.events.counts.astype(float))[0]
    dead = []
    for term in np.flatnonzero(np.isnan(fit._given["kernel"])):
        if children[term] == 0:
            dead.append(f"term {term} has no weight")
        elif (twins := np.isclose(decays, decays[term], rtol=0.02, atol=0) & (children > 0))[
            :term
        ].any():
            dead.append(f"term {term} repeats the decay of term {twins.argmax()}")
    if not dead:
        return []
    return [
        f"Of the {terms} terms, counted from 0, {' and '.join(dead)}, so the fit is that of a "
        f"mixture of {terms - len(dead)}. Use fewer terms, which lowers AIC."
    ]


def group_name(layout: Layout, per: Per, group: int) -> str:
    """Words that follow a parameter's name to say which of its values is meant."""
    if per == "all" or layout.n_types == 1:
        return ""
    if per == "child":
        return f" of child {layout.names[group]!r}"
    child, parent = (layout.names[codes[group]] for codes in layout.pairs)
    return f" from parent {parent!r} to child {child!r}"


def _and_others(number: int) -> str:
    return f" (and {count(number, 'other')})" if number else ""


def _bounds(fit: "Fit") -> list[str]:
    if not fit._outcome.bounds:
        return []
    blueprint, messages = fit.model._blueprint, []
    for name, slot in blueprint.slots.items():
        if slot.source == "branching":
            continue
        columns = slot.pick(np.arange(slot.width)).ravel().tolist()
        for upper in (False, True):
            hits = [
                index
                for source, index, side in fit._outcome.bounds
                if (source, side) == (slot.source, upper) and index % slot.width in columns
            ]
            if not hits:
                continue
            value, part = fit.model._core.values(slot.source)[hits[0]], blueprint.owner(slot)
            advice = (
                part._advice.get((name.removeprefix(f"{part._role}_"), upper)) if part else None
            )
            if advice == "":
                continue
            which = group_name(blueprint.layout, slot.per, hits[0] // slot.width)
            which = which.replace("child", "parent", slot.source == "productivity")
            messages.append(
                f"The estimate of {name}{which}{_and_others(len(hits) - 1)} ran to its "
                f"{'upper' if upper else 'lower'} bound, {value:.6g}. {advice or _AT_BOUND}"
            )
    return messages


def _endless_inhibition(fit: "Fit") -> list[str]:
    """A caution for edges that were still falling when the gains died out, or fell absurdly far."""
    model = fit.model
    if model.link is None:
        return []
    amplitudes = model._core.amplitudes().reshape(-1, model._core.kernel.terms)
    # Under softplus, a term of this size changes the rate by a factor of about e.
    scale = getattr(model.link, "scale", 0.0)
    natural = scale and scale * model.kernel._medians(model._core).max()
    is_endless = amplitudes.min(axis=1, initial=0.0) < -1e4 * max(natural, 1.0)
    is_endless[[k for source, k, _ in fit._outcome.bounds if source == "branching"]] = True
    if not len(edges := np.flatnonzero(is_endless & np.isnan(fit._given["branching"]))):
        return []
    which = group_name(model._layout, "pair", edges[0]) + _and_others(len(edges) - 1)
    return [
        f"The inhibition{which} grows without limit, as no child follows such a parent closely. "
        "Its size means nothing, and new events may score very badly. Give penalty=Penalty(l2=1)."
    ]


def _collapse(fit: "Fit") -> list[str]:
    if not (groups := fit._outcome.collapsed):
        return []
    if places.has_collapsed(fit):
        return places.collapse(fit)
    model, events = fit.model, fit.events
    which = group_name(model._layout, model.kernel.per, groups[0]) + _and_others(len(groups) - 1)
    if isinstance(model.kernel, Basis) and (step := events.resolution):
        return [
            f"The fit is degenerate: the grid of the kernel{which} has locked on to the clock, "
            f"with more density on its steps of {step:.3g} than between them, so the likelihood is "
            'overstated. Read the events with ties="jitter", or give equal bins that are each a '
            "whole number of steps."
        ]
    remedy = "Fix the parameter that sets its width, or use Exponential or PowerLaw."
    if step := events.resolution:
        unit = f" {events.unit}" if events.unit else ""
        can_jitter = events.n_ties and not events._remarks.jitter_step
        jitter = ', or ties="jitter" to spread the events over it' if can_jitter else ""
        remedy = (
            f"The step is {step:.3g}{unit}. Use finer times{jitter}; "
            f"or {remedy[0].lower()}{remedy[1:]}"
        )
    return [
        f"The fit is degenerate: the kernel{which} collapsed on one delay and is narrower than "
        f"the clock's resolution, so its likelihood means nothing. {remedy}"
    ]


def _instability(model: Model) -> list[str]:
    radius = model.spectral_radius
    # A mere bound is no reason to warn, and the summary gives it.
    if model.modulation is not None or (model.link and (model._core.amplitudes() < 0).any()):
        return _net_instability(model)
    if radius == math.inf:
        return [
            "The spectral radius is infinite, because the mean productivity under the mark law "
            "is. Give the law a largest mark before you simulate or forecast."
        ]
    if not radius >= 1:
        return []
    return [
        f"The spectral radius is {radius:.4g}, and at 1 or more cascades need not die out, so long "
        "simulations and forecasts explode. A trend can cause this, as can a kernel that reaches "
        "far beyond the data: check the window, or try a varying baseline or a shorter horizon."
    ]


def _net_instability(model: Model) -> list[str]:
    """A caution if, under a link alone, a type's effect on itself is enough for an explosion."""
    (children, parents), edges = model._layout.pairs, model._mean_edges()
    is_opposed = np.isin(children, children[edges < 0])
    own = edges[(children == parents) & ~is_opposed]
    if model.modulation is not None or not own.max(initial=0.0) >= 1:
        return []
    return [
        f"A type excites itself by {own.max():.4g} and nothing inhibits it, so long simulations "
        "and forecasts can explode. A trend can cause this: check the window, or try a varying "
        "baseline."
    ]


def offspring(model: Model, counts: Floats) -> Floats:
    """The children expected through each term of each group of the kernel."""
    layout, kernel = model._layout, model.kernel
    children, parents = layout.pairs
    groups = {"all": np.zeros_like(children), "child": children, "pair": np.arange(len(children))}
    weights_per = next((s.per for s in kernel._slots() if s.source == "weight"), "all")
    weights = model._core.values("weight").reshape(-1, model._core.kernel.terms)
    # A kernel that has run far past the window can have any branching.
    with np.errstate(over="ignore"):
        shares = np.abs(weights[groups[weights_per]] * model._blueprint.branching[:, None])
        shares *= counts[parents][:, None]
    sums = [np.bincount(groups[kernel.per], term, layout.count(kernel.per)) for term in shares.T]
    return np.column_stack(sums)


def coarse_clock(fit: "Fit") -> list[str]:
    """A caution if much of the fitted excitation comes within a few steps of the clock."""
    model, events = fit.model, fit.events
    if events.resolution is None or not model._blueprint.branching.any():
        return []
    medians = model.kernel._medians(model._core).ravel()
    order = np.argsort(medians)
    totals = np.cumsum(offspring(model, events.counts.astype(float)).ravel()[order])
    # The delay is that of the fastest terms that together carry a tenth of the children.
    delay = float(medians[order[np.searchsorted(totals, 0.1 * totals[-1])]])
    return events._remarks.coarse_clock(events._core, delay, events.unit)
