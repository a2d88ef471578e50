"""What the parts of a model take from the events, before a fit to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._parts.marking import acting_marks, drawn_marks, only_mark
from ..marks import Empirical, Independent
from .blueprint import Blueprint


def without_roots(events: Events, blueprint: Blueprint) -> Events:
    """`events`, with the roots that a zero baseline takes as given turned into history."""
    if not blueprint.has_zero_baseline():
        return events
    offsets, firsts = events._core.offsets, np.zeros(events.n_sequences)
    filled = np.diff(offsets) > 0
    firsts[filled] = events.times[offsets[:-1][filled]]
    # Where a sequence has history, its first time is in that, and the split changes nothing.
    return events._derive(events._core.split(firsts.tolist())[1])


def parts_for_events(blueprint: Blueprint, events: Events) -> dict[str, Any]:
    """The parts as a fit takes them: with their marks named, and a law for each of those."""
    if isinstance(events, Counts):
        present = {
            "a mark that acts": acting_marks(blueprint.parts),
            "a spread": "spread" in blueprint.parts,
            "a blind time": "blind_time" in blueprint.parts,
        }
        _core.require("fitting or scoring counts", [part for part in present if present[part]])
    parts = blueprint.placed(events).parts
    if None in (*acting_marks(parts), *drawn_marks(parts)):
        name = only_mark(events, drawn_marks(parts) if None in drawn_marks(parts) else ())
        parts = {role: part._with_mark(name) for role, part in parts.items()}
    law = parts.pop("mark_law", None)
    fitted: dict[str, Any] = {role: part._for_events(events) for role, part in parts.items()}
    if law is not None or acting_marks(fitted):
        events = without_roots(events, replace(blueprint, **fitted))
    if law is not None:
        fitted["mark_law"] = law._for_events(events)
    lawless = [str(k) for k in dict.fromkeys(acting_marks(fitted)) if k not in drawn_marks(fitted)]
    if lawless and len(events):
        seen, given = Empirical(mark=lawless)._for_events(events), fitted.get("mark_law")
        fitted["mark_law"] = seen if given is None else Independent([given, seen])
    return fitted
