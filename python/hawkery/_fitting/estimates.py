"""A fit's values as labelled rows."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._parts.layout import Floats, Integers, Slot
from .._tables.frames import label_array

if TYPE_CHECKING:
    from .result import Fit

STATUSES = ("estimated", "fixed", "at zero", "at a bound")


@dataclass(frozen=True)
class Rows:
    """One entry for each value of a parameter. Codes are -1 where they do not apply."""

    parent: Integers
    child: Integers
    term: Integers
    estimate: Floats
    standard_error: Floats
    status: NDArray[Any]


def rows(fit: "Fit", slot: Slot, *, errors: bool = True) -> Rows:
    """The rows of one parameter. Without `errors`, standard errors are not computed."""
    layout, values = fit.model._layout, fit.model._core.values(slot.source)
    # Zero is the edge of the range of a rate or a share, but an ordinary value of the rest.
    status = np.where((values == 0) & (slot.source in ("baseline", "branching", "weight")), 2, 0)
    status[[index for source, index, _ in fit._outcome.bounds if source == slot.source]] = 3
    status[~np.isnan(fit._given[slot.source])] = 1
    spread = fit._errors[0][slot.source] if errors else np.full(len(values), np.nan)
    groups, terms = layout.count(slot.per), math.prod(slot.tail)
    child = parent = np.full(groups, -1)
    if slot.per != "all":
        child, parent = layout.pairs if slot.per == "pair" else (np.arange(groups), parent)
    if slot.source == "productivity":
        child, parent = parent, child
    return Rows(
        np.repeat(parent, terms),
        np.repeat(child, terms),
        np.tile(np.indices(slot.tail)[0].ravel() if slot.tail else -1, groups),
        *(slot.pick(column).ravel() for column in (values, spread, status)),
    )


def columns(fit: "Fit", *, errors: bool = True) -> dict[str, Any]:
    """The columns of `Fit.table`."""
    import pyarrow as pa

    slots, derived = fit.model._blueprint.slots, fit._derived()
    blocks = [vars(rows(fit, slot, errors=errors)) for slot in slots.values()]
    for value, error in derived.values():
        cells = (-1, -1, -1, value, np.nan if error is None else error, int(error is None))
        blocks.append(vars(Rows(*(np.array([cell]) for cell in cells))))
    joined = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    codes = {k: pa.array(joined[k], mask=joined[k] < 0) for k in ("parent", "child", "term")}
    labels = pa.array(label_array(fit.model.type_names))
    owners = np.repeat(np.arange(len(blocks)), [len(block["term"]) for block in blocks])
    return {
        "parameter": pa.array([*slots, *derived]).take(owners),
        **joined,
        "parent": labels.take(codes["parent"]),
        "child": labels.take(codes["child"]),
        "term": codes["term"],
        "status": pa.array(STATUSES).take(joined["status"]),
    }
