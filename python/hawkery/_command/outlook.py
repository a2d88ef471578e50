"""The flags with which ``hawkery fit`` goes on to a check and a forecast."""

import argparse
from dataclasses import dataclass
from typing import Any

from .._checking.check import Check
from .._events.events import Events
from .._fitting.result import Fit
from .._simulating.forecast_summary import summary, summary_data
from .._simulating.forecasting import Forecast, length_until
from .._simulating.simulation import check_count
from ..errors import ParameterError
from .check import check_data, check_text


def add_outlook_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--check``, ``--forecast`` and ``--n-paths``."""
    add = parser.add_argument_group("check and forecast").add_argument
    add("--check", action="store_true", help="test whether the fitted model describes the events")
    add("--forecast", metavar="LENGTH", help="forecast this long after the end, such as 4w")
    add("--n-paths", type=int, metavar="N", help="the forecast's paths (default: 1000)")


def check_outlook(arguments: argparse.Namespace, events: Events) -> None:
    """Refuse, before the fit, flags that could not be followed after it."""
    if arguments.each and (arguments.check or arguments.forecast is not None):
        raise ParameterError("--check and --forecast are for one fit, so leave out --each")
    if arguments.n_paths is not None:
        check_count(arguments.n_paths, "--n-paths")
        if arguments.forecast is None:
            raise ParameterError("--n-paths is for a forecast; add --forecast LENGTH")
    if arguments.forecast is not None:
        if arguments.driver:
            raise ParameterError(
                "--forecast cannot know the drivers' events to come; --save the model, and use "
                "hawkery forecast with --drivers"
            )
        if events.n_sequences > 1:
            raise ParameterError(
                "--forecast continues one sequence; choose it with --where, or --save the model "
                "and use hawkery forecast"
            )
        length_until(arguments.forecast, events._clock, events.end)


@dataclass(frozen=True)
class Outlook:
    """The check and the forecast of a fit, where they were asked for."""

    check: Check | None = None
    forecast: Forecast | None = None

    @classmethod
    def of(cls, result: Fit, arguments: argparse.Namespace) -> "Outlook":
        seed, check, forecast = arguments.seed or 0, None, None
        if arguments.check:
            check = result.check(
                n_samples=arguments.samples, seed=seed, progress=arguments.progress
            )
        if arguments.forecast is not None:
            settings = {"n_paths": arguments.n_paths or 1000, "threads": arguments.threads}
            forecast = result.forecast(arguments.forecast, seed=seed, **settings)
        return cls(check, forecast)

    def data(self, arguments: argparse.Namespace) -> dict[str, Any]:
        """What ``--json`` adds."""
        data = {} if self.check is None else {"check": check_data(self.check, arguments)}
        return data if self.forecast is None else data | {"forecast": summary_data(self.forecast)}

    def texts(self, arguments: argparse.Namespace) -> list[str]:
        """What is printed after the summary."""
        texts = [] if self.check is None else [check_text(self.check, arguments)]
        return texts if self.forecast is None else [*texts, summary(self.forecast)]
