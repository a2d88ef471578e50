//! The best point so far on one set of events.
//!
//! With no free value that they share, the children are separate problems, and each keeps the
//! best that any climb has found for it.

use super::climbs::{Start, climb_all, rough};
use super::start;
use crate::FitError;
use crate::optimise::Problem;
use crate::optimise::ascent::Run;
use crate::optimise::diagnosis::Diagnosis;

/// The tolerance of the climbs that are compared.
const TOL: f64 = 0.005;
/// Maxima that differ by less than this are as good as each other.
pub const NEGLIGIBLE: f64 = 0.5;
/// Where another maximum is within this of the best, chance alone could make a higher one.
const RIVAL: f64 = 8.0;

/// How one child, or all of them, stand at a point.
#[derive(Clone, Copy)]
struct Standing {
    objective: f64,
    /// Whether a kernel is a spike.
    collapsed: bool,
    /// Whether there is no excitation.
    idle: bool,
}

impl Standing {
    fn of_children(problem: &Problem, (run, diagnosis): &(Run, Diagnosis)) -> Vec<Self> {
        let (space, state) = (problem.space, &run.state);
        let is_finite = state.objective().is_finite();
        let mut children: Vec<Self> = (0..space.template.n_types())
            .map(|child| Self {
                objective: if is_finite { state.locals[child].objective } else { f64::MIN },
                collapsed: false,
                idle: (space.template.edges().into_child(child))
                    .all(|edge| space.branching(&state.x, edge) == 0.0),
            })
            .collect();
        diagnosis.collapsed_children.iter().for_each(|&child| children[child].collapsed = true);
        children
    }

    fn total(children: &[Self]) -> Self {
        Self {
            objective: children.iter().map(|child| child.objective).sum::<f64>().max(f64::MIN),
            collapsed: children.iter().any(|child| child.collapsed),
            idle: children.iter().all(|child| child.idle),
        }
    }

    /// What this gains over `other`, in the order of [`rank`](crate::optimise::diagnosis::rank).
    fn gain_over(self, other: Self) -> f64 {
        let gain = self.objective - other.objective;
        let beats_spike = |sound: Self, shortfall: f64| {
            sound.objective > f64::MIN && !(sound.idle && shortfall > 20.0)
        };
        match (self.collapsed, other.collapsed) {
            (true, false) if beats_spike(other, gain) => f64::NEG_INFINITY,
            (false, true) if beats_spike(self, -gain) => gain.max(NEGLIGIBLE),
            _ => gain,
        }
    }
}

pub struct Incumbent {
    pub x: Vec<f64>,
    children: Vec<Standing>,
    pub doubts: Doubts,
}

/// Evidence that a better maximum was missed.
#[derive(Default)]
pub struct Doubts {
    /// For each child, what luck has gained that nothing has since confirmed. Where children are
    /// not separate problems, the first has it all.
    pub unconfirmed: Vec<f64>,
    /// See [`Fit::has_chance_maxima`](crate::Fit::has_chance_maxima).
    pub has_chance_maxima: bool,
}

impl Incumbent {
    /// The best of the climbs from `starts`.
    pub fn new(problem: &Problem, starts: Vec<Start>) -> Result<Self, FitError> {
        let n_types = problem.space.template.n_types();
        let nowhere = Standing { objective: f64::MIN, collapsed: false, idle: true };
        let mut best = Self {
            x: starts[0].x.clone(),
            children: vec![nowhere; n_types],
            doubts: Doubts { unconfirmed: vec![0.0; n_types], has_chance_maxima: false },
        };
        best.challenge(problem, starts)?;
        if !best.is_finite() {
            best.challenge(problem, vec![start::last_resort(problem)])?;
        }
        Ok(best)
    }

    pub fn is_finite(&self) -> bool {
        self.children[0].objective > f64::MIN
    }

    /// Climbs from `starts`, and keeps what is better. For each climb, returns what each separate
    /// problem gained, which may be negative.
    pub fn challenge(
        &mut self,
        problem: &Problem,
        starts: Vec<Start>,
    ) -> Result<Vec<Vec<f64>>, FitError> {
        let runs = climb_all(problem, starts, rough(problem, TOL))?;
        let gains: Vec<Vec<f64>> = runs.iter().map(|run| self.keep_better(problem, run)).collect();
        let is_close = gains.iter().flatten().any(|gain| (0.1..RIVAL).contains(&gain.abs()));
        self.doubts.has_chance_maxima |= is_close && super::can_be_narrow(problem)?;
        Ok(gains)
    }

    fn keep_better(&mut self, problem: &Problem, run: &(Run, Diagnosis)) -> Vec<f64> {
        let (rivals, x) = (Standing::of_children(problem, run), &run.0.state.x);
        if !problem.space.globals.is_empty() {
            let gain = Standing::total(&rivals).gain_over(Standing::total(&self.children));
            if gain > 0.0 {
                (self.x, self.children) = (x.clone(), rivals);
            }
            return vec![gain];
        }
        let keep = |(child, (held, rival)): (usize, (&mut Standing, Standing))| {
            let gain = rival.gain_over(*held);
            if gain > 0.0 {
                *held = rival;
                problem.space.own_ids(child).for_each(|id| self.x[id] = x[id]);
            }
            gain
        };
        self.children.iter_mut().zip(rivals).enumerate().map(keep).collect()
    }

    /// Like [`challenge`](Self::challenge), for random starts, which can confirm one another.
    pub fn restart(&mut self, problem: &Problem, starts: Vec<Start>) -> Result<Restarts, FitError> {
        let mut restarts = Restarts { gained: false, met_rival: false };
        // A few at a time, since a run holds its curvature.
        for starts in starts.chunks(16) {
            for gains in self.challenge(problem, starts.to_vec())? {
                for (unconfirmed, gain) in self.doubts.unconfirmed.iter_mut().zip(gains) {
                    if gain > NEGLIGIBLE {
                        *unconfirmed += gain;
                    } else if gain > -NEGLIGIBLE {
                        *unconfirmed = 0.0;
                    }
                    restarts.gained |= gain > 0.1;
                    restarts.met_rival |= gain > -RIVAL && gain.abs() > 0.1;
                }
            }
        }
        Ok(restarts)
    }
}

/// What random starts showed.
pub struct Restarts {
    pub gained: bool,
    /// Whether any reached another maximum that is nearly as high as the best, or higher.
    pub met_rival: bool,
}
