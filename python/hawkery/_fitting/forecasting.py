"""Forecasts that include the error of the parameters."""

from typing import TYPE_CHECKING, Any

from .._events.events import Events, check_events
from .._limits import check_at_most
from .._model.model import Model
from .._simulating.each import forecast_columns
from .._simulating.forecasting import Forecast
from .._simulating.simulation import check_count, pick_seed
from ..errors import ConvergenceWarning, ParameterError, warn

if TYPE_CHECKING:
    from .posterior import Posterior
    from .result import Fit

USUAL_DRAWS, FEWEST_DRAWS, MOST_DRAWS = 200, 20, 100_000
MOST_WORK = 3_000_000
"""By default, the draws times the events and the values that each must go through."""


def number_of_draws(model: Model, events: Events, n_draws: Any, n_paths: Any) -> int:
    """`n_draws`, or by default fewer where each is costly and the parameters matter less."""
    n_paths = check_count(n_paths, "n_paths")
    if n_draws is None:
        size = len(events) + 50 * events.n_sequences + 20 * len(model._blueprint.branching)
        return max(min(USUAL_DRAWS, max(MOST_WORK // size, FEWEST_DRAWS), n_paths), 2)
    count = check_count(n_draws, "n_draws")
    check_at_most(count, "n_draws", MOST_DRAWS, "a thousand show the error of any fit")
    if not 2 <= count <= max(n_paths, 2):
        raise ParameterError(f"n_draws is {count}; it must be from 2 to n_paths, {n_paths}")
    return count


def drawn_from_fit(fit: "Fit", count: int, seed: int) -> list[Model]:
    """Models from the posterior of `fit`, with a warning of each reason to doubt them."""
    drawn = fit._draw_models(count, seed=seed)
    for caution in drawn.cautions:
        warn(caution, ConvergenceWarning)
    return drawn.models


def history_of(fit: "Fit", horizon: Any, events: Events | None) -> Events:
    """The events that a forecast from `fit` continues."""
    if isinstance(horizon, Events):
        raise ParameterError(
            "a fit's forecast takes the horizon first; give other events as events=..."
        )
    if events is None:
        return fit.events
    check_events(events)
    return fit._modelled(events)


def forecast(
    source: "Fit | Posterior", horizon: Any, *, events: Events | None, n_draws: Any, **settings: Any
) -> Forecast:
    """What `Fit.forecast` and `Posterior.forecast` return."""
    fit = fit_of(source)
    events, settings["seed"] = history_of(fit, horizon, events), pick_seed(settings["seed"])
    # A bad argument shows here, before the long work of drawing.
    Forecast(fit.model, events, horizon, **settings)
    draws = source._forecast_models(events, settings["seed"], settings["n_paths"], n_draws)
    return Forecast(fit.model, events, horizon, draws=draws, **settings)


def forecast_each(
    fit: "Fit", horizon: Any, events: Events | None, level: Any, n_draws: Any, **settings: Any
) -> dict[str, Any]:
    """The columns of `Fit.forecast_each`."""
    events, settings["seed"] = history_of(fit, horizon, events), pick_seed(settings["seed"])
    draws = fit._forecast_models(events, settings["seed"], settings["n_paths"], n_draws)
    return forecast_columns(draws, events, horizon, level, **settings)


def fit_of(source: Any) -> "Fit":
    """A fit, or that of a posterior."""
    fit: Fit = getattr(source, "_fit", source)
    return fit
