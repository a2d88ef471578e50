"""Drawing from the posterior of a fit."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from .. import _core
from .._events.building import check_seed
from .._limits import check_at_most
from .._model.model import Model
from .._simulating.simulation import check_count
from ..errors import ParameterError
from ..space import Smoothed
from .named_priors import as_priors, no_penalty
from .posterior import Posterior, Run
from .progress import ProgressLine
from .result import Fit
from .shapes import Smoothing

MOST_DRAWS = 10_000_000
MOST_DISTINCT = 1000
"""Models for a forecast repeat beyond this many, which show the parameters' error well enough."""


@dataclass(frozen=True)
class Drawn:
    """Models that stand for a fit's uncertainty, the method, and any reasons to doubt them."""

    models: list[Model]
    method: str
    cautions: list[str]


def sample(
    fit: Fit,
    n_draws: Any,
    *,
    prior: Any = None,
    seed: Any = 0,
    method: Any = "nuts",
    chains: Any = 4,
    warm_up: Any = 150,
    target_accept: Any = 0.85,
    progress: bool | None = None,
    held: tuple[str, ...] = (),
) -> Posterior:
    """`Fit.posterior`, with no warnings given. The sources in `held` keep their estimates."""
    if method not in ("nuts", "laplace", "auto"):
        raise ParameterError(f"method is {method!r}; it must be 'nuts', 'laplace' or 'auto'")
    if not isinstance(target_accept, Real):
        raise ParameterError(f"target_accept is {target_accept!r}; give a number such as 0.95")
    n_draws, warm_up = check_count(n_draws, "n_draws"), check_count(warm_up, "warm_up")
    check_at_most(n_draws, "n_draws", MOST_DRAWS, "a few thousand settle any interval")
    check_at_most(warm_up, "warm_up", MOST_DRAWS, "a few hundred tune most chains")
    model, blueprint = fit.model, fit.model._blueprint
    given = fit._given | {source: model._core.values(source) for source in held}
    template = blueprint.template().with_values(**given)
    if "kernel" not in held and _is_learned(fit):
        _core.require("a posterior", ["a Basis that is to be learned"])
    own = fit._penalty
    if own is not None and "branching" in held:
        own = own._without_nuclear()
    penalty = own._as_prior(blueprint, template) if own else no_penalty()
    penalty = as_priors(prior, fit._prior_names)._added_to(penalty, blueprint)
    settings: dict[str, Any] = {"chains": check_count(chains, "chains"), "seed": check_seed(seed)}
    with fit._session() as (events, solver), ProgressLine(progress, "Sampling") as line:
        rows, run = _core.posterior(
            events,
            template,
            model._core,
            solver,
            penalty=penalty,
            method=method,
            n_draws=n_draws,
            warm_up=warm_up,
            target_accept=float(target_accept),
            report=lambda latest: line(_describe(latest)),
            **settings,
        )
    count = len(run["diverged"])
    rows = {source: values.reshape(count, len(given[source])) for source, values in rows.items()}
    return Posterior._of(fit, rows, Run(**run, n_draws=n_draws, seed=settings["seed"]))


def _describe(latest: tuple[int, float, float, bool] | None) -> str:
    if latest is None:
        return "finding the mode"
    return f"draw {latest[0]:,} of {latest[0] + int(latest[2]):,}, with the warm-up"


def _is_learned(fit: Fit) -> bool:
    return isinstance(fit._penalty, Smoothing)


def draw_models(fit: Fit, count: int, seed: int, progress: bool | None) -> Drawn:
    """`count` models from the posterior, by whichever method suits the size of the problem."""
    held: dict[str, str] = {}
    if _is_learned(fit):
        held["kernel"] = "The learned base functions are taken as known."
    if getattr(fit.penalty, "nuclear", 0):
        held["branching"] = "Under a nuclear norm, the branching is taken as known."
    distinct = min(max(count, 100), MOST_DISTINCT)
    options: dict[str, Any] = {"seed": seed, "progress": progress, "held": tuple(held)}
    posterior = sample(fit, distinct, method="auto", warm_up=100, **options)
    if isinstance(fit.model.background, Smoothed):
        held["background"] = "The smoothed background is taken as known."
    cautions = [*held.values(), *posterior._cautions(strict=False)]
    return Drawn(posterior._models(count), posterior.method, cautions)
