"""What a model can do, asked of the core's one table."""

from .. import _core
from .blueprint import Blueprint


def require(operation: str, blueprint: Blueprint, template: _core.Template | None = None) -> None:
    """Refuse `operation`, one of ``_core.OPERATIONS``, if a part of the model rules it out.

    Without its `template`, only the parts that the core cannot recognise are considered.
    """
    parts = [words for part in blueprint.parts.values() for words in part._restricted_as()]
    _core.require(operation, parts, template)
