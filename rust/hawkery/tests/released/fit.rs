//! Fits and scores.

use super::*;

implements!(Bounded: Clone, Copy, Debug, Eq, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Bounded; quantity: Quantity, upper: bool);

implements!(EStep: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(EStep) = |value| match value {
    EStep::Auto => (),
    EStep::Exact => (),
    EStep::Truncated => (),
    _ => (),
};

implements!(Ending: Clone, Copy, Debug, Eq, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(Ending) = |value| match value {
    Ending::Converged => (),
    Ending::IterationLimit => (),
    Ending::Stalled => (),
    Ending::Interrupted => (),
    Ending::Degenerate => (),
    Ending::Boundary => (),
    _ => (),
};

implements!(Evaluator<'static>: Clone, Send, Sync);
methods! { Evaluator;
    fn new['a](model: &'a Model) -> Evaluator<'a>;
    fn solver['a](this: Evaluator<'a>, solver: Solver) -> Evaluator<'a>;
    fn monitor['a](this: Evaluator<'a>, monitor: &'a dyn Monitor) -> Evaluator<'a>;
    fn log_likelihood['a, 'd](
        this: &Evaluator<'a>, events: impl Into<Data<'d>>
    ) -> Result<Score, FitError>;
    fn event_intensities['a](this: &Evaluator<'a>, events: &Events) -> Result<Vec<f64>, FitError>;
    fn event_compensators['a](this: &Evaluator<'a>, events: &Events) -> Result<Vec<f64>, FitError>;
    fn end_compensators['a](this: &Evaluator<'a>, events: &Events) -> Result<Vec<f64>, FitError>;
    fn event_terms['a](this: &Evaluator<'a>, events: &Events) -> Result<Terms, FitError>;
    fn intensity['a](
        this: &Evaluator<'a>, events: &Events, sequence: usize, times: &[f64]
    ) -> Result<Vec<f64>, FitError>;
    fn compensator['a](
        this: &Evaluator<'a>, events: &Events, sequence: usize, times: &[f64]
    ) -> Result<Vec<f64>, FitError>;
}

implements!(Fit: Clone, Debug, Send, Sync);
fields!(Fit; model: Model, template: Template, log_likelihood: f64, objective: f64, converged: bool,
    ending: Ending, distance: f64, iterations: usize, passes: f64, n_parameters: usize,
    history: Vec<f64>, trace: Vec<Model>, bounds: Vec<Bounded>, collapsed: Vec<usize>,
    truncation: Option<Truncation>);

implements!(FitError: Clone, Debug, Display, Error, From<ModelError>, PartialEq, RefUnwindSafe,
    Send, Sync, UnwindSafe);
const _: fn(FitError) = |value| match value {
    FitError::Model(a) => is::<ModelError>(a),
    FitError::Input(a) => is::<String>(a),
    FitError::Impossible { index, .. } => is::<usize>(index),
    FitError::Storage(a) => is::<String>(a),
    FitError::Interrupted => (),
    _ => (),
};

implements!(Fitter<'static>: Send, Sync);
methods! { Fitter;
    fn new['a](events: impl Into<Data<'a>>, template: &'a Template) -> Fitter<'a>;
    fn solver['a](this: Fitter<'a>, solver: Solver) -> Fitter<'a>;
    fn init['a](this: Fitter<'a>, init: &'a Template) -> Fitter<'a>;
    fn monitor['a](this: Fitter<'a>, monitor: &'a dyn Monitor) -> Fitter<'a>;
    fn penalty['a](this: Fitter<'a>, penalty: &'a Penalty) -> Fitter<'a>;
    fn run['a](this: &Fitter<'a>) -> Result<Fit, FitError>;
}

implements!(GammaPrior: Clone, Debug, Default, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { GammaPrior;
    fn new(shape: f64, rate: f64) -> GammaPrior;
    fn each(shapes: Vec<f64>, rates: Vec<f64>) -> GammaPrior;
}

implements!(Information: Debug, Send, Sync);
methods! { Information;
    fn new['a](
        events: impl Into<Data<'a>>, template: &Template, model: &Model, solver: &Solver
    ) -> Result<Information, FitError>;
    fn problem(this: &Information) -> Option<&str>;
    fn standard_error(this: &Information, quantity: Quantity) -> f64;
    fn covariance(this: &Information, quantities: &[Quantity]) -> Vec<f64>;
}

implements!(MStep: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(MStep) = |value| match value {
    MStep::Exact => (),
    MStep::Approximate => (),
    _ => (),
};

methods! { T;
    fn stopped[T: Monitor](this: &T) -> bool;
    fn progress[T: Monitor](this: &T, progress: &Progress);
}

implements!(Penalty: Clone, Debug, Default, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Penalty;
    fn l1(this: Penalty, l1: f64) -> Penalty;
    fn l2(this: Penalty, l2: f64) -> Penalty;
    fn nuclear(this: Penalty, nuclear: f64) -> Penalty;
    fn branching_prior(this: Penalty, branching: GammaPrior) -> Penalty;
    fn baseline_prior(this: Penalty, baseline: GammaPrior) -> Penalty;
}

implements!(Progress: Clone, Copy, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Progress; passes: usize, objective: f64, distance: f64, searching: bool);

implements!(Quantity: Clone, Copy, Debug, Eq, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(Quantity) = |value| match value {
    Quantity::Baseline(a) => is::<usize>(a),
    Quantity::Branching(a) => is::<usize>(a),
    Quantity::Weight(a) => is::<usize>(a),
    Quantity::Kernel(a) => is::<usize>(a),
    Quantity::Productivity(a) => is::<usize>(a),
    _ => (),
};

implements!(Score: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Score; log_likelihood: f64, impossible: Option<usize>);

implements!(Solver: Clone, Debug, Default, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Solver;
    fn e_step(this: Solver, e_step: EStep) -> Solver;
    fn tail(this: Solver, tail: f64) -> Solver;
    fn m_step(this: Solver, m_step: MStep) -> Solver;
    fn accelerate(this: Solver, accelerate: bool) -> Solver;
    fn tol(this: Solver, tol: f64) -> Solver;
    fn max_iter(this: Solver, max_iter: usize) -> Solver;
    fn restarts(this: Solver, restarts: usize) -> Solver;
    fn seed(this: Solver, seed: u64) -> Solver;
    fn threads(this: Solver, threads: usize) -> Solver;
}

implements!(Terms: Clone, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Terms; events: Vec<f64>, quiet: Vec<f64>);

implements!(Truncation: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Truncation; width: f64, mass: f64);

implements!(Data<'static>: Clone, From<&'static Events>, Send, Sync);
implements!((): Monitor);
