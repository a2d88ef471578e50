from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "MAX_TYPES",
    "MOST_BINS",
    "MOST_TERMS",
    "VERSION",
    "Baseline",
    "Checker",
    "Edges",
    "Evaluator",
    "Events",
    "Family",
    "Fit",
    "Forecast",
    "Information",
    "Kernel",
    "MarkLaw",
    "Model",
    "Productivity",
    "Solver",
    "Template",
    "box_law",
    "basis_family",
    "code_cells",
    "code_integers",
    "empirical_law",
    "exponential_law",
    "fit",
    "fit_basis",
    "generations",
    "independent_law",
    "law_estimate",
    "law_exceedance",
    "law_log_likelihood",
    "mark_function",
    "pareto_law",
    "parse_numbers",
    "parse_stamps",
    "parse_unix",
    "polygon_law",
    "simulate",
    "stretched_kernel",
    "tabulated_family",
    "uniform_family",
]

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]
_Codes: TypeAlias = NDArray[np.uint32]
_Cells: TypeAlias = tuple[NDArray[np.int32], NDArray[np.uint8]]
_Stamps: TypeAlias = tuple[_Integers, NDArray[np.uint32], NDArray[np.uint8]]

VERSION: str
MAX_TYPES: int

@final
class Events:
    @staticmethod
    def build(
        times: _Floats,
        *,
        types: tuple[_Codes, int] | None = None,
        sequences: tuple[_Codes, int] | None = None,
        marks: Sequence[tuple[str, _Floats]] = ...,
        rows: _Integers | None = None,
        start: str | float | _Floats | None = None,
        end: str | float | _Floats | None = None,
        open_starts: Sequence[bool] | None = None,
        ties: str = "keep",
        merge_marks: Sequence[tuple[str, str]] = ...,
        seed: int = 0,
        resolution: float | None = None,
    ) -> Events: ...
    @property
    def times(self) -> _Floats: ...
    @property
    def types(self) -> _Codes: ...
    @property
    def marks(self) -> list[tuple[str, _Floats]]: ...
    @property
    def rows(self) -> _Integers: ...
    @property
    def offsets(self) -> _Integers: ...
    @property
    def n_history(self) -> _Integers: ...
    @property
    def counts(self) -> _Integers: ...
    @property
    def starts(self) -> _Floats: ...
    @property
    def ends(self) -> _Floats: ...
    @property
    def n_types(self) -> int: ...
    @property
    def n_sequences(self) -> int: ...
    @property
    def n_ties(self) -> int: ...
    @property
    def n_after_end(self) -> int: ...
    @property
    def n_merged(self) -> int: ...
    @property
    def n_jittered(self) -> int: ...
    @property
    def jitter_step(self) -> float | None: ...
    @property
    def resolution(self) -> float | None: ...
    @property
    def smallest_gap(self) -> float | None: ...
    def __len__(self) -> int: ...
    def split(self, at: Sequence[float]) -> tuple[Events, Events]: ...
    def select(self, indices: Sequence[int]) -> Events: ...
    def recode(self, codes: Sequence[int], n_types: int) -> Events: ...
    def rescale(self, scale: float, shift: float) -> Events: ...

def code_cells(cells: _Cells) -> tuple[NDArray[np.int32], _Integers]: ...
def code_integers(values: _Integers) -> tuple[_Codes, list[int]] | None: ...
def parse_numbers(cells: _Cells, comma: bool) -> _Floats: ...
def parse_unix(cells: _Cells, comma: bool, digits: int) -> _Stamps: ...
def parse_stamps(cells: _Cells, layout: str) -> _Stamps: ...

MOST_TERMS: int

@final
class Family:
    def __new__(cls, name: str, setting: float | None = None) -> Family: ...
    @property
    def settings(self) -> list[tuple[str, float]]: ...
    @property
    def lower(self) -> list[float]: ...
    def evaluate(self, function: str, values: _Floats, points: _Floats) -> _Floats: ...

@final
class Kernel:
    def __new__(
        cls,
        family: Family,
        per: str,
        values: _Floats,
        *,
        terms: int = 1,
        weights_per: str = "all",
        weights: _Floats | None = None,
        stretch: Productivity | None = None,
    ) -> Kernel: ...
    @property
    def family(self) -> Family: ...
    @property
    def terms(self) -> int: ...

@final
class Edges:
    def __new__(cls, n_types: int, keys: _Integers | None = None) -> Edges: ...
    @property
    def count(self) -> int: ...
    def spectral_radius(self, values: _Floats) -> float: ...
    def stationary_rates(self, values: _Floats, baseline: _Floats) -> _Floats | None: ...

@final
class Baseline:
    @staticmethod
    def constant(rates: _Floats) -> Baseline: ...

def piecewise_baseline(edges: _Floats, rates: _Floats) -> Baseline: ...
def periodic_baseline(
    period: float,
    bins: int,
    changes: Sequence[float],
    shifts: Sequence[float],
    known: tuple[float, float],
    rates: _Floats,
) -> Baseline: ...
def decaying_baseline(start: float, values: _Floats) -> Baseline: ...
def log_linear_baseline(
    edges: _Floats, columns: Sequence[tuple[_Floats, bool, bool]], values: _Floats
) -> Baseline: ...
def function_baseline(
    function: Callable[[_Floats], _Floats], span: tuple[float, float] | None, factors: _Floats
) -> Baseline: ...
def baseline_rates(baseline: Baseline, n_types: int, sequence: int, times: _Floats) -> _Floats: ...
def unobserved_bins(model: Model, starts: _Floats, ends: _Floats) -> list[int]: ...

@final
class Productivity:
    def factors(self, marks: _Floats) -> _Floats: ...

@final
class MarkLaw:
    def mean(self, productivity: Productivity) -> float: ...

