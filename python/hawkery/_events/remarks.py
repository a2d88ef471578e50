"""What a summary should say about events: guesses made, rows changed, reasons for caution."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import _core


@dataclass(frozen=True)
class Remarks:
    """What is known of how events came to be.

    Attributes:
        start: ``"own"`` or ``"shared"`` if the start was taken from the events.
        end: The same for the end.
        notes: Sentences on rows that were dropped, merged or moved.
        had_ties: Whether the source had ties, whatever became of them.
        jitter_step: The step of the clock over which ties were spread.
        lacks: ``"type"`` and ``"sequence"`` if none were given, so that their 0 is no real label.
    """

    start: str | None = None
    end: str | None = None
    notes: tuple[str, ...] = ()
    had_ties: bool = False
    jitter_step: float | None = None
    lacks: tuple[str, ...] = ()

    def adding(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def sentences(self, core: _core.Events) -> list[str]:
        """Everything that a summary should note."""
        sentences = []
        for bound, rule, which in (("starts", self.start, "first"), ("ends", self.end, "last")):
            if rule and core.n_sequences == 1:
                sentences.append(f"The window {bound} at the {which} event.")
            elif rule == "own":
                sentences.append(f"Each window {bound} at its sequence's {which} event.")
            elif rule:
                sentences.append(f"Every window {bound} at the {which} event of all.")
        if len(sentences) == 2 and core.n_sequences == 1:
            sentences = ["No window was given, so it runs from the first event to the last."]
        if n_history := int(core.n_history.sum()):
            sentences.append(f"History, which excites but is not scored: {count(n_history)}.")
        return [*sentences, *self.notes]

    def cautions(self, core: _core.Events, zero_baseline: bool) -> list[str]:
        """Reasons to doubt the window."""
        cautions = []
        guesses = {"start": None if zero_baseline else self.start, "end": self.end}
        guessed = [bound for bound, rule in guesses.items() if rule]
        # Each guessed bound hides about one mean gap, which raises rates by one part in n.
        # That matters once it passes half their standard error, one part in sqrt(n).
        hidden = sum(core.n_sequences if guesses[bound] == "own" else 1 for bound in guessed)
        if hidden > 0.5 * math.sqrt(len(core)):
            names = " and ".join(guessed)
            cautions.append(
                f"The window's {names} came from the events themselves. With {count(len(core))} "
                f"in {count(core.n_sequences, 'sequence')}, that overstates the rates; "
                f"give {names} as observed."
            )
        if len(core) >= 10 and not zero_baseline:
            low, high = core.starts.min(), core.ends.max()
            first, last = _extremes(core)
            if math.isfinite(high) and high - low > 20 * (last - first) > 0:
                cautions.append(
                    "The events fill under 5% of the window, and the empty rest will pass for "
                    "clustering; check that start and end are on the same clock as the times."
                )
        return cautions

    def coarse_clock(self, core: _core.Events, delay: float, unit: str | None) -> list[str]:
        """A caution if the clock's step is not small next to a fitted `delay`."""
        step = self.resolution(core)
        if step is None or delay > 5 * step:
            return []
        suffix = f" {unit}" if unit else ""
        if self.jitter_step:
            remedy = "Delays within one step are the jitter's, not the data's; use finer times."
        elif core.n_ties:
            merge = ', or ties="merge" if they are one event' if can_merge(core) else ""
            remedy = (
                f"The {count(core.n_ties, 'tie')} hide the shortest delays. Use finer times, "
                'ties="interval" to fit the count on each step, '
                f'{"" if merge else "or "}ties="jitter" to spread them over the step{merge}.'
            )
        else:
            remedy = "Delays within one step cannot be seen; use finer times."
        return [
            f"The clock is coarse: its step of {step:.3g}{suffix} is not small next to the "
            f"fitted delays of about {delay:.3g}{suffix}. {remedy}"
        ]

    def resolution(self, core: _core.Events) -> float | None:
        """The step of the clock, as declared or as the times show it; None if they show none."""
        step = core.resolution or self.jitter_step
        if step or (gap := core.smallest_gap) is None:
            return step
        # Floats far from zero blur the gap, so snap it to a nearby round number.
        sample = core.times[:4096]
        blur = 4 * float(np.spacing(np.abs(sample).max()))
        gap = rounded if abs((rounded := float(f"{gap:.2g}")) - gap) <= blur else gap
        if self.had_ties or core.n_ties:
            return gap
        steps = np.diff(sample)
        steps = steps[(steps > 0) & (steps < 1000 * gap)] / gap
        return gap if len(steps) >= 8 and np.abs(steps - np.rint(steps)).max() < 0.01 else None


def can_merge(core: _core.Events) -> bool:
    """Whether a fair share of the ties are within one type, as far as the first events show."""
    times, types = core.times[: 1 << 18], core.types[: 1 << 18]
    is_tied = times[1:] == times[:-1]
    n_distinct = len(np.unique(np.append(0, np.cumsum(~is_tied)) * core.n_types + types))
    return bool(len(times) - n_distinct >= 0.1 * np.count_nonzero(is_tied))


def _extremes(core: _core.Events) -> tuple[float, float]:
    offsets = core.offsets
    filled = offsets[1:] > offsets[:-1]
    return core.times[offsets[:-1][filled]].min(), core.times[offsets[1:][filled] - 1].max()


def count(number: int, noun: str = "event") -> str:
    """A number with its noun, as in "1 event" and "2,000 events"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def remarks_on(core: _core.Events, start: object, end: object, merge_rules: list[str]) -> Remarks:
    """The remarks on events just built with these bounds."""
    notes = []
    if core.n_after_end:
        notes.append(f"Left out, as later than the window's end: {count(core.n_after_end)}.")
    if core.n_merged:
        marks = f" Marks were combined by {', '.join(merge_rules)}." if merge_rules else ""
        notes.append(f"Merging ties removed {count(core.n_merged)}.{marks}")
    if core.n_jittered:
        notes.append(
            f"{count(core.n_jittered, 'tied event')} were spread at random over the clock's step "
            f"of {core.jitter_step:.6g}."
        )
    if core.n_sequences > 1 and (n_empty := int((np.diff(core.offsets) == 0).sum())):
        notes.append(f"Observed with no event: {count(n_empty, 'sequence')}.")
    start, end = (rule if isinstance(rule, str | None) else "" for rule in (start, end))
    return Remarks(
        start="own" if start is None else start or None,
        end="own" if end is None else end or None,
        notes=tuple(notes),
        had_ties=bool(core.n_ties or core.n_merged or core.n_jittered),
        jitter_step=core.jitter_step,
    )
