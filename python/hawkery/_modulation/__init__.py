"""What turns the sum of baseline and excitation into a rate: a link, and factors on it."""

from .last_event import LastEvent
from .link import Link, Softplus, as_link
from .product import Modulation, as_modulation
from .states import States

__all__ = ["LastEvent", "Link", "Modulation", "Softplus", "States", "as_link", "as_modulation"]
