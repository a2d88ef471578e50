//! Models and their parts.

use super::*;

implements!(Baseline: Clone, Debug, Send, Sync);
methods! { Baseline;
    fn constant(rates: impl Into<Vec<f64>>) -> Baseline;
    fn values(this: &Baseline) -> &[f64];
    fn is_constant(this: &Baseline) -> bool;
    fn is_zero(this: &Baseline) -> bool;
    fn decaying(start: f64, values: impl Into<Vec<f64>>) -> Result<Baseline, ModelError>;
    fn function[E: From<ModelError>](
        window: Window,
        function: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
        factors: impl Into<Vec<f64>>
    ) -> Result<Baseline, E>;
    fn log_linear(
        intervals: Intervals, covariates: Vec<Covariate>, values: impl Into<Vec<f64>>
    ) -> Result<Baseline, ModelError>;
    fn piecewise(intervals: Intervals, rates: impl Into<Vec<f64>>) -> Baseline;
    fn periodic(cycle: Cycle, rates: impl Into<Vec<f64>>) -> Baseline;
}

implements!(Branching: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Branching;
    fn new(edges: Arc<Edges>, values: Vec<f64>) -> Result<Branching, ModelError>;
    fn dense(n_types: usize, values: Vec<f64>) -> Result<Branching, ModelError>;
    fn unset(edges: Arc<Edges>) -> Branching;
    fn edges(this: &Branching) -> &Arc<Edges>;
    fn values(this: &Branching) -> &[f64];
    fn spectral_radius(this: &Branching) -> f64;
    fn stationary_rates(this: &Branching, baseline: &[f64]) -> Option<Vec<f64>>;
}

