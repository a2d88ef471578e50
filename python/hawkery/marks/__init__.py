"""Mark laws: the distributions from which events draw their marks.

Marks are independent of the times, of the types and of each other, so a law is fitted on its own,
to the events inside the windows. What is given is fixed, and what is left out is estimated.
`mark` names the column, and is needed only when the events have several.
"""

from ._base import MarkLaw
from ._empirical import Empirical
from ._exponential import Exponential
from ._independent import Independent
from ._pareto import Pareto
from ._uniform import Uniform

__all__ = ["Empirical", "Exponential", "Independent", "MarkLaw", "Pareto", "Uniform"]
