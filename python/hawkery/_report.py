"""One self-contained HTML page on a fit."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

from . import plot
from ._checking.check import Check
from ._core import VERSION
from ._events.counts import Counts
from ._files import write_text
from ._fitting.estimates import columns
from ._fitting.result import Fit
from ._parts.parts import Constant
from ._simulating.forecasting import Forecast
from ._tables import html
from ._tables.summary import Summary, Table
from .errors import HawkeryError, HawkeryWarning, ParameterError, warn
from .plot._axes import MISSING, SQUARE, has_matplotlib
from .plot._baseline import periodic_factors
from .plot._timeline import MOST_TICKS

WIDE = (9.8, 3.2)
CLOSE_UP = 120
MOST_ESTIMATES = 5000
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6em; margin-bottom: .4em; }
h2 { font-size: 1.25em; margin: 1.6em 0 .4em; border-bottom: 1px solid #ddd; }
section { overflow-x: auto; }
.verdict { border-left: 4px solid #888; background: #8881; padding: .7em 1em; }
.verdict.good { border-color: #009e73; background: #009e7314; }
.verdict.bad { border-color: #d55e00; background: #d55e0014; }
.figures { display: grid; gap: 1.2em; margin-top: 1em;
  grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); }
figure { margin: 0; break-inside: avoid; }
figure.wide { grid-column: 1 / -1; }
summary { cursor: pointer; font-weight: 600; }
img { width: 100%; }
figcaption, footer { color: #555; font-size: .9em; }
footer { margin: 3em 0 1em; }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
Figure = tuple[Callable[..., Any], tuple[float, float], str]


def write(
    fit: Fit,
    path: str | os.PathLike[str],
    check: Check | bool,
    forecast: tuple[Forecast, str | None] | None = None,
    **options: Any,
) -> None:
    """See `Fit.report`. A `forecast` may bring its own text. `options` are those of `Fit.check`."""
    if forecast and not isinstance(forecast[0], Forecast):
        raise ParameterError(f"forecast is {forecast[0]!r}; give a forecast from the fit's events")
    if not isinstance(check, Check | bool):
        raise ParameterError(f"check is {check!r}; it must be True, False or the fit's check()")
    if isinstance(check, Check) and check._model != fit.model:
        raise ParameterError("check is of another model; give this fit's check()")
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise ParameterError(f"path is {os.fspath(path)!r}; name a file in a folder that exists")
    if not has_matplotlib():
        warn(f"The report has no plots: {MISSING}", HawkeryWarning)
    found, verdict = check if isinstance(check, Check) else None, ""
    if check is True:
        try:
            found = fit.check(**options)
        except HawkeryError as error:
            verdict = f"The model could not be checked: {error}"
            warn(verdict, HawkeryWarning)
    summary, mood = fit._summary(), ""
    sections = [
        ("Events and intensity", _figures(_timelines(fit))),
        ("Estimates", html.body(summary) + _all_estimates(fit, summary) + _figures(_shapes(fit))),
    ]
    if fit.model.spread is not None:
        sections.append(("Maps", _figures(_maps(fit))))
    if (completeness := getattr(fit, "completeness", None)) is not None:
        sections.append(("Magnitudes", html.table(completeness._table()) + _figures(_sizes(fit))))
    if forecast:
        sections.append(("Forecast", _outlook(fit, *forecast)))
    if found is not None:
        verdict = found.verdict
        mood = "bad" if found.rejected else "good" if found.tests and not fit.cautions else ""
        figures = _figures(chain(_tests(found), _simulations(fit, found, options.get("seed", 0))))
        sections.append(("Does it fit?", html.body(found._summary()) + figures))
    if len(fit.history) > 1:
        sections.append(("The search", _figures(_searches(fit))))
    if fit.cautions:
        verdict += " Read the cautions under Estimates before you rely on the fit."
    write_text(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>hawkery report</title><style>{html.STYLE}{STYLE}</style></head>\n"
        f'<body class="hawkery"><h1>{html.text(summary.title)}</h1>\n'
        + (verdict and f'<p class="verdict {mood}">{html.text(verdict)}</p>\n')
        + "".join(f"<section><h2>{k}</h2>\n{v}</section>\n" for k, v in sections if v)
        + f"<footer>Made by hawkery {VERSION}.</footer></body></html>\n",
    )


def _timelines(fit: Fit) -> Iterator[Figure]:
    events = fit.events
    if isinstance(events, Counts):
        caption = "The counts, and what the model expected of each from those before it."
        yield partial(plot.counts, fit), WIDE, caption
        return
    if events.n_types > 6 or events.n_sequences > 1:
        yield partial(plot.events, events), WIDE, "When the events came."
    yield partial(plot.intensity, fit), WIDE, "The rate of events that the model expects."
    offsets = events._core.offsets
    busiest = int((offsets[1:] - offsets[:-1]).argmax())
    times = events.times[offsets[busiest] + events._core.n_history[busiest] : offsets[busiest + 1]]
    if len(times) > MOST_TICKS // 2:
        start, end = times[len(times) // 2], times[len(times) // 2 + CLOSE_UP]
        if start < end:
            caption = "A close-up from the middle. Each tick is an event, and raises the intensity."
            yield partial(plot.intensity, fit, start=start, end=end), WIDE, caption


def _shapes(fit: Fit) -> Iterator[Figure]:
    if fit.model.n_types > 1:
        yield partial(plot.branching, fit), SQUARE, "Who excites whom."
    yield partial(plot.kernel, fit), SQUARE, "How long a child takes to come."
    for place in (cycles := periodic_factors(fit.model)):
        caption = f"Factor {place} of the baseline, relative to its busiest bin."
        yield partial(plot.baseline, fit, factor=place), WIDE, caption
    is_shown = cycles and len(cycles) == len(fit.model.baseline.factors)
    if not (is_shown or isinstance(fit.model._blueprint.baseline, Constant)):
        yield partial(plot.baseline, fit), WIDE, "The rate of events with no parent."
    modulation = fit.model._blueprint.modulation
    for place in range(len(modulation._factors) if modulation else 0):
        yield partial(plot.modulation, fit, factor=place), WIDE, "What multiplies the whole rate."


def _maps(fit: Fit) -> Iterator[Figure]:
    last = fit.events.sequence_names[-1]
    yield partial(plot.map, fit, "events"), SQUARE, "Where the events came."
    yield partial(plot.map, fit, "background"), SQUARE, "Where events with no parent fall."
    caption = "The rate of events at the end of the window."
    yield partial(plot.map, fit, "intensity", sequence=last), SQUARE, caption
    caption = "Red cells had more events than the model expects, and blue ones fewer."
    yield partial(plot.map, fit, "residuals"), SQUARE, caption


def _all_estimates(fit: Fit, summary: Summary) -> str:
    """Every row of `Fit.table`, folded away, if the summary leaves some out."""
    is_cut = any(table.footer for table in summary.tables)
    if not is_cut or sum(map(len, fit._given.values())) > MOST_ESTIMATES:
        return ""
    found = {name: values.tolist() for name, values in columns(fit).items()}
    cells = {
        name: ["" if value is None else str(value) for value in found[name]]
        for name in ("parameter", "parent", "child", "term")
    }
    cells["estimate"] = [f"{value:.6g}" for value in found["estimate"]]
    cells["std. error"] = [
        status if status != "estimated" else "-" if error != error else f"{error:.3g}"
        for status, error in zip(found["status"], found["standard_error"], strict=True)
    ]
    rows = tuple(zip(*cells.values(), strict=True))
    table = html.table(Table("", tuple(cells), rows, 4))
    return f"<details><summary>All {len(rows):,} estimates</summary>{table}</details>"


def _sizes(fit: Fit) -> Iterator[Figure]:
    caption = "Below the line, the catalogue seems to miss events."
    yield partial(plot.magnitudes, fit), WIDE, caption
    caption = "The time after the largest event, when small ones are most often missed."
    yield partial(plot.magnitudes, fit, log_time=True), SQUARE, caption
    caption = "The counts should follow the Gutenberg-Richter line down to the threshold."
    yield partial(plot.gutenberg_richter, fit), SQUARE, caption


def _outlook(fit: Fit, forecast: Forecast, text: str | None) -> str:
    events = fit.events if fit.events.n_sequences == 1 else None
    fan = partial(plot.forecast, forecast, events), WIDE, "The number of events to come."
    lines = "\n".join(map(html.text, (text or str(forecast)).splitlines()))
    figures: list[Figure] = [fan]
    if forecast._model.spread is not None:
        figures.append((partial(plot.map, forecast), SQUARE, "Where they are expected."))
    return f"<pre>{lines}</pre>{_figures(iter(figures))}"


def _tests(check: Check) -> Iterator[Figure]:
    if isinstance(check._events, Counts):
        caption = (
            "The errors should show no runs or trend. Those of small counts are skewed upwards."
        )
        yield partial(plot.residuals, check), WIDE, caption
        return
    if len(check.residuals):
        caption = "Gaps measured by the model's own clock should lie along the line."
        yield partial(plot.qq, check), SQUARE, caption
        caption = "The same, magnified. A right model leaves the band here and there, not far."
        yield partial(plot.ks, check), SQUARE, caption
        if "worst_type" in check.tests:
            caption = "The same for each type. A type that the model describes stays in the band."
            yield partial(plot.residuals, check), WIDE, caption
    if set(check._drifts) & set(check.tests):
        caption = "If the baseline is right, the factors mostly lie in the band."
        yield partial(plot.drift, check), (WIDE[0], 2.6), caption
    if len(check.residuals):
        caption = "The count of events should keep pace with the model's, within the band."
        yield (
            partial(plot.transformed_time, check, excess=len(check.residuals) > 2000),
            SQUARE,
            caption,
        )


def _simulations(fit: Fit, check: Check, seed: int) -> Iterator[Figure]:
    if check.n_samples and not isinstance(fit.events, Counts):
        caption = "Where the dots leave the band, the model lacks a time scale or a trend."
        yield partial(plot.variance, fit, seed=seed), SQUARE, caption


def _searches(fit: Fit) -> Iterator[Figure]:
    yield partial(plot.objective, fit), SQUARE, "The objective should level off."
    if fit.trace:
        yield partial(plot.trace, fit), SQUARE, "So should the parameters."


def _figures(figures: Iterator[Figure]) -> str:
    made = "".join(_figure(*figure) for figure in figures) if has_matplotlib() else ""
    return made and f'<div class="figures">{made}</div>\n'


def _figure(draw: Callable[..., Any], size: tuple[float, float], caption: str) -> str:
    """A plot as an image, which keeps its labels out of the page. No window is ever opened."""
    import matplotlib.figure
    import matplotlib.style

    # The browser sets the text, so labels in any script show, whatever fonts Matplotlib has.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "hawkery"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure, buffer = matplotlib.figure.Figure(size, layout="constrained"), io.BytesIO()
        ax = figure.add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
        try:
            draw(ax=ax)
        except HawkeryError as error:
            return f"<p>A plot could not be drawn: {html.text(str(error))}</p>"
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    image = base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<figure class="{"wide" if size[0] == WIDE[0] else ""}">'
        f'<img alt="A plot. {caption}" src="data:image/svg+xml;base64,{image}">'
        f"<figcaption>{caption}</figcaption></figure>\n"
    )
