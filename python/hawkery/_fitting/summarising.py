"""What the summary of a fit says."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.counts import Counts
from .._events.labels import listing
from .._events.remarks import count
from .._parts.layout import Slot
from .._tables.summary import Summary, Table
from ..errors import HawkeryError
from . import places, robustness
from .cautions import offspring
from .estimates import STATUSES, Rows, rows

if TYPE_CHECKING:
    from .result import Fit

MOST_ROWS = 25
"""A parameter with more values shows only the `STRONGEST`."""
STRONGEST = 12
ROBUST = "robust error"
MOST_FOR_ERRORS = 20_000
"""With more non-zero edges, printing does not wait for the standard errors."""


def summarise(fit: "Fit", robust: bool = False) -> Summary:
    """The summary of `fit`. It has robust errors if they are much the larger, or asked for."""
    model = fit.model
    errors = (
        "_errors" in vars(fit)
        or int(np.count_nonzero(model._blueprint.branching)) <= MOST_FOR_ERRORS
    )
    ratios = robustness.inflation(fit) if errors else {}
    twins = (fit, fit._robust) if ratios or robust else (fit,)
    per_unit = f"per {model.unit or 'unit of time'}"
    titles = {
        "Baseline": (f"events with no parent, {per_unit}", ("baseline",)),
        "Branching": ("the expected number of children of one parent", ("branching",)),
        "Kernel": (
            f"the delay from parent to child{f', in {model.unit}' if model.unit else ''}",
            ("kernel", "weight"),
        ),
        "Productivity": ("how a parent's mark multiplies its children", ("productivity",)),
        "Spread": ("the distance from parent to child", ("spread",)),
        "Modulation": ("factors on the whole rate", ("modulation",)),
    }
    if model.link is not None:
        titles["Baseline"] = (f"the link's argument before any event, {per_unit}", ("baseline",))
        titles["Branching"] = (
            "the total effect of one parent; below 0 it inhibits",
            ("branching",),
        )
    tables = []
    for title, (meaning, sources) in titles.items():
        slots = [slot for slot in model._blueprint.slots.values() if slot.source in sources]
        lines: list[dict[str, str]] = []
        hidden = 0
        for slot in filter(is_listed, slots):
            both = [_lines(own, slot.name, slot, rows(own, slot, errors=errors)) for own in twins]
            shown, more = _beside([own for own, _ in both]), both[0][1]
            lines, hidden = lines + shown, hidden + more
        lines += _beside([_delay_lines(own) for own in twins]) if title == "Kernel" else []
        if lines:
            tables.append(_table(f"{title}: {meaning}", lines, hidden, named=title == "Kernel"))
    if model.mark_law and (estimates := model.mark_law._estimates()):
        tables.append(estimates_table("Mark law: the distribution of the marks", estimates))
    return Summary(
        f"Hawkes process with {_article(model.kernel._title)} kernel",
        tuple(_facts(fit, twins[-1])),
        tuple(tables),
        tuple(_notes(fit, errors)),
        (*fit.cautions, *robustness.caution(fit, ratios)),
    )


def estimates_table(title: str, estimates: dict[str, tuple[float, float | None]]) -> Table:
    """Single values by name, each with its standard error, or None if it was fixed."""
    cells = tuple(
        (
            name,
            f"{value:.6g}",
            "fixed" if error is None else "-" if error != error else f"{error:.3g}",
        )
        for name, (value, error) in estimates.items()
    )
    return Table(title, ("parameter", "estimate", "std. error"), cells, 1)


def with_robust(table: Table, robust: Table) -> Table:
    """An `estimates_table`, with the errors of another as its robust ones."""
    cells = tuple((*a, b[-1]) for a, b in zip(table.rows, robust.rows, strict=True))
    return Table(table.title, (*table.headers, ROBUST), cells, table.n_labels)


def _beside(lines: list[list[dict[str, str]]]) -> list[dict[str, str]]:
    """The first lines, with the errors of the second as their robust ones if there are two."""
    if len(lines) == 1:
        return lines[0]
    return [a | {ROBUST: b["std. error"]} for a, b in zip(*lines, strict=True)]


def _relative_errors(fit: "Fit", name: str) -> Any:
    """Those of the spectral radius or the half-lives; NaN if they would take a while."""
    if "_relative_errors" not in vars(fit) and not robustness.is_quick(fit):
        return np.array([np.nan])
    try:
        return fit._relative_errors.get(name, np.array([np.nan]))
    except HawkeryError:
        # A fit outlives its store, and its summary must still print.
        return np.array([np.nan])


def is_listed(slot: Slot) -> bool:
    """Whole curves are not, nor is the weight of a lone term."""
    return len(slot.tail) < 2 and (slot.source, slot.width) != ("weight", 1)


def _article(title: str) -> str:
    return f"{'an' if title[0].lower() in 'aeio' else 'a'} {title}"


def _facts(fit: "Fit", errors: "Fit") -> list[tuple[str, str]]:
    """`errors` is the fit, or its twin with robust errors."""
    events, model = fit.events, fit.model
    types = f", of {model.n_types:,} types: {listing(model.type_names, 6)}"
    undated = events.unit and events.origin is None
    steps = count(fit.iterations, "iteration")
    stopped = f"NO ({fit.ending})" + (f", after {steps}" if fit.iterations else "")
    facts = [
        ("Events", f"{len(events):,}{types if model.n_types > 1 else ''}"),
        ("Window", events._show_window() + (f" {events.unit}" if undated else "")),
        ("Ties", f"{events.n_ties:,}, which do not excite each other" if events.n_ties else "none"),
        ("Converged", f"yes, in {steps}" if fit.converged else stopped),
        (
            "Log-likelihood",
            f"{fit.log_likelihood:.4f}, with {count(fit.n_parameters, 'parameter')}",
        ),
    ]
    if isinstance(events, Counts):
        facts[2] = ("Counts", f"in {events._show_bins()}")
        facts[4] = (facts[4][0], f"{facts[4][1]}; it is of the counts, and approximate")
    if not fit._no_inference():
        facts.append(("AIC, BIC", f"{fit.aic:.2f}, {fit.bic:.2f} (lower is better)"))
    if len(branching := model._blueprint.branching) > MOST_ROWS:
        kept = f"{np.count_nonzero(branching):,} above 0, of {len(branching):,} allowed"
        kept = kept.replace("above", "other than") if model.link is not None else kept
        facts.append(("Edges", f"{kept}; edges() lists them"))
    radius = model.spectral_radius
    verdict = "stable: cascades die out" if radius < 1 else "UNSTABLE"
    known = f"{radius:.4g} ({verdict})" if model._is_additive() else _bound(radius)
    if model._is_additive() and math.isfinite(
        error := radius * _relative_errors(errors, "spectral_radius")[0]
    ):
        reach = errors._information.critical_value(0.95) * error
        kind = "95%" if errors is fit else "robust 95%"
        known += f"; {kind} interval {max(radius - reach, 0):.3g} to {radius + reach:.3g}"
    facts.append(("Spectral radius", "unknown with no mark_law" if math.isnan(radius) else known))
    if cut := fit.truncation:
        width = f"{cut.width:.4g} {model.unit or ''}".rstrip()
        facts.append(("Truncation", f"at {width}, which leaves out {cut.mass:.2g} of the kernel"))
    for part in model._blueprint.parts.values():
        facts += part._facts(fit._context)
    if not math.isnan(marks := fit.mark_log_likelihood):
        facts.append(("Marks' part", f"{marks:.4f}, apart from the log-likelihood above"))
    return facts + (fit._penalty._facts(fit._context) if fit._penalty else [])


def _bound(radius: float) -> str:
    """The words for the radius of the positive terms, at the largest factors."""
    if radius < 1:
        return f"at most {radius:.4g} (stable, by a sufficient condition)"
    size = f"at most {radius:.4g}" if math.isfinite(radius) else "no bound is known"
    return f"{size} (not shown to be stable: the condition is sufficient, not necessary)"


def _lines(fit: "Fit", name: str, slot: Slot, found: Rows) -> tuple[list[dict[str, str]], int]:
    """The cells of the rows to show, and the number of non-zero rows left out."""
    model, chosen = fit.model, np.arange(len(found.estimate))
    hidden = 0
    terms = model._blueprint.baseline._terms_of(name) if slot.source == "baseline" else []
    if slot.source == "modulation" and (modulation := model._blueprint.modulation):
        terms = next(own._terms() for own, _, its in modulation._members() if its == slot)
    if len(chosen) > MOST_ROWS * (2 if terms else 1):
        strength: Any = np.abs(found.estimate)
        if slot.source == "modulation" and name.endswith("_factors"):
            # Those that are most surely not 1.
            relative = np.nan_to_num(found.standard_error / found.estimate, nan=1.0)
            strength = np.abs(np.log(found.estimate)) / relative
        most = STRONGEST
        if slot.source in ("kernel", "weight") and slot.per != "all":
            by_group = fit.events.counts if slot.per == "child" else model._blueprint.branching
            n_terms = len(chosen) // len(by_group)
            # An edge's terms are shown together, or its weights would not add up to 1.
            most += -STRONGEST % n_terms if n_terms <= MOST_ROWS else 0
            strength = np.repeat(np.abs(by_group), n_terms)
        chosen = np.argsort(-strength, kind="stable")[:most]
        chosen = chosen[strength[chosen] > 0] if strength.any() else chosen[:1]
        hidden = len(strength) - len(chosen)
    elif slot.per == "pair":
        chosen = np.lexsort((found.term, found.child, found.parent))

    def label(code: int) -> str:
        return str(model.type_names[code])[:40] if code >= 0 and model.n_types > 1 else ""

    def term(place: int) -> str:
        return "" if place < 0 else terms[place][:40] if terms else str(place)

    def error(k: int) -> str:
        value = found.standard_error[k]
        return (
            STATUSES[found.status[k]]
            if found.status[k]
            else "-"
            if value != value
            else f"{value:.3g}"
        )

    lines = [
        {
            "parameter": name,
            "parent": label(found.parent[k]),
            "type" if slot.source in ("baseline", "modulation") else "child": label(found.child[k]),
            "term": term(found.term[k]),
            "estimate": f"{found.estimate[k]:.6g}",
            "std. error": error(k),
        }
        for k in chosen[~model._is_driver(found.child[chosen])].tolist()
    ]
    return lines, hidden


def _delay_lines(fit: "Fit") -> list[dict[str, str]]:
    """The half-life of each term: the delay by which half of its children have come."""
    model = fit.model
    slot = next((slot for slot in model.kernel._slots() if slot.source == "kernel"), None)
    halves = model.kernel._medians(model._core).ravel()
    if slot is None:
        return [
            {"parameter": "half-life", "estimate": f"{half:.4g}", "std. error": ""}
            for half in halves[:1]
        ]
    labels = rows(fit, slot, errors=False)
    if len(halves) != len(labels.term):
        return []
    unused = offspring(model, np.ones(model.n_types)).ravel() == 0
    found = Rows(**vars(labels) | {"estimate": np.where(unused, np.nan, halves)})
    errors = halves * _relative_errors(fit, "half_life")
    found = replace(found, standard_error=errors, status=np.zeros_like(found.status))
    unit = f" {model.unit}" if model.unit else ""
    return [
        line
        | {"estimate": f"{float(line['estimate']):.4g}{unit}"}
        | {"std. error": "" if line["std. error"] == "-" else line["std. error"]}
        for line in _lines(fit, "half-life", slot, found)[0]
        if line["estimate"] != "nan"
    ]


def _table(title: str, lines: list[dict[str, str]], hidden: int, *, named: bool) -> Table:
    keys = [k for k in ("parent", "child", "type", "term") if any(line.get(k) for line in lines)]
    names = {line["parameter"] for line in lines}
    if named or not keys or not names <= {"baseline", "branching"}:
        keys.insert(0, "parameter")
    headers = (*keys, "estimate", "std. error", *([ROBUST] if ROBUST in lines[0] else []))
    cells = tuple(tuple(line.get(key, "") for key in headers) for line in lines)
    footer = f"The strongest are shown; table() has the other {hidden:,}." if hidden else ""
    return Table(title, headers, cells, len(keys), footer)


def _notes(fit: "Fit", errors: bool) -> list[str]:
    model, notes = fit.model, list(fit.events.notes)
    if model._core.has_zero_baseline:
        notes.append("With no baseline, the events that open a sequence are taken as given.")
    notes += model._blueprint.baseline._notes(fit._context)
    notes += places.notes(fit)
    if model.link is not None and model._core.kernel.terms > 1:
        notes.append("A term's sign is that of branching times weight: see model.amplitudes.")
    if model.modulation is not None and np.isnan(fit._given["modulation"]).any():
        notes.append(
            "The factors are shrunk towards each other, so AIC and BIC overcount them; compare "
            "models on held-out events."
        )
    if len(empty := np.flatnonzero(fit.events.counts == 0)):
        notes.append(f"Types with no events: {listing((model.type_names[k] for k in empty), 6)}.")
    if not model._blueprint.branching.any() and np.isnan(fit._given["kernel"]).any():
        notes.append("There is no excitation, so the kernel's estimates mean nothing.")
    if model._is_additive():
        notes.append("This model excludes inhibition: no event can make another less likely.")
    if reason := fit._no_inference():
        notes.append(f"There is no AIC, BIC or standard error, since {reason}.")
    elif not errors:
        notes.append("Standard errors take a while at this size; standard_errors computes them.")
    elif problem := fit._errors[1]:
        notes.append(f"Standard errors are missing: {problem.rstrip('.')}.")
    return notes
