"""Past forecasts beside what happened."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from .._events.labels import Label
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._simulating.each import tails
from .._tables.frames import label_array, make_frame
from .._tables.html import fragment
from .._tables.summary import Summary, Table
from .._time.clock import Clock
from ..errors import ParameterError
from . import count_scores
from .count_scores import Integers

__all__ = ["Backtest"]

LEVELS = (0.5, 0.8, 0.9, 0.95)
MOST_ROWS = 30


@dataclass(frozen=True)
class Trial:
    """The forecasts from one origin, with one entry for each sequence that was observed."""

    origin: float
    end: float
    sequences: tuple[Label, ...]
    observed: Integers
    counts: Integers
    """Each sequence's paths' counts, sorted."""
    capped: Integers
    poisson_mean: float
    uncertainty: bool
    measures: Mapping[str, float]
    cautions: tuple[str, ...] = ()


class Backtest(Immutable):
    """What `backtest` returns: a forecast of a count for each origin, and sequence, and the truth.

    Print it for a summary, and draw it with `plot.backtest`. The rival forecast is Poisson, at
    the mean rate of the same training events.
    """

    __module__ = "hawkery"

    def __init__(
        self,
        trials: Sequence[Trial],
        failures: Mapping[float, str],
        clock: Clock,
        start: float,
        several: bool,
    ) -> None:
        self._trials, self._failures = tuple(trials), dict(failures)
        self._clock, self._start, self._several = clock, start, several

    def __len__(self) -> int:
        """The number of forecasts."""
        return len(self.observed)

    @cached_property
    def observed(self) -> Integers:
        """The count that came in each forecast's window."""
        return frozen(np.concatenate([trial.observed for trial in self._trials]))

    @property
    def failures(self) -> Mapping[float, str]:
        """Why no forecast was made, by origin. These origins are in no figure."""
        return MappingProxyType(self._failures)

    @property
    def uncertainty(self) -> bool:
        """Whether every forecast includes the error of the parameters."""
        return all(trial.uncertainty for trial in self._trials)

    def interval(self, level: float = 0.9, *, poisson: bool = False) -> tuple[Integers, Integers]:
        """The ends of each forecast's central interval, or of the rival's."""
        low, high = (self._quantiles(chance, poisson) for chance in tails(level))
        return low, high

    def coverage(self, level: float = 0.9, *, poisson: bool = False) -> float:
        """The share of those intervals that held the count, their ends included."""
        low, high = self.interval(level, poisson=poisson)
        return float(np.mean((low <= self.observed) & (self.observed <= high)))

    def expected_coverage(self, level: float = 0.9) -> float:
        """The `coverage` of right forecasts. Counts are whole numbers, so it exceeds `level`."""
        shares = []
        for trial in self._trials:
            low, high = (count_scores.quantiles(trial.counts, q)[:, None] for q in tails(level))
            shares.append(((low <= trial.counts) & (trial.counts <= high)).mean(axis=1))
        return float(np.concatenate(shares).mean())

    def width(self, level: float = 0.9, *, poisson: bool = False) -> float:
        """The median width of the intervals, in events."""
        low, high = self.interval(level, poisson=poisson)
        return float(np.median(high - low))

    @property
    def score(self) -> float:
        """The mean ranked probability score, in events; lower is better.

        It judges the whole distribution, and is the absolute error if that is a single count.
        """
        return float(self._scores(False).mean())

    @property
    def poisson_score(self) -> float:
        """The `score` of the rival; NaN if it has no rate, or a horizon is endless."""
        return float(self._scores(True).mean()) if self._has_rival else math.nan

    @property
    def skill(self) -> float:
        """``1 - score / poisson_score``: 1 is perfect, and below 0 is worse than Poisson."""
        rival = self.poisson_score
        return 1 - self.score / rival if rival > 0 else math.nan

    @property
    def cautions(self) -> tuple[str, ...]:
        """Every reason to doubt the forecasts, or these figures."""
        found, show = [], self._clock.show
        low, high = self.interval()
        n_above, n_below = (self.observed > high).sum(), (self.observed < low).sum()
        expected = self.expected_coverage()
        if self.coverage() < expected - 2 * math.sqrt(expected * (1 - expected) / len(self)):
            remedy = "check the fit" if self.uncertainty else "have the fitter return its fit"
            found.append(
                f"The 90% intervals missed more often than chance allows: {n_above:,} counts were "
                f"above and {n_below:,} below, of {len(self):,}. Do not rely on them; {remedy}."
            )
        if self._failures:
            origin, reason = next(iter(self._failures.items()))
            found.append(
                f"No forecast was made at {len(self._failures):,} of the origins, which are left "
                f"out of every figure. At {show(origin)}: {reason}"
            )
        if n_capped := sum(np.count_nonzero(trial.capped) for trial in self._trials):
            found.append(
                f"Some paths of {n_capped:,} of the forecasts reached max_events, so their means "
                "and widths may be too low."
            )
        if warned := [trial for trial in self._trials if trial.cautions]:
            found.append(
                f"There were warnings at {len(warned):,} of the origins, which the table lists. "
                f"At {show(warned[0].origin)}: {warned[0].cautions[0]}"
            )
        return tuple(found)

    def table(
        self, backend: Literal["pandas", "polars", "pyarrow"] | None = None, *, level: float = 0.9
    ) -> Any:
        """One row for each forecast, in the first installed of pandas, Polars and Arrow.

        The columns are ``origin`` and ``end``; ``date`` and ``sequence``, where they apply;
        ``observed``; the forecast's ``mean``, ``lower``, ``median`` and ``upper``; ``covered``;
        ``rank``, the share of the paths below the truth; ``score``, ``poisson_mean`` and
        ``poisson_score``; ``n_capped``; ``cautions``; and any that `measure` gave.
        """
        return make_frame(self._columns(level), backend, zone=self._clock.zone)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return fragment(self._summary())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._trials, self._failures, self._clock, self._start, self._several)

    @property
    def _has_rival(self) -> bool:
        return all(math.isfinite(trial.poisson_mean) for trial in self._trials)

    def _rows(self, trial: Trial, poisson: bool) -> Integers:
        if not poisson:
            return trial.counts
        mean = trial.poisson_mean if math.isfinite(trial.poisson_mean) else 0.0
        return np.broadcast_to(count_scores.poisson_row(mean, 1000), (len(trial.counts), 1000))

    def _quantiles(self, chance: float, poisson: bool = False) -> Integers:
        if poisson and not self._has_rival:
            raise ParameterError(
                "there is no Poisson forecast, as a horizon is endless or a training window has "
                "no length; give finite horizons and later origins"
            )
        rows = (self._rows(trial, poisson) for trial in self._trials)
        return np.concatenate([count_scores.quantiles(each, chance) for each in rows])

    def _scores(self, poisson: bool) -> Floats:
        score = count_scores.ranked_probability_scores
        return np.concatenate([score(self._rows(t, poisson), t.observed) for t in self._trials])

    def _columns(self, level: float = 0.9) -> dict[str, Any]:
        trials, (low, high) = self._trials, self.interval(level)

        def each(values: Sequence[Any], kind: Any = np.float64) -> Any:
            return np.repeat(np.array(values, kind), [len(trial.observed) for trial in trials])

        columns = {"origin": each([t.origin for t in trials]), "end": each([t.end for t in trials])}
        if self._clock.origin is not None:
            columns["date"] = self._clock.dates(columns["origin"])
        if self._several:
            columns["sequence"] = label_array([name for t in trials for name in t.sequences])
        columns |= {
            "observed": self.observed,
            "mean": np.concatenate([trial.counts.mean(axis=1) for trial in trials]),
            "lower": low,
            "median": self._quantiles(0.5),
            "upper": high,
            "covered": (low <= self.observed) & (self.observed <= high),
            "rank": np.concatenate([count_scores.ranks(t.counts, t.observed) for t in trials]),
            "score": self._scores(False),
            "poisson_mean": each([trial.poisson_mean for trial in trials]),
            "poisson_score": self._scores(True) + (0.0 if self._has_rival else math.nan),
            "n_capped": np.concatenate([trial.capped for trial in trials]),
            "cautions": each([" ".join(trial.cautions) for trial in trials], object),
        }
        names = dict.fromkeys(name for trial in trials for name in trial.measures)
        measured = {name: each([t.measures.get(name, math.nan) for t in trials]) for name in names}
        return columns | {name: v for name, v in measured.items() if name not in columns}

    def _summary(self) -> Summary:
        show, trials = self._clock.show, self._trials
        span = f"{len(trials):,}, from {show(trials[0].origin)} to {show(trials[-1].origin)}"
        score = f"{self.score:.4g} (ranked probability score; lower is better)"
        facts = [
            ("Forecasts", f"{len(self):,}, of a median of {np.median(self.observed):,g} events"),
            ("Origins", span),
            ("Parameters", "their error is " + ("included" if self.uncertainty else "left out")),
            ("Score", score),
        ]
        if self._has_rival:
            facts.append(("Poisson", f"{self.poisson_score:.4g}, so the skill is {self.skill:.3f}"))

        def row(level: float) -> tuple[str, ...]:
            cells = [f"{level:.0%}", f"{self.expected_coverage(level):.0%}"]
            for poisson in (False, True)[: 1 + self._has_rival]:
                cells.append(f"{self.coverage(level, poisson=poisson):.0%}")
                cells.append(f"{self.width(level, poisson=poisson):,g}")
            return tuple(cells)

        headers = ("level", "expected", "covered", "width", "Poisson covered", "Poisson width")
        rows, footer = tuple(map(row, LEVELS)), "Widths are medians, in events."
        tables = [Table("Intervals", headers[: len(rows[0])], rows, 1, footer)]
        if len(self) <= MOST_ROWS and not self._several:
            columns = self._columns()
            names = ("origin", "observed", "lower", "median", "upper", "covered")
            rows = tuple(
                (show(origin), *map("{:,}".format, counts), "" if covered else "missed")
                for origin, *counts, covered in zip(*(columns[k] for k in names), strict=True)
            )
            tables.append(
                Table("Counts", ("origin", "observed", "5%", "median", "95%", ""), rows, 1)
            )
        return Summary("Backtest", tuple(facts), tuple(tables), (), self.cautions)