implements!(Covariate: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(Covariate) = |value| match value {
    Covariate::OverTime(a) => is::<Vec<f64>>(a),
    Covariate::BySequence(a) => is::<Vec<f64>>(a),
    Covariate::Both(a) => is::<Vec<f64>>(a),
    _ => (),
};

implements!(Cycle: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Cycle;
    fn new(period: f64, bins: usize) -> Result<Cycle, ModelError>;
    fn on_clock(
        this: Cycle, changes: Vec<f64>, shifts: Vec<f64>, known: Window
    ) -> Result<Cycle, ModelError>;
}

methods! { T;
    fn pdf[T: Delay](this: &T, delay: f64) -> f64;
    fn cdf[T: Delay](this: &T, delay: f64) -> f64;
    fn quantile[T: Delay](this: &T, chance: f64) -> f64;
    fn reach[T: Delay](this: &T) -> f64;
    fn max_pdf[T: Delay](this: &T, from: f64, to: f64) -> f64;
}

implements!(Edges: Debug, Eq, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: usize = Edges::MOST_DENSE_TYPES;
methods! { Edges;
    fn all(n_types: usize) -> Result<Arc<Edges>, ModelError>;
    fn from_pairs(n_types: usize, pairs: Vec<(u32, u32)>) -> Result<Arc<Edges>, ModelError>;
    fn n_types(this: &Edges) -> usize;
    fn parents(this: &Edges) -> &[u32];
    fn count(this: &Edges) -> usize;
    fn is_dense(this: &Edges) -> bool;
    fn into_child(this: &Edges, child: usize) -> Range<usize>;
    fn find(this: &Edges, child: usize, parent: usize) -> Option<usize>;
    fn pairs(this: &Edges) -> impl Iterator<Item = (usize, usize)>;
}

implements!(ModelError: Clone, Debug, Display, Error, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(ModelError) = |value| match value {
    ModelError::Value { name, value, rule, .. } => is::<(String, f64, String)>((name, value, rule)),
    ModelError::Unset { name, .. } => is::<String>(name),
    ModelError::Length { name, found, expected, .. } => {
        is::<(String, usize, usize)>((name, found, expected))
    }
    ModelError::Other(a) => is::<String>(a),
    _ => (),
};
methods! { ModelError;
    fn value(name: &str, value: f64, rule: impl Into<String>) -> ModelError;
}

methods! { T;
    fn name[T: Family](this: &T) -> &str;
    fn parameters[T: Family](this: &T) -> Vec<Parameter>;
    fn start[T: Family](this: &T, scale: f64) -> Vec<f64>;
    fn at[T: Family](this: &T, values: &[f64]) -> Result<Box<dyn Delay>, ModelError>;
    fn search_range[T: Family](this: &T, scales: TimeScales) -> Vec<(f64, f64)>;
    fn settings[T: Family](this: &T) -> Vec<(&'static str, f64)>;
    fn for_data[T: Family](this: &T, scales: TimeScales) -> Option<Arc<dyn Family>>;
}

implements!(Grid: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: usize = Grid::MOST_BINS;
methods! { Grid;
    fn uniform(support: f64, bins: usize) -> Result<Grid, ModelError>;
    fn logarithmic(support: f64, bins: usize, shortest: f64) -> Result<Grid, ModelError>;
    fn nodes(this: &Grid) -> &[f64];
    fn bins(this: &Grid) -> usize;
    fn support(this: &Grid) -> f64;
}

implements!(Intervals: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Intervals;
    fn new(edges: impl Into<Vec<f64>>) -> Result<Intervals, ModelError>;
    fn whole() -> Intervals;
}

implements!(Kernel: Clone, Debug, Send, Sync);
const _: usize = Kernel::MOST_TERMS;
methods! { Kernel;
    fn new(family: impl Family) -> Kernel;
    fn from_arc(family: Arc<dyn Family>) -> Kernel;
    fn per(this: Kernel, sharing: Sharing) -> Kernel;
    fn with_values(this: Kernel, values: impl Into<Vec<f64>>) -> Kernel;
    fn with_terms(this: Kernel, terms: usize) -> Kernel;
    fn weights_per(this: Kernel, weight_sharing: Sharing) -> Kernel;
    fn with_weights(this: Kernel, weights: impl Into<Vec<f64>>) -> Kernel;
    fn with_stretch(this: Kernel, stretch: Productivity) -> Kernel;
    fn family(this: &Kernel) -> &Arc<dyn Family>;
    fn terms(this: &Kernel) -> usize;
    fn sharing(this: &Kernel) -> Sharing;
    fn values(this: &Kernel) -> &[f64];
    fn weight_sharing(this: &Kernel) -> Sharing;
    fn weights(this: &Kernel) -> &[f64];
    fn stretch(this: &Kernel) -> Option<&Productivity>;
    fn delays(this: &Kernel, edges: &Edges) -> Result<Vec<Box<dyn Delay>>, ModelError>;
}

methods! { T;
    fn columns[T: MarkLaw](this: &T) -> Vec<String>;
    fn mean[T: MarkLaw](this: &T, productivity: &Productivity) -> f64;
    fn log_likelihood[T: MarkLaw](this: &T, columns: &[&[f64]]) -> f64;
}

implements!(Model: Clone, Debug, Deref<Target = Template>, Send, Sync,
    TryFrom<Template, Error = ModelError>);
methods! { Model;
    fn new(baseline: Baseline, branching: Branching, kernel: Kernel) -> Result<Model, ModelError>;
    fn amplitudes(this: &Model) -> Vec<f64>;
    fn mean_productivity(this: &Model) -> f64;
    fn mean_branching(this: &Model) -> Vec<f64>;
    fn spectral_radius(this: &Model) -> f64;
    fn stationary_rates(this: &Model) -> Option<Vec<f64>>;
}

implements!(Parameter: Clone, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Parameter;
    fn above(name: impl Into<Cow<'static, str>>, lower: f64) -> Parameter;
    fn positive(name: impl Into<Cow<'static, str>>) -> Parameter;
    fn real(name: impl Into<Cow<'static, str>>) -> Parameter;
    fn linear(name: impl Into<Cow<'static, str>>) -> Parameter;
    fn name(this: &Parameter) -> &str;
    fn lower(this: &Parameter) -> f64;
    fn is_linear(this: &Parameter) -> bool;
}

implements!(Productivity: Clone, Debug, Send, Sync);
methods! { Productivity;
    fn exponential(mark: &str, growth: f64, reference: f64) -> Result<Productivity, ModelError>;
    fn power(
        mark: &str, power: f64, reference: f64, offset: f64
    ) -> Result<Productivity, ModelError>;
    fn linear(mark: &str, slope: f64, reference: f64) -> Result<Productivity, ModelError>;
    fn mark(this: &Productivity) -> &str;
    fn values(this: &Productivity) -> &[f64];
    fn factors(this: &Productivity, marks: &[f64]) -> Vec<f64>;
}

implements!(Sharing: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(Sharing) = |value| match value {
    Sharing::All => (),
    Sharing::Child => (),
    Sharing::Pair => (),
    _ => (),
};
methods! { Sharing;
    fn groups(this: Sharing, edges: &Edges) -> usize;
    fn group(this: Sharing, child: usize, edge: usize) -> usize;
}

implements!(Template: Clone, Debug, Send, Sync);
methods! { Template;
    fn new(
        baseline: Baseline, branching: Branching, kernel: Kernel
    ) -> Result<Template, ModelError>;
    fn unset(n_types: usize, kernel: Kernel) -> Result<Template, ModelError>;
    fn with_productivity(
        this: Template, productivity: Productivity
    ) -> Result<Template, ModelError>;
    fn with_mark_law(this: Template, mark_law: Arc<dyn MarkLaw>) -> Template;
    fn with_parts(
        this: &Template, baseline: Baseline, branching: Branching, kernel: Kernel
    ) -> Result<Template, ModelError>;
    fn n_types(this: &Template) -> usize;
    fn edges(this: &Template) -> &Arc<Edges>;
    fn baseline(this: &Template) -> &Baseline;
    fn branching(this: &Template) -> &Branching;
    fn kernel(this: &Template) -> &Kernel;
    fn productivity(this: &Template) -> Option<&Productivity>;
    fn mark_law(this: &Template) -> Option<&Arc<dyn MarkLaw>>;
}

implements!(TimeScales: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(TimeScales; smallest_gap: f64, span: f64);
methods! { TimeScales;
    fn new(smallest_gap: f64, span: f64) -> TimeScales;
}

implements!(families::Exponential: Clone, Copy, Debug, Default, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::Exponential;
    fn new() -> families::Exponential;
}

implements!(families::Gamma: Clone, Copy, Debug, Default, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::Gamma;
    fn new() -> families::Gamma;
}

implements!(families::LogNormal: Clone, Copy, Debug, Default, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::LogNormal;
    fn new() -> families::LogNormal;
}

implements!(families::Pareto: Clone, Copy, Debug, Default, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::Pareto;
    fn new() -> families::Pareto;
    fn with_cutoff(cutoff: f64) -> Result<families::Pareto, ModelError>;
}

implements!(families::PiecewiseLinear: Clone, Debug, Family, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { families::PiecewiseLinear;
    fn new(grid: Grid) -> families::PiecewiseLinear;
    fn grid(this: &families::PiecewiseLinear) -> &Grid;
}

implements!(families::PowerLaw: Clone, Copy, Debug, Default, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::PowerLaw;
    fn new() -> families::PowerLaw;
    fn with_horizon(horizon: f64) -> Result<families::PowerLaw, ModelError>;
}

implements!(families::Uniform: Clone, Copy, Debug, Delay, Family, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { families::Uniform;
    fn new(support: f64) -> Result<families::Uniform, ModelError>;
}

implements!(marks::Empirical: Clone, Debug, MarkLaw, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { marks::Empirical;
    fn new(columns: Vec<(String, Vec<f64>)>) -> Result<marks::Empirical, ModelError>;
    fn with_weights(
        this: marks::Empirical, weights: Vec<f64>
    ) -> Result<marks::Empirical, ModelError>;
}

implements!(marks::Exponential: Clone, Debug, MarkLaw, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { marks::Exponential;
    fn new(mark: &str, rate: f64, minimum: f64) -> Result<marks::Exponential, ModelError>;
    fn with_maximum(
        this: marks::Exponential, maximum: f64
    ) -> Result<marks::Exponential, ModelError>;
    fn with_step(this: marks::Exponential, step: f64) -> Result<marks::Exponential, ModelError>;
    fn rate(this: &marks::Exponential) -> f64;
    fn fitted(this: marks::Exponential, marks: &[f64]) -> Result<marks::Exponential, ModelError>;
    fn standard_error(this: &marks::Exponential, count: usize) -> f64;
    fn exceedance(this: &marks::Exponential, mark: f64) -> f64;
}

implements!(marks::Independent: Clone, Debug, MarkLaw, Send, Sync);
methods! { marks::Independent;
    fn new(laws: Vec<Arc<dyn MarkLaw>>) -> Result<marks::Independent, ModelError>;
}

implements!(marks::Pareto: Clone, Debug, MarkLaw, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { marks::Pareto;
    fn new(mark: &str, shape: f64, minimum: f64, offset: f64) -> Result<marks::Pareto, ModelError>;
    fn with_maximum(this: marks::Pareto, maximum: f64) -> Result<marks::Pareto, ModelError>;
    fn shape(this: &marks::Pareto) -> f64;
    fn fitted(this: marks::Pareto, marks: &[f64]) -> Result<marks::Pareto, ModelError>;
    fn standard_error(this: &marks::Pareto, count: usize) -> f64;
}

implements!(marks::Uniform: Clone, Debug, MarkLaw, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
methods! { marks::Uniform;
    fn within(bounds: Vec<(String, (f64, f64))>) -> Result<marks::Uniform, ModelError>;
    fn polygon(marks: [&str; 2], corners: &[[f64; 2]]) -> Result<marks::Uniform, ModelError>;
}