def mark_function(
    kind: str, mark: str, value: float, reference: float, offset: float
) -> Productivity: ...
def uniform_family(support: float) -> Family: ...
def stretched_kernel(kernel: Kernel, by: Productivity) -> Kernel: ...
def exponential_law(mark: str, rate: float, range: tuple[float, float], step: float) -> MarkLaw: ...
def pareto_law(mark: str, shape: float, range: tuple[float, float], offset: float) -> MarkLaw: ...
def empirical_law(columns: Sequence[tuple[str, _Floats]], weights: _Floats | None) -> MarkLaw: ...
def box_law(bounds: Sequence[tuple[str, tuple[float, float]]]) -> MarkLaw: ...
def polygon_law(marks: tuple[str, str], corners: Sequence[Sequence[float]]) -> MarkLaw: ...
def independent_law(laws: Sequence[MarkLaw]) -> MarkLaw: ...
def law_estimate(law: MarkLaw, marks: _Floats) -> tuple[float, float]: ...
def law_exceedance(law: MarkLaw, mark: float) -> float: ...
def law_log_likelihood(law: MarkLaw, columns: Sequence[_Floats]) -> float: ...

@final
class Template:
    def __new__(
        cls,
        baseline: Baseline,
        edges: Edges,
        branching: _Floats,
        kernel: Kernel,
        productivity: Productivity | None = None,
        mark_law: MarkLaw | None = None,
    ) -> Template: ...
    def values(self, source: str) -> _Floats: ...
    def with_values(
        self,
        baseline: _Floats,
        branching: _Floats,
        weight: _Floats,
        kernel: _Floats,
        productivity: _Floats,
    ) -> Template: ...
    def complete(self) -> Model: ...

@final
class Model:
    def values(self, source: str) -> _Floats: ...
    @property
    def kernel(self) -> Kernel: ...
    @property
    def has_zero_baseline(self) -> bool: ...

def tabulated_family(
    name: str,
    axes: Sequence[tuple[str, float, float, tuple[float, float] | None]],
    formulas: object,
) -> Family: ...
def simulate(
    model: Model,
    *,
    starts: _Floats,
    ends: _Floats,
    n_events: int | None,
    history: Events | None,
    n_sequences: int | None,
    stationary: bool,
    burn_in: float | None,
    method: str,
    max_events: int | None,
    seed: int,
    threads: int | None,
) -> tuple[Events, _Integers, float, float]: ...
def generations(parents: _Integers) -> _Integers: ...

@final
class Forecast:
    def __new__(
        cls,
        model: Model,
        events: Events,
        horizon: float,
        *,
        sequence: int,
        start: float,
        n_paths: int,
        max_events: int | None,
        seed: int,
        threads: int | None,
    ) -> Forecast: ...
    @property
    def max_events(self) -> int: ...
    def p_none(self, length: float) -> float: ...
    def time_to_next(self, chance: float) -> float: ...
    def exact_mean(self, lengths: _Floats) -> _Floats | None: ...
    def paths(self) -> Events: ...

@final
class Solver:
    def __new__(
        cls,
        *,
        e_step: str,
        tail: float | None,
        m_step: str,
        accelerate: bool,
        tol: float | None,
        max_iter: int | None,
        restarts: int | None,
        seed: int | None,
        threads: int | None,
    ) -> Solver: ...

@final
class Fit:
    @property
    def model(self) -> Model: ...
    def given(self, source: str) -> _Floats: ...
    def trace(self, source: str) -> _Floats: ...
    def outcome(self) -> dict[str, Any]: ...

@final
class Penalty:
    def __new__(
        cls,
        *,
        l1: float,
        l2: float,
        nuclear: float,
        branching: tuple[list[float], list[float]],
        baseline: tuple[list[float], list[float]],
    ) -> Penalty: ...

def fit(
    events: Events,
    template: Template,
    solver: Solver,
    *,
    init: Template | None = None,
    penalty: Penalty | None = None,
    report: Callable[[tuple[int, float, float, bool] | None], None] | None = None,
) -> tuple[Fit, BaseException | None]: ...

MOST_BINS: int

def basis_family(support: float, bins: int, shortest: float | None) -> tuple[Family, _Floats]: ...
def fit_basis(
    events: Events,
    template: Template,
    solver: Solver,
    *,
    smoothness: float | None,
    ridge: float | None,
    choose_terms: bool,
    init: Template | None,
    report: Callable[[tuple[int, float, float, bool] | None], None] | None,
) -> tuple[Fit, list[float], int, BaseException | None]: ...

@final
class Information:
    def __new__(
        cls, events: Events, template: Template, model: Model, solver: Solver
    ) -> Information: ...
    @property
    def problem(self) -> str | None: ...
    def standard_errors(self, source: str, count: int) -> _Floats: ...
    def covariance(self, places: Sequence[tuple[str, int]]) -> _Floats: ...

@final
class Evaluator:
    def __new__(cls, model: Model, events: Events, solver: Solver) -> Evaluator: ...
    def log_likelihood(self) -> tuple[float, int | None]: ...
    def event_terms(self) -> tuple[_Floats, _Floats]: ...
    def intensity(self, sequence: int, times: _Floats) -> _Floats: ...
    def compensator(self, sequence: int, times: _Floats) -> _Floats: ...

@final
class Checker:
    def __new__(cls, model: Model, events: Events) -> Checker: ...
    def residuals(self) -> tuple[_Floats, _Floats]: ...
    def background(self) -> _Floats: ...
    def likely(self) -> tuple[_Integers, _Floats]: ...
    def sample(self, seed: int) -> _Integers: ...
    def drifts(
        self, divisions: Sequence[tuple[float, float, int] | None]
    ) -> list[tuple[float, list[float], float]]: ...
