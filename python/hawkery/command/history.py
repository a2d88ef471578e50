"""The events that a saved model is to continue."""

import argparse

from .._labels import listing
from .._spelling import UNIX_DIGITS
from ..errors import DataError
from ..events import Events
from ..model import Model
from .output import tell, with_flags
from .reading_options import read_events


def read_history(arguments: argparse.Namespace, model: Model) -> Events:
    """The events that the flags describe. What was guessed about them goes to standard error."""
    events = read_events(arguments)
    if events.unit is None and (spelling := model._clock.time_format) in UNIX_DIGITS:
        raise DataError(
            f"the model was fitted to times in {spelling}, but these are plain numbers; say what "
            f"they count, with --time-format {spelling} or with --unit"
        )
    if model.n_types > 1 and arguments.type is None and events.n_types == 1:
        raise DataError(
            f"the model has the types {listing(model.type_names)}; name their column with --type"
        )
    for note in events.notes:
        tell("note", with_flags(note, arguments))
    if events.unit is None and model.unit is not None:
        tell("note", f"The times are taken to be in the model's unit, {model.unit}.")
    return events
