//! The climbs of one fit that learns shapes, and the `Fit` that reports the best.

use std::cell::RefCell;

use hawkery_likelihood::ensure_memory;
use hawkery_model::families::PiecewiseLinear;
use hawkery_model::{Block, Error, Grid, Model, Operation, Random, Template};

use super::lbfgs::Lbfgs;
use super::low_rank::Rounds;
use super::mean_productivity::MeanProductivity;
use super::objective::{Objective, State};
use super::passes::Passes;
use super::ridge;
use super::space::Space;
use super::start::{baseline_starts, start};
use crate::optimise::Context;
use crate::optimise::driver::{Observer, Record, Rule, drive};
use crate::regulariser::Regulariser;
use crate::{Bounded, Ending, Fit, FitError, MStep, Penalty, Settings, Strength};

/// The least tolerance under a nuclear norm, unless one is given.
const NUCLEAR_TOL: f64 = 1e-3;
/// L-BFGS remembers 24 numbers for each value of a large model, and its states hold about as many.
const BYTES_FOR_A_VALUE: usize = 400;

/// How closely a trial on so many events is fitted.
#[derive(Clone, Copy)]
pub enum Effort {
    Rough(usize),
    Close(usize),
}

impl Effort {
    /// Each trial goes on from the last, so what one leaves to gain flatters the next.
    pub fn rough_tol(space: &Space, n_events: usize) -> f64 {
        0.1 + 3e-6 * (n_events + space.amplitudes.len()) as f64
    }

    fn rule(self, space: &Space) -> Rule {
        let (tol, max_iter) = match self {
            Self::Rough(n_events) => (Self::rough_tol(space, n_events), 60),
            Self::Close(n_events) => (0.03 * Self::rough_tol(space, n_events), 300),
        };
        Rule { tol, max_iter, accelerate: true, crude: false, searching: true }
    }
}

/// What all the climbs of one fit share.
pub struct Learner<'a> {
    pub context: &'a Context<'a>,
    pub grid: &'a Grid,
    /// The longest delay at which an event is felt.
    pub reach: f64,
    mean_productivity: Option<MeanProductivity>,
    init: Option<&'a Template>,
}

struct Run {
    state: State,
    record: Record,
    bounds: Vec<Bounded>,
}

/// Tells the monitor of one climb, and keeps its history for when it is interrupted.
struct Reporter<'a>(&'a Context<'a>, RefCell<Vec<f64>>);

impl Observer for Reporter<'_> {
    fn report(&self, _: &[f64], objective: f64, distance: f64, searching: bool) {
        self.1.borrow_mut().push(objective);
        self.0.report(objective, distance, searching);
    }

    fn stopped(&self) -> bool {
        self.0.monitor.stopped()
    }
}

impl<'a> Learner<'a> {
    pub fn new(
        context: &'a Context<'a>,
        template: &'a Template,
        init: Option<&'a Template>,
    ) -> Result<Self, FitError> {
        Operation::LearningShapes.check(template)?;
        let refusal = |message: &str| FitError::from(Error::Other(message.into()));
        let grid = PiecewiseLinear::grid_of(template.kernel());
        let grid = grid.ok_or_else(|| refusal("base functions need a PiecewiseLinear kernel"))?;
        let size = |own: &Template| own.baseline().values().len();
        if init.is_some_and(|own| own.edges() != template.edges() || size(own) != size(template)) {
            return Err(refusal(
                "init must have the same types, edges and baseline as the model being fitted",
            ));
        }
        let stretches = template.kernel().stretch().and_then(|stretch| {
            context
                .whole
                .mark_range(stretch.mark())
                .map(|(low, high)| stretch.factors(&[low, high]))
        });
        let reach = grid.limit() * stretches.map_or(1.0, |ends| ends[0].max(ends[1]));
        let mean_productivity = MeanProductivity::new(template, context.whole)?;
        Ok(Self { context, grid, reach, mean_productivity, init })
    }

    pub fn space(&self, template: Template) -> Result<Space, FitError> {
        let count =
            template.edges().count() * template.kernel().terms() + template.kernel().values().len();
        let (what, remedy) = ("learning these shapes", "use fewer bases or bins, or a mask");
        ensure_memory(count, BYTES_FOR_A_VALUE, what, remedy)?;
        Space::new(template, self.grid, self.context.whole)
    }

