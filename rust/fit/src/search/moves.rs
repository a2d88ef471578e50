//! Moves between local maxima, which no climb can make.
//!
//! A move takes one term of the kernel to another time scale, and a climb then tells whether that
//! was better. Where children are separate problems, each makes a move of its own in every round.

use std::collections::HashSet;
use std::sync::Arc;

use hawkery_model::Sharing;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::incumbent::{Incumbent, NEGLIGIBLE};
use super::suggestions::{self, Relocation, Suggestion};
use super::survey::Gaps;
use super::{Start, is_shared, scan, start};
use crate::FitError;
use crate::optimise::Problem;
use crate::optimise::space::Space;

/// How long to go on.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The least gain that is worth a move.
    least_gain: f64,
    /// The fruitless moves in a row that end those which the bank suggests.
    patience: usize,
    /// Likewise for random moves.
    shuffles: usize,
}

impl Effort {
    /// Small gains on a sample are noise, and a later stage will find what it misses.
    pub fn new(problem: &Problem) -> Self {
        let is_sample = problem.n_events() < problem.context.whole.size();
        let (least_gain, patience) = if is_sample { (4.0, 1) } else { (0.05, 3) };
        Self { least_gain, patience, shuffles: 0 }
    }

    /// With random moves if each pair has a kernel: some for each parent, and `more` besides.
    pub fn with_shuffles(self, space: &Space, more: usize) -> Self {
        let edges = space.template.edges();
        let widest = (0..edges.n_types()).map(|child| edges.into_child(child).len()).max();
        match (space.template.kernel().sharing(), widest) {
            (Sharing::Pair, Some(widest @ 2..)) => {
                Self { shuffles: (2 * widest).min(12) + more, ..self }
            }
            _ => self,
        }
    }
}

/// The search of one separate problem.
#[derive(Default)]
struct Progress {
    /// The moves still to try, with the most promising last.
    suggestions: Vec<Suggestion>,
    is_current: bool,
    /// The fruitless suggested and random moves since the last gain.
    failures: usize,
    shuffles: usize,
    /// The last gain that was not negligible.
    last_gain: f64,
    /// The last by a random move, if it took so many that one like it could well be missed.
    lucky_gain: f64,
}

