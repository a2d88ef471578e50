"""Plots of the likelihood, and of the search for its maximum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.labels import listing
from .._fitting.estimates import rows
from .._fitting.result import Fit
from .._parts.layout import SHARINGS, Floats
from .._scoring.likelihood import local_score
from ..errors import ParameterError
from ._axes import COLOURS, axes, expect, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Parameter = str | tuple[Any, ...]
MOST_LINES = 16


@dataclass(frozen=True)
class _Value:
    """One number among a fit's parameters."""

    source: str
    index: int
    title: str


def _aliases(fit: Fit) -> dict[str, str]:
    """The names in which a fit such as ETAS's prints, and the parameter that each stands for."""
    slots = fit.model._blueprint.slots
    return {word: name for word, name in getattr(fit, "_aliases", {}).items() if name in slots}


def _branching_factor(fit: Any, values: dict[str, Floats], is_aliased: bool) -> float:
    """The branching's alias, which is ETAS's K, for a branching of 1 and these other values."""
    return float(fit._branching_factor(values)) if is_aliased else 1.0


def _values(fit: Fit, parameter: Parameter) -> list[_Value]:
    """The values meant by a name, which may be followed by a child, a parent and a term."""
    name, *labels = (parameter,) if isinstance(parameter, str) else parameter
    slots, layout = fit.model._blueprint.slots, fit.model._layout
    name, aliases = str(name), _aliases(fit)
    if aliases.get(name, name) not in slots:
        known = listing([*aliases, *(each for each in slots if each not in aliases.values())])
        raise ParameterError(f"the parameter {name!r} is unknown; the fit has {known}")
    slot = slots[aliases.get(name, name)]
    found = rows(fit, slot, errors=False)
    axes = [found.child, found.parent][: SHARINGS.index(slot.per)]
    n_labels = len(axes) if layout.n_types > 1 or len(labels) > len(slot.tail) else 0
    axes = axes[:n_labels] + [found.term] * len(slot.tail)
    chosen = np.full(len(found.term), len(labels) <= len(axes))
    for k, (codes, wanted) in enumerate(zip(axes, labels, strict=False)):
        chosen &= codes == (layout.index(wanted) if k < n_labels else wanted)
    if not chosen.any():
        raise ParameterError(
            f"{parameter!r} names no value; see the fit's table() for those it has"
        )

    def title(k: int) -> str:
        codes = [c for c in (found.parent[k], found.child[k]) if c >= 0 and layout.n_types > 1]
        term = f"[{found.term[k]}]" if slot.tail else ""
        return f"{name}{term} {' → '.join(label(layout.names[c], 12) for c in codes)}".rstrip()

    places = slot.pick(np.arange(len(fit._given[slot.source]))).ravel()
    return [_Value(slot.source, int(places[k]), title(k)) for k in np.flatnonzero(chosen).tolist()]


def objective(fit: Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The objective at the start and after each iteration."""
    history, ax = expect(fit, Fit, "a fit").history, axes(ax)
    ax.plot(history, color=COLOURS[0], marker="o" if len(history) < 60 else "", markersize=4)
    name = "log-likelihood" if fit._penalty is None else "penalised log-likelihood"
    ax.set(xlabel="iteration", ylabel=name)
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 9))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def trace(
    fit: Fit, parameters: Iterable[Parameter] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The estimated parameters by iteration: at most 16 values, the largest of each parameter.

    `parameters` are named as in `likelihood`, where a bare name stands for all its values.
    """
    if not expect(fit, Fit, "a fit").trace:
        raise ParameterError("the model is too large for a trace to be kept; plot its objective")
    names = [parameters] if isinstance(parameters, str) else parameters
    steps = {k: v.reshape(-1, len(fit._given[k])) for k, v in fit._steps.items() if len(v)}
    words = {name: word for word, name in _aliases(fit).items()}
    names = list(names or (words.get(name, name) for name in fit.model._blueprint.slots))
    if words.get("branching") in names:
        each = ({k: v[n] for k, v in steps.items()} for n in range(len(steps["branching"])))
        factors = np.array([[_branching_factor(fit, values, True)] for values in each])
        steps["branching"] = steps["branching"] * np.where(factors < math.inf, factors, np.nan)
    ranked = []
    for name in names:
        free = [v for v in _values(fit, name) if math.isnan(fit._given[v.source][v.index])]
        free.sort(key=lambda v: -abs(steps[v.source][-1, v.index]))
        ranked += list(enumerate(free))
    kept = {value for _, value in sorted(ranked, key=lambda pair: pair[0])[:MOST_LINES]}
    lines = [(v.title, steps[v.source][:, v.index]) for _, v in ranked if v in kept]
    ax = axes(ax, (6.4, 3.8))
    for k, (title, line) in enumerate(lines):
        style = "-" if k < len(COLOURS) else "--"
        marker = "." if len(line) < 40 else ""
        ax.plot(line, style, marker=marker, color=COLOURS[k % len(COLOURS)], label=title)
    ends = np.array([line[-1] for _, line in lines if line[-1] != 0] or [1.0])
    if ends.min() > 0 and ends.max() > 10 * ends.min():
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="iteration", ylabel="value")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if lines:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return ax