    /// What multiplies the amplitudes in the penalties on shapes, and its logarithm's gradient in
    /// the productivity.
    pub fn scale(&self, space: &Space, x: &[f64]) -> (f64, Vec<f64>) {
        let at = |mean: &MeanProductivity| {
            mean.at(self.context.solver.level, &x[space.productivity.clone()])
        };
        self.mean_productivity.as_ref().map_or((1.0, Vec::new()), at)
    }

    /// The mean of the estimated amplitudes, if about half the events were children.
    pub fn typical(&self, passes: &Passes, space: &Space) -> Result<f64, FitError> {
        let x = start(&Objective::plain(passes, space, &Regulariser::default()), None, None, 0)?;
        let members = || ridge::members(space, &x);
        Ok(self.scale(space, &x).0 * members().map(|own| own.1).sum::<f64>()
            / members().count() as f64)
    }

    /// The log-likelihood of `model` on the events of `passes`.
    pub fn score(&self, passes: &Passes, space: &Space, model: &Model) -> Result<f64, FitError> {
        let none = Regulariser::default();
        Ok(Objective::plain(passes, space, &none).at(space.vector(model))?.sums.log_likelihood)
    }

    /// A fit of some of the events, from `near` if that is given, and the edges that it uses.
    pub fn trial(
        &self,
        passes: &Passes,
        space: &Space,
        penalty: &Penalty,
        near: Option<&Model>,
        effort: Effort,
    ) -> Result<(Fit, usize), FitError> {
        let regulariser = penalty.regulariser();
        let objective = penalised(passes, space, penalty, &regulariser);
        let x = near.map_or_else(|| self.start(&objective), |near| Ok(space.vector(near)))?;
        let last = passes.last.lock().ok().and_then(|mut last| last.take());
        let state = match last.filter(|last| last.0 == x) {
            Some((x, sums)) => objective.state(x, sums),
            None => objective.at(x)?,
        };
        let Run { state, record, .. } = self.climb_on(objective, state, effort.rule(space))?;
        let mut fit = Fit::blank(space.model(&state.x)?, space.template.clone());
        fit.converged = record.ending == Ending::Converged;
        // A trial stops before the edges on their way to 0 are there.
        let children = |id: usize| state.x[id] * state.sums.moments[id];
        let edges = space.amplitudes.clone().step_by(space.terms);
        let used = edges.filter(|&id| (id..id + space.terms).map(children).sum::<f64>() > 0.01);
        let n_edges = used.count();
        if let Ok(mut last) = passes.last.lock() {
            *last = Some((space.vector(&fit.model), state.sums));
        }
        Ok((fit, n_edges))
    }

    /// The fit of all the events: the best of the climbs from `near`, or from a start of its own,
    /// and from the restarts.
    pub fn fit(
        &self,
        space: &Space,
        penalty: &Penalty,
        near: Option<&Model>,
    ) -> Result<Fit, FitError> {
        let (mut passes, regulariser) =
            (Passes::new(self, self.context.whole), penalty.regulariser());
        passes.open_ended = self.context.solver.m_step == MStep::Approximate;
        let objective = penalised(&passes, space, penalty, &regulariser);
        let rule = self.rule(&objective);
        let x = match near {
            // The fold may have put at 0 what the events held out from it need.
            Some(near) => {
                let (mut x, plain) = (space.vector(near), start(&objective, self.init, None, 0)?);
                let rates = objective.rate_costs().map(|(id, _)| id);
                for id in rates.chain(space.amplitudes.start..space.heights.end) {
                    x[id] += 1e-3 * (plain[id] - x[id]);
                }
                x
            }
            None => self.start(&objective)?,
        };
        let mut best = self.climb(objective, x, rule)?;
        for restart in 0..self.context.solver.restarts.unwrap_or(0) {
            let random = Random::new(self.context.solver.seed, &[restart as u64]);
            let x = start(&objective, None, Some(random), restart);
            match x.and_then(|x| self.climb(objective, x, rule)) {
                Ok(run) if run.state.objective > best.state.objective + rule.tol => best = run,
                Ok(_) | Err(FitError::Interrupted) => {}
                Err(error) => return Err(error),
            }
            if self.context.monitor.stopped() {
                best.record.ending = Ending::Interrupted;
                break;
            }
        }
        self.conclude(&objective, best)
    }

    fn rule(&self, objective: &Objective) -> Rule {
        let Settings { tol, max_iter, accelerate, .. } = *self.context.solver;
        let size = self.context.whole.summary().n_events() + 100 * objective.space.amplitudes.len();
        let least = if objective.regulariser.nuclear > 0.0 { NUCLEAR_TOL } else { 0.0 };
        Rule {
            tol: tol.unwrap_or((1e-6 + 3e-8 * size as f64).max(least)),
            max_iter: max_iter.unwrap_or(if accelerate { 2000 } else { 20_000 }),
            accelerate,
            crude: false,
            searching: false,
        }
    }

