"""Events that are still arriving."""

from .online import Online
from .tracker import Observation, Tracker

__all__ = ["Observation", "Online", "Tracker"]
