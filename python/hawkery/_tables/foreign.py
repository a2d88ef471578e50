"""Other libraries' data frames, as columns."""

from typing import Any

from ..errors import ParameterError


def frame_columns(value: Any, name: str) -> dict[Any, Any] | None:
    """The columns of a data frame by name, or None if `value` is not one. A lazy frame is run."""
    # Arrays and Python's own types are the common case, and need not wait for the import.
    if type(value).__module__.partition(".")[0] in ("builtins", "numpy", "scipy"):
        return None
    import narwhals.stable.v2 as nw

    try:
        frame = nw.from_native(value, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise ParameterError(f"{name} has two columns of one name; give each its own") from None
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame):
        return {column: frame.get_column(column).to_native() for column in frame.columns}
    # Narwhals knows neither Arrow's record batches nor Astropy's tables.
    columns = getattr(value, "column_names", getattr(value, "columns", None))
    return None if columns is None else {column: value[column] for column in columns}
