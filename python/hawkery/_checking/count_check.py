"""Does a model fit some counts: the tests together, and the verdict in words."""

import math
from typing import Any

import numpy as np

from .._events.building import check_seed
from .._events.counts import Counts
from .._events.remarks import count
from .._fitting.result import Fit
from .._kernels import Exponential, Gamma, LogNormal, SumExponential
from .._model.model import Model
from .._scoring.bins import BinResiduals, impossible_bin
from .._spec.preparing import prepared_for
from .._tables.summary import Summary, Table
from ..errors import DataError
from . import verdict as words
from .check import FEWEST_SAMPLES, Check, sample_count
from .count_replicas import MOST_EVENTS, CountReplicas
from .count_tests import divisions, measure
from .gain import Gain
from .verdict import DRIFTS

# For each test: its question, and what a failure means.
TESTS = {
    "dispersion": ("Do the counts vary as much as expected?", "their variance is wrong"),
    "level": ("Both where they are low and high?", "their variance changes wrongly with the level"),
    "zeros": ("Are as many bins empty as expected?", "the number of empty bins is wrong"),
    "independence": ("Are the errors independent?", "neighbouring errors are correlated"),
    "types": ("And those of different types?", "the errors of different types are correlated"),
}


class CountCheck(Check):
    """A `Check` of counts. Its simulations are in continuous time, and counted in the same bins."""

    _residuals: Any

    def __init__(
        self,
        model: Model,
        events: Counts,
        *,
        fit: Fit | None = None,
        gain: Gain | None = None,
        n_samples: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        self._model, self._gain, self._is_fitted = model, gain, fit is not None
        self._residuals = residuals = BinResiduals(model, events)
        counts, seed = residuals.counts, check_seed(seed)
        if len(impossible := np.flatnonzero(residuals.log_likelihood == -np.inf)):
            raise DataError(impossible_bin(events, int(impossible[0])))
        if not len(residuals):
            raise DataError("there is no bin to score; check the window")
        self._events, self._notes, self._n_samples, self._drifts = counts, [], 0, {}
        if np.isinf(residuals.expected[residuals.scored]).any():
            self._notes.append("Bins within which the model's cascades explode were left out.")
        parts = divisions(counts)
        tests = measure(residuals, parts)
        self._tests = {name: test for name, test in tests.items() if not math.isnan(test.p_value)}
        total = int(np.nansum(counts.values))
        wanted = sample_count(n_samples, max(total, counts.values.size))
        if n_samples is None and total > MOST_EVENTS:
            wanted = 0
            self._notes.append("The counts are too large to simulate event by event.")
        if wanted and self._tests:
            replicas = CountReplicas(prepared_for(model, events), counts)
            rows = [[test.statistic for test in self._tests.values()]]
            for drawn, refitted in replicas.many(wanted, seed, fit, progress):
                assert isinstance(drawn, Counts)
                own = measure(BinResiduals(refitted.model if refitted else model, drawn), parts)
                rows.append([own[name].statistic for name in self._tests])
            if failures := replicas.failures:
                self._notes.append(
                    f"{count(len(failures), 'simulation')} failed, the first because {failures[0]}"
                )
            if 2 * len(failures) <= wanted and len(rows) > FEWEST_SAMPLES:
                self._rank(np.array(rows))
                self._n_samples = len(rows) - 1
        if not self._n_samples:
            self._trust_formulas()

    @property
    def verdict(self) -> str:
        n_bins = len(self._residuals)
        if math.isnan(self.p_value):
            return f"There are too few counts to test the model: {count(n_bins, 'bin')}."
        p = words._p(self, self.p_value)
        p = f"p {p}" if p.startswith("<") else f"p = {p}"
        if not self.rejected:
            weak = f" With only {count(n_bins, 'bin')}, they would miss much." * (
                n_bins < words.FEW
            )
            return f"The model is consistent with the counts: the tests find no fault ({p}).{weak}"
        findings = (
            f"the counts depart from the baseline {DRIFTS[name][0]}"
            if name in DRIFTS
            else TESTS[name][1]
            for name in words._failed(self)
        )
        return f"The model does not fit the counts ({p}): {'; '.join(findings)}."

    @property
    def next_steps(self) -> tuple[str, ...]:
        if math.isnan(self.p_value):
            return ("Gather more counts: a longer window, or more sequences.",)
        steps = dict.fromkeys(self._remedy(name) for name in words._failed(self))
        if self.gain is not None and not self.gain.total > 0:
            steps[
                "On the held-out counts a Poisson process does as well. Use fewer parameters or a "
                "penalty, and see whether the rates changed after the split."
            ] = None
        elif not steps and self.gain is None and self._is_fitted:
            steps[
                "Other models may pass too. To see how well this one predicts, fit the first part "
                "of counts.split(fraction=0.8), and give the second as test."
            ] = None
        return tuple(steps) or ("None is needed. Check again as new counts come.",)

    def _remedy(self, name: str) -> str:
        if name in DRIFTS:
            how, remedy = DRIFTS[name]
            if not isinstance(self._model.baseline, np.ndarray):
                remedy = words._finer_baseline(self._model.baseline, name, remedy)
            why = "as a moving baseline passes for excitation"
            return f"Let the baseline vary {how}, {why}: try {remedy}."
        if name == "independence":
            kernel = self._model.kernel
            more = (SumExponential,) if isinstance(kernel, Exponential | Gamma | LogNormal) else ()
            others = words._others(kernel, Gamma, LogNormal, *more)
            return f"Try another kernel, such as {others}, and rank the fits with hawkery.compare."
        if name == "types":
            return "Allow edges between the types, or give what moves them together as a covariate."
        return (
            "The model ties the variance of a count to its mean, and these counts break that tie, "
            "as reports in batches, superspreading or a changing rate of reporting do. Use robust "
            "errors, doubt the intervals of forecasts, and try wider bins or a varying baseline."
        )

    def _summary(self) -> Summary:
        facts = [("Verdict", self.verdict)]
        facts += [("" if k else "Next step", step) for k, step in enumerate(self.next_steps)]
        if self.gain is not None:
            facts.append(("Held out", self.gain._words()))
        questions = words.QUESTIONS | {name: question for name, (question, _) in TESTS.items()}
        rows = tuple(
            (name, questions[name], f"{test.statistic:.4g}", words._p(self, test.p_value))
            for name, test in self.tests.items()
        )
        method = (
            f"from {count(self.n_samples, 'simulation')}" if self.n_samples else "from formulas"
        )
        if self.n_samples and self._is_fitted:
            method += ", each counted and fitted as the events were"
        else:
            method += ", which are too high if the model was fitted to these counts"
        facts += [("P-values", method)] if rows else []
        tables = (Table("Tests", ("test", "question", "statistic", "p"), rows, 2),) if rows else ()
        title = f"Check of the model on {self._residuals.counts._show_bins()}"
        return Summary(title, tuple(facts), tables, tuple(self._notes), ())
