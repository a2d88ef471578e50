"""Row filters such as ``magnitude >= 2.5 and net in ("us", "mdd")``.

The text is parsed with Python's grammar and then walked; it is never executed. A comparison
with a missing number is neither true nor false, as in SQL, and its row is left out.
"""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._time.column import Rules
from .._time.spelling import UNIX_DIGITS
from .._time.stamps import Stamps
from .._time.times import read_texts
from ..errors import DataError, ParameterError, ReadError
from .contents import content
from .names import find_column, label
from .numbers import NumberColumn
from .options import Options
from .table import MISSING, Batch, Table, as_text
from .times import DateOrder, TimeColumn

_OPERATORS: dict[type, str] = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
_ARROW = {
    "eq": "equal",
    "ne": "not_equal",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
}
_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`|(<>|[<>=!]=|=)|([^\W\d][\w.]*)|([\d.][\w.]*)""")
_RULE = (
    "use only comparisons, in, and, or and not, "
    "with text in quotes and odd column names or positions in `backticks`"
)


@dataclass
class Verdict:
    """For each row 1 (true), 0 (false) or 0.5 (unknown), so that `and` is min and `or` is max."""

    truth: NDArray[np.float32]
    unreadable: list[tuple[int, NDArray[np.bool_]]] = field(default_factory=list)


Test = Callable[[Batch, Verdict], NDArray[np.float32]]


class RowFilter:
    """A filter bound to the columns of one table."""

    def __init__(self, text: str, table: Table, options: Options, time: TimeColumn) -> None:
        self.positions: list[int] = []
        self._text, self._table, self._options, self._time = text, table, options, time
        self._names: list[str] = []
        try:
            self._test = self._compile(
                ast.parse(_TOKEN.sub(self._rewrite, text).strip(), mode="eval").body
            )
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal() from None

    def __call__(self, batch: Batch) -> Verdict:
        verdict = Verdict(np.empty(0, np.float32))
        verdict.truth = self._test(batch, verdict)
        return verdict

    def _refusal(self) -> ParameterError:
        return ParameterError(f"where is {self._text[:200]!r}, which is not a row filter; {_RULE}")

    def _rewrite(self, match: re.Match[str]) -> str:
        """Python for one token. Each column becomes a placeholder, so that any name will do."""
        text, quoted, sign, word, number = match.groups()
        if text or number:
            return number or repr(text[1:-1])
        if sign:
            return {"=": "==", "<>": "!="}.get(sign, sign)
        if word and word.lower() in ("and", "or", "not", "in", "true", "false"):
            return word.title() if word.lower() in ("true", "false") else word.lower()
        self._names.append(word or quoted)
        return f" c{len(self._names) - 1} "

    def _compile(self, node: ast.expr) -> Test:
        if isinstance(node, ast.BoolOp):
            return self._joined(isinstance(node.op, ast.And), list(map(self._compile, node.values)))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._negated(self._compile(node.operand))
        if not isinstance(node, ast.Compare):
            raise self._refusal()
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        return self._joined(True, [self._link(*link) for link in links])

    @staticmethod
    def _joined(every: bool, tests: list[Test]) -> Test:
        join = np.minimum if every else np.maximum
        return lambda batch, verdict: reduce(join, (test(batch, verdict) for test in tests))

    @staticmethod
    def _negated(test: Test) -> Test:
        return lambda batch, verdict: 1 - test(batch, verdict)

    def _link(self, left: ast.expr, sign: ast.cmpop, right: ast.expr) -> Test:
        if isinstance(sign, ast.In | ast.NotIn):
            items = right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]
            if not items:
                raise self._refusal()
            test = self._compare(self._column(left), "in", list(map(self._literal, items)))
            return test if isinstance(sign, ast.In) else self._negated(test)
        if (name := _OPERATORS.get(type(sign))) is None:
            raise self._refusal()
        if not isinstance(left, ast.Name):
            left, name, right = right, _MIRRORED.get(name, name), left
        if isinstance(right, ast.Name):
            return self._compare_columns(self._column(left), name, self._column(right))
        return self._compare(self._column(left), name, [self._literal(right)])

    def _column(self, node: ast.expr) -> int:
        if not isinstance(node, ast.Name):
            raise self._refusal()
        try:
            position = find_column(self._table, self._names[int(node.id[1:])], "where")
        except ReadError as error:
            raise ReadError(
                f"{error}. In a filter, text needs quotes, and `1` is column 1"
            ) from None
        self.positions.append(position)
        return position

    def _literal(self, node: ast.expr) -> Any:
        try:
            value = ast.literal_eval(node)
        except (ValueError, TypeError):
            raise self._refusal() from None
        if not isinstance(value, str | int | float):
            raise self._refusal()
        return value

    def _trimmed(self, batch: Batch, position: int) -> pa.Array:
        return pc.utf8_trim_whitespace(as_text(batch.columns[position]))

    def _numbers(self, position: int) -> Callable[[Batch, Verdict], NDArray[np.float64]]:
        column = NumberColumn(self._table, position, self._options.decimal)

        def read(batch: Batch, verdict: Verdict) -> NDArray[np.float64]:
            values = column.read(batch.columns[position])
            self._note_unreadable(batch, verdict, position, np.isnan(values))
            return values

        return read

    def _note_unreadable(
        self, batch: Batch, verdict: Verdict, position: int, unknown: NDArray[np.bool_]
    ) -> None:
        if unknown.any():
            spellings = pa.array([*MISSING, *(self._options.missing or ())])
            absent = pc.is_in(self._trimmed(batch, position), spellings)
            verdict.unreadable.append((position, unknown & ~absent.to_numpy(zero_copy_only=False)))

    def _compare_columns(self, left: int, name: str, right: int) -> Test:
        holds = {content(self._table.sample(position)) for position in (left, right)}
        if holds <= {"number", "nothing"}:
            reads = self._numbers(left), self._numbers(right)

            def test(batch: Batch, verdict: Verdict) -> NDArray[np.float32]:
                first, second = (read(batch, verdict) for read in reads)
                return _truth(
                    getattr(operator, name)(first, second), np.isnan(first) | np.isnan(second)
                )

            return test
        if name not in ("eq", "ne"):
            raise ParameterError("where can order two columns only if both hold numbers")
        compare = getattr(pc, _ARROW[name])
        return lambda batch, _: _truth(
            compare(self._trimmed(batch, left), self._trimmed(batch, right))
        )

    def _compare(self, position: int, name: str, values: list[Any]) -> Test:
        holds = content(self._table.sample(position))
        is_time = list(self._time.positions) == [position]
        if all(isinstance(value, str) for value in values):
            if holds in ("date", "clock", "datetime") or (is_time and self._options.time_format):
                if all(values):
                    return self._compare_dates(position, name, values, is_time)
            elif holds == "number" and name not in ("eq", "ne", "in"):
                raise ParameterError(
                    f"where compares the numbers of {label(self._table, position)} with the text "
                    f"{values[0]!r}; give a number, without quotes"
                )
        elif all(
            type(value) is float or (type(value) is int and abs(value) < 2**53) for value in values
        ) or name not in ("eq", "ne", "in"):
            read = self._numbers(position)
            narrow = self._table.sample(position).type == pa.float32()
            bounds = np.array(values, np.float32 if narrow else np.float64)

            def test(batch: Batch, verdict: Verdict) -> NDArray[np.float32]:
                numbers = read(batch, verdict)
                passed = (
                    np.isin(numbers, bounds)
                    if name == "in"
                    else getattr(operator, name)(numbers, bounds[0])
                )
                return _truth(passed, np.isnan(numbers))

            if holds != "text" or name not in ("eq", "ne", "in"):
                return test
        return self._compare_text(position, name, values)

    def _compare_text(self, position: int, name: str, values: list[Any]) -> Test:
        is_flag = all(isinstance(value, bool) for value in values)
        texts = [str(value).lower() if is_flag else str(value).strip() for value in values]

        def test(batch: Batch, _: Verdict) -> NDArray[np.float32]:
            cells = self._trimmed(batch, position)
            cells = pc.utf8_lower(cells) if is_flag else cells
            return _truth(
                pc.is_in(cells, pa.array(texts))
                if name == "in"
                else getattr(pc, _ARROW[name])(cells, texts[0])
            )

        return test

    def _compare_dates(self, position: int, name: str, texts: list[str], is_time: bool) -> Test:
        options = self._options if is_time else replace(self._options, time_format=None)
        column = (
            self._time if is_time else TimeColumn(self._table, [position], options, DateOrder())
        )

        def test(batch: Batch, verdict: Verdict) -> NDArray[np.float32]:
            stamps, bad = column.read(batch)[:2]
            assert isinstance(stamps, Stamps)
            self._note_unreadable(batch, verdict, position, bad)
            passed = np.zeros(len(bad), bool)
            for text in texts:
                bound = _read_bound(text, column.rules, stamps)
                passed |= getattr(operator, "eq" if name == "in" else name)(
                    stamps.since(bound, 1), 0
                )
            return _truth(passed, bad)

        return test


def _read_bound(text: str, rules: Rules, column: Stamps) -> int:
    """A date in a filter, spelled as the column is or in a way that needs no format."""
    name, rules = "the date in where", replace(rules, timezone=column.zone, repeated_hour=None)
    as_usual = replace(rules, time_format=None)
    try:
        is_usual = rules.time_format in UNIX_DIGITS and "-" in text
        bound = read_texts([text], name, as_usual if is_usual else rules)
    except DataError:
        bound = read_texts([text], name, as_usual)
    if (bound.dated, bound.zone) != (column.dated, column.zone):
        raise ParameterError(
            f"where compares {text!r} with times that differ from it in having a date or a zone; "
            "write it like them. For hours of the day, use session"
        )
    return bound.earliest()


def _truth(passed: Any, unknown: NDArray[np.bool_] | None = None) -> NDArray[np.float32]:
    truth = np.asarray(passed).astype(np.float32)
    if unknown is not None:
        truth[unknown] = 0.5
    return truth
