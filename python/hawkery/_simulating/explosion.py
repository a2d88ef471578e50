"""What a forecast says of models that explode, before and after it draws their paths."""

import math
from collections.abc import Sequence

from .._spec.process import Process
from ..errors import HawkeryWarning, StabilityWarning, warn


def n_explosive(models: Sequence[Process]) -> int:
    """The number with a spectral radius of 1 or more, where that is more than an upper bound."""
    return sum(model._is_additive() and model.spectral_radius >= 1 for model in models)


def warn_of_explosion(models: Sequence[Process], limit: int | None) -> None:
    """Warn if the model, or any of several draws, is explosive. Paths stop at `limit`."""
    if not (count := n_explosive(models)):
        return
    radius = max(model.spectral_radius for model in models)
    stops = "Each path stops at max_events" + ("" if limit is None else f", {limit:,}")
    if len(models) > 1:
        message = (
            f"{count:,} of the {len(models):,} draws of the parameters are explosive, with a "
            f"spectral radius (branching ratio) of up to {radius:.4g}, so a few paths may decide "
            f"the mean. {stops}. Prefer the quantiles; a longer history or a prior narrows them"
        )
        if radius == math.inf:
            message += ", and a largest mark (for ETAS, max_magnitude) keeps the mean finite"
    elif radius == math.inf:
        message = (
            "The mean productivity under the mark law is infinite, so the expected count is "
            "too, whatever the paths show. Give the law a maximum; for ETAS, give "
            "hawkery.etas.forecast a max_magnitude"
        )
    else:
        message = (
            f"The model is explosive: its spectral radius (branching ratio) is {radius:.4g}, "
            f"so cascades can grow without limit and a few paths may decide the mean. {stops}. "
            "Prefer quantiles and a short horizon, or lower the branching; for ETAS, lower "
            "max_magnitude"
        )
    warn(message, StabilityWarning)


def warn_of_capping(
    models: Sequence[Process], limit: int | None, n_capped: int, n_paths: int
) -> None:
    """Warn if any of the paths stopped at `limit`."""
    if not n_capped:
        return
    radius = max(model.spectral_radius for model in models)
    warn(
        f"{n_capped:,} of {n_paths:,} paths reached max_events,"
        f"{'' if limit is None else f' {limit:,},'} and are counted as far as they went, so what "
        "is taken from the paths is a lower bound; the spectral radius is "
        f"{'up to ' * (len(models) > 1)}{radius:.4g}. Shorten the horizon, or raise max_events",
        HawkeryWarning if radius < 1 else StabilityWarning,
    )
