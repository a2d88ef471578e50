"""Penalised and masked fits of large networks. Memory is the peak of a fresh process (Linux)."""

import argparse
import math
import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import hawkery as hk
from harness import markdown, timing, workloads
from harness.penalised import PenalisedFitting
from harness.problems import ExponentialEstimate
from memory import status_bytes

STUDIES = ("adm4", "auto", "messages", "mask")
# L1 and nuclear norm: tick's defaults, and strengths that matter.
ADM4_SETTINGS = [(5e-4, 5e-4), (50.0, 50.0)]


def adm4() -> str:
    """Sparse plus low rank on workload D, beside tick."""
    sample = workloads.fitting("exponential", 300_000, n_types=100).sample
    python, rows = os.environ.get("PEER_PYTHON", sys.executable), []
    for l1, nuclear in ADM4_SETTINGS:
        problem = PenalisedFitting(sample, "exponential", workloads.DECAY, l1=l1, nuclear=nuclear)
        ours = timing.measure("hawkery-penalised", problem, limit=300)
        theirs = timing.measure(
            "tick-penalised", problem, limit=300, python=timing.Interpreter(python)
        )
        row = [f"{l1:g}", f"{nuclear:g}"]
        for result in (ours, theirs):
            estimate = result.answer.estimate if result.answer else None
            found = isinstance(estimate, ExponentialEstimate) and problem.objective(estimate)
            row += [markdown.duration(result), f"{found:,.3f}" if found else "none"]
        ratio = (theirs.seconds or math.nan) / (ours.seconds or math.nan)
        rows.append([*row, f"{markdown.figure(ratio)}x"])
    header = ["l1", "nuclear", "hawkery", "Objective", "tick ADM4", "Objective", "Ratio"]
    return markdown.table(header, rows)


def timed(events: hk.Events, *kernel: Any, **options: Any) -> tuple[hk.Fit, float]:
    started = time.perf_counter()
    fit = hk.fit(events, *kernel, **options)
    if not fit.converged:
        raise RuntimeError(f"a fit did not converge: {fit.cautions}")
    return fit, time.perf_counter() - started


def auto(n_samples: int = 3) -> str:
    """Samples of 10,000 events from the network of workload D, scored on 100,000 others."""
    truth = hk.Model(*workloads.network(100), hk.Exponential(workloads.DECAY))
    samples = [truth.simulate(n_events=10_000, seed=1 + k) for k in range(n_samples)]
    test = truth.simulate(n_events=100_000, seed=0)
    penalties = {
        "Plain": None,
        '`l1="auto"`': hk.Penalty(l1="auto"),
        '`l2="auto"`': hk.Penalty(l2="auto"),
        '`nuclear="auto"`': hk.Penalty(nuclear="auto"),
        '`l1="auto", nuclear="auto"`': hk.Penalty(l1="auto", nuclear="auto"),
        '`l1="auto"`, baseline shape 2': hk.Penalty("auto", prior=hk.GammaPrior(baseline_shape=2)),
    }
    rows, plain = [], None
    for name, penalty in penalties.items():
        measured = []
        for events in samples:
            fit, seconds = timed(events, hk.Exponential(workloads.DECAY), penalty=penalty)
            error = fit.model.branching - truth.branching
            loss = (truth.log_likelihood(test) - fit.model.log_likelihood(test)) / len(test)
            squared = np.linalg.norm(error) / np.linalg.norm(truth.branching)
            measured.append([loss, squared, np.abs(error).sum() / truth.branching.sum(), seconds])
        results = np.array(measured)
        plain = results if plain is None else plain
        wins = (results < plain).sum(axis=0)[:3]
        medians = np.median(results, axis=0)
        cells = [
            f"{value:.3f}" + (f" ({n})" if penalty else "")
            for value, n in zip(medians, wins, strict=False)
        ]
        rows.append([name, *cells, f"{markdown.figure(medians[3])} s"])
    header = ["Fit", "Held-out loss an event", "Relative L2 error", "Relative L1 error", "Time"]
    note = f"Medians of {n_samples} samples, and in how many the plain fit is beaten."
    return f"{markdown.table(header, rows)}\n\n{note}"