def likelihood(
    fit: Fit,
    x: Parameter,
    y: Parameter | None = None,
    *,
    x_values: Sequence[float] | None = None,
    y_values: Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The log-likelihood less the fit's, over one or two parameters, with the rest held still.

    Args:
        fit: The fit.
        x: A name such as ``"decay"``, or a name with the labels that pick one value, as in
            ``("branching", child, parent)``. An ETAS fit also takes ``"mu"``, ``"K"``, ``"c"``,
            ``"alpha"`` and ``"p"``, and then it is the rest of those that are held still.
        y: A second parameter, for a contour plot.
        x_values: The values to try. By default they reach to where it has fallen by about 10.
        y_values: The same for `y`.
        ax: The axes to draw on.
    """
    expect(fit, Fit, "a fit")
    chosen = [_one_value(fit, name) for name in (x, y) if name is not None]
    if len(set(chosen)) < len(chosen):
        raise ParameterError(f"x and y are both {x!r}; give two parameters, or only x")
    is_aliased = [value.title in _aliases(fit) for value in chosen]
    if any(is_aliased) and any(value.title == "branching" for value in chosen):
        raise ParameterError(f"x is {x!r} and y is {y!r}; give K in place of branching")
    surface = _Surface(fit, any(is_aliased))
    size = 41 if y is None else 21 if len(fit.events) < 100_000 else 13
    grids = [
        surface.grid(value, size) if given is None else np.asarray(given, np.float64)
        for value, given in zip(chosen, (x_values, y_values), strict=False)
    ]
    best, ax = [surface.values[v.source][v.index] for v in chosen], axes(ax)
    meaning = "log-likelihood less the fit's"
    if y is None:
        ax.plot(grids[0], [surface.at({chosen[0]: a}) for a in grids[0]], color=COLOURS[0])
        ax.set(xlabel=chosen[0].title, ylabel=meaning)
        best.append(0.0)
    else:
        heights = np.array(
            [[surface.at({chosen[0]: a, chosen[1]: b}) for a in grids[0]] for b in grids[1]]
        )
        depth = -float(np.nanmin(heights, initial=-1.0))
        levels = -np.array([32, 16, 8, 4, 2, 1, 0.0]) * 2.0 ** max(0, math.log2(depth) // 1 - 5)
        from matplotlib.colors import BoundaryNorm

        shades: dict[str, Any] = {"cmap": "Blues", "norm": BoundaryNorm(levels, 256, extend="min")}
        image = ax.contourf(*grids, np.minimum(heights, 0), levels, extend="min", **shades)
        ax.figure.colorbar(image, ax=ax, label=meaning)
        ax.set(xlabel=chosen[0].title, ylabel=chosen[1].title)
    ax.plot(*best, "o", color=COLOURS[1], markeredgecolor="white", label="estimate")
    ax.locator_params(axis="x", nbins=5)
    legend(ax, above=y is not None)
    return ax


def _one_value(fit: Fit, parameter: Parameter) -> _Value:
    values = _values(fit, parameter)
    if len(values) > 1:
        raise ParameterError(
            f"{parameter!r} has {len(values):,} values; pick one by its child, parent and term, "
            "as far as it has them, as in ('branching', child, parent)"
        )
    if values[0].source == "weight":
        raise ParameterError("one weight cannot vary alone, as they sum to 1; pick another value")
    return values[0]


class _Surface:
    """The log-likelihood near a fit."""

    def __init__(self, fit: Fit, is_aliased: bool) -> None:
        self._fit, self._template = fit, fit.model._blueprint.template()
        self.values = {source: fit.model._core.values(source) for source in fit._given}
        self._is_aliased = is_aliased
        if not 0 < (factor := _branching_factor(fit, self.values, is_aliased)) < math.inf:
            raise ParameterError(
                "K is beyond the range of a float, as the fit is at a bound; see its cautions, "
                "or plot branching, scale and exponent"
            )
        self.values["branching"] = self.values["branching"] * factor

    def at(self, changes: dict[_Value, float]) -> float:
        """The change from the fit's, or NaN where there is no model or no likelihood."""
        values = {source: block.copy() for source, block in self.values.items()}
        for value, number in changes.items():
            values[value.source][value.index] = number
        fit = self._fit
        try:
            if not (factor := _branching_factor(fit, values, self._is_aliased)) > 0:
                return math.nan
            values["branching"] /= factor
            model = self._template.with_values(**values).complete()
            change = local_score(model, fit.events, fit._solver) - fit.log_likelihood
        except ParameterError:
            return math.nan
        return change if math.isfinite(change) else math.nan

    def grid(self, value: _Value, size: int) -> Floats:
        """Values out to where the log-likelihood has fallen by about 10 on either side."""
        centre, ends = float(self.values[value.source][value.index]), []
        for sign in (-1, 1):
            step, reached = 0.01 * (abs(centre) or 0.1), 0.0
            for _ in range(12):
                if math.isnan(fall := -self.at({value: centre + sign * step})):
                    step = (step + reached) / 2
                    continue
                reached = step
                if 7 < fall < 14 or (fall < 7 and step > 5 * (abs(centre) or 1.0)):
                    break
                step *= min(math.sqrt(10 / max(fall, 1e-9)), 5.0)
            ends.append(centre + sign * reached)
        return np.linspace(ends[0], ends[1], size)
