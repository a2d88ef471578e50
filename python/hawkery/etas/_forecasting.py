"""The chance of a large earthquake."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core, marks
from .._events.events import Events
from .._fitting import result
from .._fitting.forecasting import fit_of
from .._fitting.posterior import Posterior
from .._model.model import Model
from .._parts.layout import as_numbers
from .._simulating import forecasting
from .._simulating.simulation import pick_seed
from .._tables.summary import Table
from ..errors import ParameterError
from ._parameters import check_etas, magnitude_law
from ._result import endless
from ._threshold import SLACK, as_modelled


class Forecast(forecasting.Forecast):
    """What `etas.forecast` returns: a `hawkery.Forecast` that also goes by magnitude.

    A path that reached ``max_events`` counts as far as it went, so if ``n_capped`` is not 0 the
    figures are lower bounds. Each method takes one magnitude or an array of them.
    """

    __module__ = "hawkery.etas"
    _how_to_include = "with a fit, give uncertainty=True"

    def chance(self, magnitude: Any) -> Any:
        """The chance of at least one event of at least this magnitude."""
        return self._each(magnitude)[..., 0][()]

    def chance_error(self, magnitude: Any) -> Any:
        """The Monte Carlo standard error of `chance`."""
        return self._each(magnitude)[..., 1][()]

    def expected(self, magnitude: Any) -> Any:
        """The expected number of events of at least this magnitude."""
        return self._each(magnitude)[..., 2][()]

    def __str__(self) -> str:
        return self._text(self._usual_magnitudes())

    def _usual_magnitudes(self) -> list[float]:
        law = self._model.mark_law
        whole = range(math.floor(law.minimum) + 1, math.floor(law.minimum) + 6)
        return [law.minimum, *(float(each) for each in whole if each < law.maximum)]

    def _text(self, magnitudes: list[float]) -> str:
        rows = tuple(
            (f"{magnitude:g} or more", f"{expected:.3g}", f"{chance:.3g}", f"{error:.2g}")
            for magnitude, (chance, error, expected) in zip(
                magnitudes, self._each(magnitudes), strict=True
            )
        )
        headers = ("magnitude", "expected", "chance of any", "sampling error")
        return f"{super().__str__()}\n\n{Table('By magnitude', headers, rows, 1)}"

    def _each(self, magnitude: Any) -> Any:
        magnitudes, least = as_numbers(magnitude, "magnitude"), self._model.mark_law.minimum
        if not (magnitudes >= least - SLACK).all():
            raise ParameterError(
                f"a magnitude of {magnitudes.min():g} is below the model's threshold; "
                f"ask for {least:g} or more"
            )
        found = [self._figures(each) for each in magnitudes.flat]
        return np.reshape(found, (*magnitudes.shape, 3))

    def _figures(self, magnitude: float) -> tuple[float, float, float]:
        """The chance, its error, and the expected number."""
        law = self._model.mark_law
        laws = [model.mark_law for model in self._draws] or [law]
        shares = np.array([_core.law_exceedance(each._to_core(), magnitude) for each in laws])
        if (shares == 0).all() or (shares == 1).all():
            return shares[0] * (1.0 - self.p_none), 0.0, shares[0] * float(self.mean.sum())
        # Each draw has its own b-value, and its paths come together.
        share = np.repeat(shares, np.diff(np.arange(len(laws) + 1) * self.n_paths // len(laws)))
        expected = float(np.mean(share * self.counts.sum(axis=1)))
        offsets = self.paths._core.offsets
        large = np.flatnonzero(self.paths.marks[law.columns[0]] >= magnitude - 1e-9)
        firsts = np.append(large, offsets[-1])[np.searchsorted(large, offsets[:-1])]
        # Each event is large with the chance `share`, whatever came before. So `share` times the
        # number of events up to a path's first large one has the mean that is sought (Wald's
        # identity), and for rare magnitudes it varies far less than whether there was one.
        draws = share * (np.minimum(firsts + 1, offsets[1:]) - offsets[:-1])
        if draws.var() > draws.mean() * (1.0 - draws.mean()):
            draws = (firsts < offsets[1:]).astype(float)
        return float(draws.mean()), self._error_of_mean(draws), expected


def forecast(
    model: Model | result.Fit | Posterior,
    horizon: Any,
    *,
    events: Events | None = None,
    max_magnitude: float | None = None,
    sequence: Any = None,
    start: Any = None,
    n_paths: int = 1000,
    seed: "int | np.random.Generator | None" = None,
    max_events: int | None = None,
    threads: int | None = None,
    uncertainty: bool = False,
    n_draws: int | None = None,
) -> Forecast:
    """What comes in the time `horizon` after the end of a catalogue.

    The arguments that are not described here are those of `Model.forecast`.

    Args:
        model: An ETAS fit, its model, or its posterior.
        horizon: A number in the model's unit, a timedelta, or text such as ``"7d"``.
        events: The catalogue: by default that of the fit. Events below the model's threshold
            are left out.
        max_magnitude: The largest magnitude to come, in place of the model's. One is needed if
            the branching ratio is infinite.
        uncertainty: Whether to include the error of the parameters, the b-value among them, as
            `Fit.forecast` does. It needs a fit. A posterior's forecast always includes it.
        n_draws: The draws of the parameters that are then used.
    """
    source, model = model, fit_of(model)
    etas = check_etas(model)
    uncertainty = uncertainty or isinstance(source, Posterior)
    if uncertainty and isinstance(source, Model):
        raise ParameterError("a model holds no errors, so uncertainty=True needs the fit itself")
    if n_draws is not None and not uncertainty:
        raise ParameterError("n_draws is given, but no draw is used; give uncertainty=True too")
    if not isinstance(law := etas.mark_law, marks.Exponential):
        raise ParameterError(
            "the model's magnitudes have no Gutenberg-Richter law; give it "
            "mark_law=hawkery.marks.Exponential(), or use its own forecast method"
        )

    def bounded(model: Model) -> Model:
        if max_magnitude is None:
            return model
        maximum = magnitude_law(None, law.minimum, max_magnitude, None, None).maximum
        return Model._wrap(replace(model._blueprint, mark_law=model.mark_law._but(maximum=maximum)))

    etas = bounded(etas)
    if etas.spectral_radius == math.inf:
        raise ParameterError(endless(etas))
    if events is not None:
        events = as_modelled(events, etas)
    elif isinstance(model, result.Fit):
        events = model.events
    else:
        raise ParameterError("a model holds no catalogue; give events, or the fit in its place")
    settings: dict[str, Any] = {"sequence": sequence, "start": start, "n_paths": n_paths}
    settings |= {"seed": pick_seed(seed), "max_events": max_events, "threads": threads}
    known = Forecast(etas, events, horizon, **settings)
    if isinstance(source, Model) or not uncertainty:
        return known
    draws = source._forecast_models(events, settings["seed"], n_paths, n_draws)
    return Forecast(etas, events, horizon, draws=[bounded(draw) for draw in draws], **settings)