def messages(path: Path, l1: Any) -> str:
    """The senders of the college messages: the first 80% are fitted, and the rest scored."""
    events = hk.read(path, time="time", type="src", unit="h", time_format="unix_s", max_types=2000)
    training, test = events.split(events.times[int(0.8 * len(events))])
    # Senders who first write after the split need a baseline.
    prior = hk.GammaPrior(baseline_shape=2)
    choices: dict[str, dict[str, Any]] = {
        "Poisson": {"mask": sparse.coo_array((events.n_types,) * 2), "penalty": prior},
        "Self-excitation alone": {"mask": sparse.eye_array(events.n_types), "penalty": prior},
        "All pairs, with L1": {"penalty": hk.Penalty(l1=l1, prior=prior)},
    }
    rows = []
    for name, options in choices.items():
        fit, seconds = timed(training, **options)
        name += f" ({fit.penalty.l1:g})" if "L1" in name else ""
        score = fit.model.log_likelihood(test) / len(test)
        rows.append(
            [name, f"{score:.3f}", f"{len(fit.edges()):,}", f"{markdown.figure(seconds)} s"]
        )
    whole, seconds = timed(events, penalty=hk.Penalty(l1=fit.penalty.l1))
    rows.append(
        ["That l1, all messages", "", f"{len(whole.edges()):,}", f"{markdown.figure(seconds)} s"]
    )
    table = markdown.table(["Model", "Held-out LL a message", "Edges", "Time"], rows)
    return f"{table}\n\n{len(events):,} messages of {events.n_types:,} senders. {peak(1)}"


def mask(n_types: int = 20_000, n_events: int = 2_000_000) -> str:
    """Ten allowed parents for each type: itself and four others that act, and five that do not."""
    random = np.random.default_rng(0)
    children = np.repeat(np.arange(n_types), 10)
    steps = [np.append(0, 1 + random.choice(n_types - 1, 9, replace=False)) for _ in range(n_types)]
    pairs = (children, (children + np.concatenate(steps)) % n_types)
    weights = random.uniform(0.2, 1, (n_types, 10)) * (np.arange(10) < 5)
    weights *= 0.7 / weights.sum(axis=1, keepdims=True)
    branching = sparse.csr_array((weights.ravel(), pairs))
    truth = hk.Model(np.full(n_types, 0.01), branching, hk.Exponential(workloads.DECAY))
    events, rows = truth.simulate(n_events=n_events, seed=1), []
    allowed = sparse.csr_array((np.ones(len(children)), pairs))
    for name, decay in (("Given", workloads.DECAY), ("Estimated", None)):
        fit, seconds = timed(events, hk.Exponential(decay), mask=allowed)
        error = np.linalg.norm((fit.model.branching_sparse - branching).data)
        cells = [f"{fit.model.kernel.decay:.4f}", f"{error / np.linalg.norm(weights):.3f}"]
        rows.append([name, *cells, f"{markdown.figure(seconds)} s"])
    table = markdown.table(["Decay", "Its value", "Relative L2 error", "Time"], rows)
    sizes = f"{n_types:,} types, {allowed.nnz:,} allowed edges and {len(events):,} events."
    return f"{table}\n\n{sizes} {peak(2)}"


def peak(limit: int) -> str:
    used = status_bytes("VmHWM") / 1e9
    return f"Peak memory {used:.2f} GB (under {limit} GB: {'met' if used < limit else 'missed'})."


def run(study: str, path: Path | None, l1: Any) -> str:
    warnings.simplefilter("ignore", hk.HawkeryWarning)  # Convergence is checked in `timed`.
    if study == "messages":
        return (
            messages(path, l1) if path else "Give --messages, the path of SNAP's CollegeMsg data."
        )
    return adm4() if study == "adm4" else auto() if study == "auto" else mask()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--messages", type=Path, help="a file with the columns src, dst and time")
    parser.add_argument("--l1", default="100", help="for the messages: a number, or auto (slow)")
    arguments = parser.parse_args()
    l1 = arguments.l1 if arguments.l1 == "auto" else float(arguments.l1)
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    for study in arguments.studies or STUDIES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result = pool.submit(run, study, arguments.messages, l1).result()
        print(f"### {study}\n\n{result}\n", flush=True)
    print(markdown.machine())


if __name__ == "__main__":
    main()