    /// The start; or where the baseline offers several, the top of the best rough climb from one.
    fn start(&self, objective: &Objective) -> Result<Vec<f64>, FitError> {
        let space = objective.space;
        let is_open = space.nonlinear.iter().any(|own| {
            own.block == Block::Baseline
                && self.init.is_none_or(|init| own.block.values(init)[own.place].is_nan())
        });
        let children = (0..space.template.n_types()).filter(|_| is_open);
        let rungs = children.map(|child| baseline_starts(objective, child).len()).max();
        let Some(rungs @ 2..) = rungs else { return start(objective, self.init, None, 0) };
        let rule = Effort::Rough(objective.passes.source.summary().n_events()).rule(space);
        let climb = |rung| self.climb(*objective, start(objective, self.init, None, rung)?, rule);
        let mut best = climb(0)?.state;
        for rung in 1..rungs {
            let state = climb(rung)?.state;
            best = if state.objective > best.objective { state } else { best };
        }
        Ok(best.x)
    }

    fn climb(&self, objective: Objective, x: Vec<f64>, rule: Rule) -> Result<Run, FitError> {
        self.climb_on(objective, objective.at(x)?, rule)
    }

    /// Climbs from `state`. An interruption ends the run and is no error, unless that is a search.
    fn climb_on(&self, objective: Objective, state: State, rule: Rule) -> Result<Run, FitError> {
        if let Some(index) = state.sums.impossible {
            return Err(FitError::impossible(index));
        }
        if !state.objective.is_finite() {
            let message = "the likelihood overflows; rescale the times or the marks";
            return Err(FitError::Input(message.into()));
        }
        let [reporter, inner] = [(); 2].map(|()| Reporter(self.context, RefCell::default()));
        let (record, bounds, state) = if objective.regulariser.nuclear > 0.0 {
            let mut rounds = Rounds::new(objective, &inner, state, rule);
            (drive(&mut rounds, &reporter, rule), rounds.bounds, rounds.best)
        } else {
            let mut lbfgs = Lbfgs::new(objective, state, rule);
            (drive(&mut lbfgs, &reporter, rule), lbfgs.bounds(), lbfgs.state)
        };
        let record = match record {
            Err(FitError::Interrupted) if !rule.searching => {
                let (history, trace) = (reporter.1.take(), Vec::new());
                Record { ending: Ending::Interrupted, distance: f64::NAN, history, trace }
            }
            other => other?,
        };
        Ok(Run { state, record, bounds })
    }

    fn conclude(&self, objective: &Objective, run: Run) -> Result<Fit, FitError> {
        let (space, Run { state, record, bounds }) = (objective.space, run);
        let mut fit = Fit::blank(space.model(&state.x)?, space.template.clone());
        fit.log_likelihood = match record.ending {
            _ if !objective.passes.open_ended => state.sums.log_likelihood,
            Ending::Interrupted => f64::NAN,
            _ => {
                self.score(&Passes::new(self, self.context.whole).uncached(), space, &fit.model)?
            }
        };
        fit.ending = record.ending;
        if matches!(record.ending, Ending::Converged | Ending::Stalled) {
            // One child's baseline at a bound leaves the rest of the estimate sound.
            if bounds.iter().any(|own| Block::of(own.quantity).0 != Block::Baseline) {
                fit.ending = Ending::Boundary;
            }
            fit.bounds = bounds;
        }
        (fit.objective, fit.converged) = (state.objective, fit.ending == Ending::Converged);
        (fit.distance, fit.iterations) = (record.distance, record.history.len() - 1);
        (fit.passes, fit.n_parameters) = (self.context.passes(), space.n_free());
        fit.trace = record.trace.iter().map(|x| space.model(x)).collect::<Result<_, _>>()?;
        fit.history = record.history;
        Ok(fit)
    }
}

fn penalised<'a>(
    passes: &'a Passes<'a>,
    space: &'a Space,
    penalty: &Penalty,
    regulariser: &'a Regulariser,
) -> Objective<'a> {
    let [smoothness, ridge] =
        [Strength::Smoothness, Strength::Ridge].map(|own| penalty.strength(own));
    Objective { smoothness, ridge, ..Objective::plain(passes, space, regulariser) }
}
