"""What the summary of a posterior says, and the reasons to doubt its draws."""

from typing import TYPE_CHECKING

import numpy as np

from .._events.labels import listing
from .._events.remarks import count
from .._tables.summary import Summary, Table
from ..space import Smoothed
from .summarising import is_listed

if TYPE_CHECKING:
    from .posterior import Posterior

MOST_ROWS = 25
"""A parameter with more values shows only its largest."""
MOST_R_HAT = 1.05
LEAST_ESS = 100
MOST_DIVERGENT = 0.01
MOST_MISFIT = 0.25


def doubts(posterior: "Posterior", strict: bool) -> list[str]:
    """The cautions. Without `strict`, only those that would spoil a forecast, with no remedy."""
    run, found = posterior._run, []
    total = len(run.diverged)
    if posterior._fit.ending == "degenerate":
        finding = "The fit is degenerate, so draws near it may mean nothing."
        found.append((finding, "Follow the fit's cautions first."))
    if run.n_held and strict:
        held = f"{count(run.n_held, 'amplitude')} estimated at 0 stayed there, being so many."
        found.append((held, "To draw them too, give method='nuts'."))
    if run.method == "laplace":
        if run.misfit > MOST_MISFIT * (1 if strict else 2):
            finding = "The posterior is far from normal, so its approximation is rough."
            found.append((finding, "Give method='nuts', or fix what the data do not pin down."))
        return [" ".join(pair) if strict else pair[0] for pair in found]
    most_r_hat, least_ess = (MOST_R_HAT, LEAST_ESS) if strict else (1.3, 10)
    apart, few = [], []
    words = {name: word for word, name in posterior._fit._prior_names.items()}
    for name, slot in posterior._fit.model._blueprint.slots.items():
        r_hat, ess = (slot.pick(values) for values in posterior._mixing(slot.source))
        apart += [words.get(name, name)] * bool((r_hat > most_r_hat).any())
        few += [words.get(name, name)] * bool((ess < least_ess).any())
    if apart:
        finding = f"The chains disagree on {listing(apart)}, with an R-hat above {most_r_hat}."
        remedy = "Raise n_draws and warm_up; if it stays, there are several modes, so give a prior."
        found.append((finding, remedy))
    elif few or total < 4 * run.chains:
        which = f" of {listing(few)}" if few else ""
        finding = f"The draws{which} are worth fewer than {least_ess} independent ones."
        found.append((finding, "Raise n_draws."))
    if posterior.n_divergent > MOST_DIVERGENT * total * (1 if strict else 10):
        finding = f"{posterior.n_divergent:,} of {total:,} paths diverged, so the draws are biased."
        found.append((finding, "Give target_accept=0.95, or a tighter prior."))
    if run.n_saturated > 0.1 * total:
        finding = f"{run.n_saturated:,} of {total:,} paths were cut short, so the chains are slow."
        found.append((finding, "Fix a parameter that the data do not pin down, or give a prior."))
    return [" ".join(pair) if strict else pair[0] for pair in found]


def summarise(posterior: "Posterior") -> Summary:
    """The summary of `posterior`."""
    run, model = posterior._run, posterior._fit.model
    labels = [*(str(name)[:40] for name in model.type_names), ""]
    lines, hidden = [], 0
    slots, words = posterior._slots, posterior._fit._prior_names
    # A fit with names of its own, as ETAS has, is shown in those alone.
    renamed = {name for word, name in words.items() if word in slots}
    renamed |= {"branching", "spectral_radius"} if words else set()
    for name, slot in slots.items():
        if name in renamed or not is_listed(slot):
            continue
        found = posterior._statistics(name, 0.95)
        free = np.flatnonzero(found["sd"] != 0)
        shown = np.sort(free[np.argsort(-np.abs(found["median"][free]))[:MOST_ROWS]])
        hidden += len(free) - len(shown)
        for k in shown.tolist():
            group, term = divmod(k, slot.tail[0] if slot.tail else 1)
            child, parent = (-1 if slot.per == "all" else group), -1
            if slot.per == "pair":
                child, parent = (codes[group] for codes in model._layout.pairs)
            cells = [f"{name}[{term}]" if slot.tail else name]
            cells += [labels[parent], labels[child]] if model.n_types > 1 else []
            cells += [f"{found[key][k]:.4g}" for key in ("median", "sd", "lower", "upper")]
            mixed = [f"{found['r_hat'][k]:.3f}", f"{found['ess'][k]:.0f}"]
            lines.append((*cells, *mixed) if run.method == "nuts" else tuple(cells))
    keys = ("parameter", "parent", "child") if model.n_types > 1 else ("parameter",)
    headers = (*keys, "median", "sd", "2.5%", "97.5%")
    how = "a normal approximation at the mode"
    if run.method == "nuts":
        headers = (*headers, "R-hat", "ESS")
        how = f"{count(run.chains, 'chain')} of NUTS, with {posterior.n_divergent:,} divergent"
    footer = f"The largest are shown; table() has the other {hidden:,}." if hidden else ""
    table = Table("Parameters", headers, tuple(lines), len(keys), footer)
    facts = (
        ("Events", f"{len(posterior._fit.events):,}"),
        ("Draws", f"{run.n_draws:,}, from {how}"),
    )
    is_smoothed = isinstance(model.background, Smoothed)
    notes = ("The smoothed background is taken as known.",) if is_smoothed else ()
    return Summary("Posterior", facts, (table,), notes, posterior.cautions)
