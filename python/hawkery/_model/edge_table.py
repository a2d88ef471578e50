"""A model's edges as a table of labels."""

from numbers import Real
from typing import Any

import numpy as np

from .._spec.process import Process
from .._tables.frames import label_array
from ..errors import ParameterError


def edge_columns(model: Process, above: float = 0.0) -> dict[str, Any]:
    """The edges whose branching exceeds `above` in size, strongest first."""
    if not (isinstance(above, Real) and above >= 0):
        raise ParameterError(f"above is {above!r}; it must be a number that is not negative")
    layout, weights = model._layout, model._blueprint.branching
    kept = np.flatnonzero(np.abs(weights) > above)
    kept = kept[np.argsort(-np.abs(weights[kept]), kind="stable")]
    children, parents = np.divmod(
        kept if layout.keys is None else layout.keys[kept], layout.n_types
    )
    labels = label_array(layout.names)
    return {"parent": labels[parents], "child": labels[children], "weight": weights[kept]}
