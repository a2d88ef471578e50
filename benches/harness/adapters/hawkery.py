"""hawkery, with default settings. Building `Events` or the `Model` is part of the time."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

import hawkery as hk
from harness.problems import (
    Answer,
    CurveEstimate,
    Estimate,
    Fitting,
    NetworkEstimate,
    PowerLawEstimate,
    Simulation,
    StepEstimate,
    Tracking,
    Trial,
    exponential_answer,
)

CELLS_IN_A_BIN = 20


def _kernel(problem: Fitting) -> Any:
    match problem.kernel:
        case "exponential":
            return hk.Exponential() if problem.decay is None else hk.Exponential(problem.decay)
        case "exponential-per-pair":
            return hk.Exponential(per="pair")
        case "sum-exponential":
            return hk.SumExponential(terms=problem.terms)
        case "pareto":
            return hk.Pareto(cutoff=0.1)
        case "power-law":
            return hk.PowerLaw()
        case "log-normal":
            return hk.LogNormal()
        case "gamma":
            return hk.Gamma()
        case "weibull":
            from scipy.stats import weibull_min

            return hk.Distribution(weibull_min)
        case "basis":
            return hk.Basis(problem.support, n_bases=1, bins=problem.bins)
        case "log-basis":
            return hk.Basis(problem.support, spacing="log")
    raise ValueError(f"no kernel is called {problem.kernel!r}")


def _estimate(model: Any, problem: Fitting) -> Estimate | None:
    kernel = model.kernel
    match problem.kernel:
        case "exponential" if problem.edges is not None:
            edges = model.branching_sparse.tocoo()
            return NetworkEstimate(model.baseline, edges.row, edges.col, edges.data, kernel.decay)
        case "exponential" | "exponential-per-pair":
            return exponential_answer(model.baseline, model.branching, kernel.decay).estimate
        case "sum-exponential":
            terms = np.moveaxis(model.branching[..., None] * kernel.weights, -1, 0)
            return exponential_answer(model.baseline, terms, kernel.decays[:, None, None]).estimate
        case "log-basis":
            amplitudes = model.branching[..., None] * kernel.weights
            return CurveEstimate(model.baseline, amplitudes, kernel.grid, kernel.bases)
        case "power-law":
            values = (model.baseline[0], model.branching[0, 0], kernel.exponent, kernel.scale)
            return PowerLawEstimate(*map(float, values))
        case "basis":
            # Cells finer than the bins follow the kernel whatever its shape within a bin.
            cells = np.linspace(0, problem.support, CELLS_IN_A_BIN * problem.bins + 1)
            names = model.type_names
            cdfs = [[kernel.cdf(cells, child=i, parent=j) for j in names] for i in names]
            heights = model.branching[..., None] * np.diff(cdfs) / cells[1]
            return StepEstimate(np.array(model.baseline), heights, problem.support)
    return None


def fit(problem: Fitting) -> Trial[Any]:
    """`hk.fit`, or `hk.fit_each`."""
    sample = problem.sample
    types = sample.types if sample.n_types > 1 else None
    window: dict[str, Any] = {"start": 0.0, "end": sample.end}
    if sample.n_sequences > 1:
        # The mapping also names the sequences that have no events.
        window["end"] = dict.fromkeys(range(sample.n_sequences), sample.end)
        window["sequences"] = sample.sequences
    options: dict[str, Any] = {}
    if problem.edges is not None:
        from scipy.sparse import csr_array

        options["mask"] = csr_array((np.ones(len(problem.edges[0])), problem.edges))
    streams = sample.streams()[0] if problem.by_type else None

    def events() -> hk.Events:
        if streams is not None:
            return hk.Events.from_streams(streams, **window)
        return hk.Events(sample.times, types, **window)

    def read(result: Any) -> Answer:
        return Answer(
            _estimate(result.model, problem),
            converged=bool(result.converged),
            iterations=len(result.history),
            log_likelihood=float(result.log_likelihood),
            # The release keeps this count private.
            passes=result.passes if hasattr(result, "passes") else result._outcome.passes,
            n_events=len(sample.times),
        )

    if problem.each:
        return Trial(
            lambda: hk.fit_each(events(), _kernel(problem)),
            lambda fits: read_each([fits[label] for label in range(sample.n_sequences)], problem),
        )
    return Trial(lambda: hk.fit(events(), _kernel(problem), **options), read)


def read_each(fits: list[hk.Fit], problem: Fitting) -> Answer:
    """The answer of one fit for each sequence."""
    return Answer(
        estimates=[found for each in fits if (found := _estimate(each.model, problem))],
        converged=all(each.converged for each in fits),
        log_likelihood=sum(each.log_likelihood for each in fits),
    )


def track(problem: Tracking) -> Trial[Any]:
    """`Tracker.update`, with a `datetime`, a label and a float."""
    sample, origin = problem.sample, datetime(2024, 1, 1, tzinfo=UTC)
    names = [f"type {code}" for code in range(sample.n_types)]
    model = hk.Model(
        problem.baseline,
        problem.branching,
        hk.Exponential(problem.decay),
        productivity=hk.productivity.Exponential(problem.growth),
        type_names=names,
        unit="s",
        origin=origin,
    )
    columns = sample.times.tolist(), sample.types.tolist(), problem.marks.tolist()
    rows = [
        (origin + timedelta(seconds=time), names[code], mark)
        for time, code, mark in zip(*columns, strict=True)
    ]

    def run() -> list[float]:
        tracker = model.tracker(start=origin)
        return [tracker.update(date, label, marks=mark).intensity for date, label, mark in rows]

    return Trial(run, lambda seen: Answer(intensities=np.array(seen)))


def simulate(problem: Simulation) -> Trial[Any]:
    """`Model.simulate`, up to having the times and types as NumPy arrays."""

    def run() -> Any:
        model = hk.Model(problem.baseline, problem.branching, hk.Exponential(problem.decay))
        events = model.simulate(problem.end, seed=1)
        return events.times, events.types

    n_types = len(problem.baseline)
    return Trial(run, lambda raw: Answer(counts=np.bincount(raw[1], minlength=n_types).tolist()))
