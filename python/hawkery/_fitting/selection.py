"""The record of how `auto_fit` chose a model."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._tables.summary import Summary, Table


@dataclass(frozen=True)
class Step:
    """One candidate. The scores are for each held-out event, and NaN if it was not finished."""

    change: str
    call: str
    outcome: str
    seconds: float
    n_parameters: float = math.nan
    held_out: float = math.nan
    gain: float = math.nan
    error: float = math.nan


@dataclass(frozen=True)
class Selection:
    """`held_out` names those events. `coarse_step` is the clock's, if it narrowed the choice."""

    steps: tuple[Step, ...]
    call: str
    held_out: str
    coarse_step: float | None
    is_cut_short: bool
    is_interrupted: bool

    def scored(self) -> list[Step]:
        """The candidates that have a score."""
        return [step for step in self.steps if not math.isnan(step.held_out)]

    def columns(self) -> dict[str, Any]:
        """Those of `Fit.selection`."""
        rows = [asdict(step) for step in self.scored()]
        numbers = ("n_parameters", "held_out", "gain", "error", "seconds")
        return {
            "change": np.array([row["change"] for row in rows], object),
            "kept": np.array([row["outcome"] != "not kept" for row in rows]),
            **{name: np.array([row[name] for row in rows]) for name in numbers},
            "call": np.array([row["call"] for row in rows], object),
        }

    def as_data(self) -> dict[str, Any]:
        """What the command adds to a fit's JSON."""
        return {"call": self.call, "selection": [asdict(step) for step in self.scored()]}

    def cautions(self) -> list[str]:
        """Why a better model may have been missed."""
        if self.is_interrupted:
            return [
                "The choice of a model was interrupted. This is the best so far, fitted to the "
                "training events alone; to fit it to all, make the call shown."
            ]
        if self.is_cut_short:
            return [
                f"The budget ran out while trying {self.steps[-1].change}, so a better model may "
                "have been missed. Give a larger budget, or none."
            ]
        return []

    def added_to(self, summary: Summary) -> Summary:
        """A fit's summary, with the steps and the call."""
        rows = tuple(
            (
                step.change,
                step.outcome,
                f"{step.n_parameters:,}",
                f"{step.held_out:.4f}",
                *((f"{step.gain:+.4f}", f"{step.error:.4f}") if place else ("", "")),
            )
            for place, step in enumerate(self.scored())
        )
        table = Table(
            f"Selection: the log-likelihood of each held-out event, in {self.held_out}",
            ("change", "outcome", "parameters", "held out", "gain", "std. error"),
            rows,
            2,
            footer=f"The choice is {self.call}",
        )
        notes = [
            f"The candidate with {step.change} {step.outcome}."
            for step in self.steps
            if step.outcome.startswith("failed")
        ]
        if self.coarse_step:
            notes.append(
                f"The clock's step of {self.coarse_step:.3g} is coarse, so the candidates saw each "
                "event at a random place within its step, and those that could fit the clock "
                "itself were left out: inhibition, the last event and kernels that peak after 0."
            )
        notes.append("Standard errors take the model as given, and leave out its choice.")
        return replace(summary, tables=(*summary.tables, table), notes=(*summary.notes, *notes))
