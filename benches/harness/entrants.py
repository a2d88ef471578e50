"""The libraries that take part, by name. An adapter is imported only in its own process."""

from typing import NamedTuple


class Entrant(NamedTuple):
    """How a library is labelled in tables, and the module in `adapters` that drives it."""

    label: str
    module: str
    fit: str = "fit"


OURS = "hawkery"
RELEASE = "R1"
"""hawkery at the commit that the Makefile names, against which the targets are set."""

ENTRANTS = {
    OURS: Entrant("hawkery", "hawkery"),
    RELEASE: Entrant("R1", "release"),
    "hawkery-penalised": Entrant("hawkery", "hawkery_penalised"),
    "hawkes-rs": Entrant("hawkes-rs", "hawkes_rs"),
    "hawkesbook": Entrant("hawkesbook", "hawkesbook"),
    "HawkesPyLib": Entrant("HawkesPyLib", "hawkespylib"),
    "intensify": Entrant("intensify", "intensify"),
    "intensify-tight": Entrant("intensify, tight and not rescaled", "intensify", "fit_tightly"),
    "sparklen": Entrant("sparklen, least squares", "sparklen"),
    "tick": Entrant("tick", "tick"),
    "tick-least-squares": Entrant("tick, least squares", "tick", "fit_least_squares"),
    "tick-adm4": Entrant("tick, ADM4", "tick", "fit_adm4"),
    "tick-basis": Entrant("tick, basis kernels", "tick", "fit_basis"),
    "tick-penalised": Entrant("tick, ADM4", "tick_penalised"),
}