/// Moves the terms of `best` for as long as that gains, and returns whether it did.
pub fn improve(
    problem: &Problem,
    gaps: &Gaps,
    best: &mut Incumbent,
    effort: Effort,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<bool, FitError> {
    let space = problem.space;
    if !space.any_free(&space.kernel)
        || !best.is_finite()
        || problem.context.solver.max_iter == Some(0)
    {
        return Ok(false);
    }
    let scales = scan::ladder(problem, gaps.full_range())?;
    if is_shared(space) || space.globals.is_empty() {
        return rounds(problem, &scales, best, effort, rng);
    }
    // With what they share held still, the children are separate problems.
    let separate = Arc::new(space.holding(|id| space.globals.contains(&id)));
    let separate = Problem { space: &separate, ..*problem };
    let gained = rounds(&separate, &scales, best, effort, rng)?;
    if gained && best.challenge(problem, vec![Start::near(best.x.clone())])?[0][0] > NEGLIGIBLE {
        rounds(&separate, &scales, best, Effort { shuffles: 0, ..effort }, rng)?;
    }
    Ok(gained)
}

fn rounds(
    problem: &Problem,
    scales: &[f64],
    best: &mut Incumbent,
    effort: Effort,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<bool, FitError> {
    let space = problem.space;
    let n_problems = if is_shared(space) { 1 } else { space.template.n_types() };
    let mut problems: Vec<Progress> = (0..n_problems).map(|_| Progress::default()).collect();
    let (mut tried, mut gained) = (HashSet::new(), false);
    for _ in 0..30 + 4 * space.terms + 4 * effort.shuffles {
        if problems.iter().any(|progress| !progress.is_current) {
            problems.iter_mut().filter(|it| !it.is_current).for_each(|it| it.suggestions.clear());
            for suggestion in suggestions::at(problem, &best.x, scales, effort.least_gain)? {
                let progress = &mut problems[if n_problems == 1 { 0 } else { suggestion.child }];
                if !progress.is_current && !tried.contains(&suggestion.key) {
                    progress.suggestions.push(suggestion);
                }
            }
            problems.iter_mut().for_each(|progress| progress.is_current = true);
        }
        let mut relocations = Vec::new();
        // Whether each problem makes a move, and if so whether it is random.
        let mut moves = vec![None; n_problems];
        for (child, progress) in problems.iter_mut().enumerate() {
            let suggested = progress.next(effort);
            if !suggested.is_empty() {
                tried.extend(suggested.iter().map(|suggestion| suggestion.key));
                relocations.extend(suggested.into_iter().map(|suggestion| suggestion.relocation));
                moves[child] = Some(false);
            } else if progress.shuffles < effort.shuffles {
                let shuffled = shuffle(problem, &best.x, scales, child, rng);
                moves[child] = (!shuffled.is_empty()).then_some(true);
                relocations.extend(shuffled);
            }
        }
        if relocations.is_empty() {
            if effort.shuffles > 0 {
                best.doubts.unconfirmed =
                    problems.iter().map(|progress| progress.lucky_gain).collect();
            }
            return Ok(gained);
        }
        let gains = best.challenge(problem, vec![moved(problem, &best.x, relocations)])?.remove(0);
        for ((progress, &gain), is_random) in problems.iter_mut().zip(&gains).zip(moves) {
            gained |= gain > 0.02;
            is_random.into_iter().for_each(|is_random| progress.record(gain, is_random, effort));
        }
    }
    // The rounds ran out, and some problems may still have been gaining.
    for (unconfirmed, progress) in best.doubts.unconfirmed.iter_mut().zip(&problems) {
        if progress.shuffles < effort.shuffles || !progress.is_current {
            *unconfirmed = progress.last_gain;
        }
    }
    Ok(gained)
}

impl Progress {
    /// The next suggested move. The first after a gain also moves each other edge that should gain.
    fn next(&mut self, effort: Effort) -> Vec<Suggestion> {
        let mut taken: Vec<Suggestion> = Vec::new();
        if self.failures < effort.patience {
            taken.extend(self.suggestions.pop());
        }
        for place in (0..self.suggestions.len()).rev().filter(|_| self.failures == 0) {
            let Suggestion { gain, loss, key, .. } = self.suggestions[place];
            if gain > loss && taken.iter().all(|other| other.key.0 != key.0) {
                taken.push(self.suggestions.remove(place));
            }
        }
        taken
    }

    fn record(&mut self, gain: f64, is_random: bool, effort: Effort) {
        self.last_gain = if gain > NEGLIGIBLE { gain } else { self.last_gain };
        if gain > NEGLIGIBLE && is_random {
            self.lucky_gain = if 2 * self.shuffles >= effort.shuffles { gain } else { 0.0 };
        }
        if gain > 0.05 {
            (self.is_current, self.failures) = (false, 0);
        } else {
            self.failures += 1;
        }
        self.shuffles = if gain > NEGLIGIBLE { 0 } else { self.shuffles + usize::from(is_random) };
    }
}

/// A random move, where each edge has a kernel of its own: a few edges into `child` get new scales.
///
/// A child's edges can share fast and slow excitation out among themselves in many ways, and no
/// single edge can leave one of those for another. Weak edges move more often, since they have
/// little to lose, and may free a strong one from a scale that it only half suits.
fn shuffle(
    problem: &Problem,
    x: &[f64],
    scales: &[f64],
    child: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Vec<Relocation> {
    let (space, edges) = (problem.space, problem.space.template.edges());
    let counts = &problem.source.summary().counts;
    let parents = |edge: usize| counts[edges.parents()[edge] as usize] as f64 + 0.5;
    let amplitude = 0.5 * counts[child] as f64 / edges.into_child(child).map(parents).sum::<f64>();
    let mut drawn = Vec::new();
    for edge in edges.into_child(child) {
        let member = edge * space.terms + rng.random_range(0..space.terms);
        let weakness = (1.0 + space.branching(x, edge) * parents(edge)).powf(-1.0 / 3.0);
        if space.any_free(&space.member_ids(member)) {
            // Exponential draws over weights, in order, are a sample without replacement.
            drawn.push((-rng.random::<f64>().ln() / weakness, edge, member));
        }
    }
    drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
    drawn.truncate(rng.random_range(2..=2 + (drawn.len() / 3).min(4)));
    let (shortest, longest) = (scales[0], scales[scales.len() - 1]);
    let relocation = |(_, edge, member)| Relocation {
        member,
        scale: shortest * (longest / shortest).powf(rng.random()),
        amplitudes: vec![(edge, amplitude / space.terms as f64)],
    };
    drawn.into_iter().map(relocation).collect()
}

/// The start that `relocations` make of `x`.
fn moved(problem: &Problem, x: &[f64], relocations: Vec<Relocation>) -> Start {
    let (space, mut x) = (problem.space, x.to_vec());
    let mut amplitudes = space.point(&x).amplitudes;
    let mut is_moved = vec![false; space.n_members()];
    relocations.iter().for_each(|relocation| is_moved[relocation.member] = true);
    for column in hawkery_model::columns(&space.template).filter(|column| is_moved[column.member]) {
        amplitudes[column.index] = 0.0;
    }
    for Relocation { member, scale, amplitudes: new } in relocations {
        start::place(space, &mut x, member, scale);
        for (edge, amplitude) in new {
            amplitudes[edge * space.terms + member % space.terms] = amplitude;
        }
    }
    start::set_amplitudes(problem, &mut x, &amplitudes);
    start::lift_baselines(problem, &mut x);
    Start::crude(x)
}
