//! Likelihood-ratio tests that an edge has no effect.
//!
//! With what they share held fixed, children are separate problems. So one fit takes away an edge
//! of every child at once, and the tests need as many fits as one child has doubtful edges.

use std::collections::hash_map::{Entry, HashMap};

use hawkery_model::{Block, Model, Quantity, Sharing, Template, Values};

use super::null_law::{NullLaw, q_values, turn};
use super::{Information, locate};
use crate::data::Data;
use crate::e_step::Wanted;
use crate::optimise::space::Space;
use crate::optimise::{Context, Problem};
use crate::regulariser::Regulariser;
use crate::{Ending, FitError, Fitter, Monitor, Progress, Settings, Solver};

/// An estimate of fewer or more standard errors is far from any doubt, and Wald's test serves.
const DOUBTFUL: std::ops::Range<f64> = 0.5..10.0;
/// A kernel is pinned down by other edges if their statistics add up to this.
const PINNING: f64 = 25.0;

/// The test that events of one type do not change the rate of another, given all the others.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EdgeTest {
    /// The place of the edge among the template's.
    pub edge: usize,
    /// Its branching at the maximum of the likelihood, with no penalty.
    pub estimate: f64,
    /// That estimate's error. NaN at 0.
    pub standard_error: f64,
    /// Twice the log-likelihood that is lost without the edge.
    pub statistic: f64,
    /// The chance of a statistic as large if the edge has no effect.
    pub p_value: f64,
    /// Of the edges with a value up to this one, about this share at most are false.
    pub q_value: f64,
}

/// Tests each edge whose branching a template leaves unset.
///
/// ```
/// use hawkery_events::Events;
/// use hawkery_fit::{EdgeTester, Fitter};
/// use hawkery_model::{Kernel, Template, families::Exponential};
///
/// let times = (0..100).map(|k| f64::from(k / 2 * 5) + 0.1 * f64::from(k % 2));
/// let events = Events::builder(times.collect::<Vec<_>>()).build()?;
/// let fit = Fitter::new(&events, &Template::unset(1, Kernel::new(Exponential::new()))?).run()?;
/// let tests = EdgeTester::new(&events, &fit.template, &fit.model).run()?;
/// assert!(tests[0].p_value < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct EdgeTester<'a> {
    data: Data<'a>,
    template: &'a Template,
    estimate: &'a Model,
    solver: Settings,
    monitor: &'a dyn Monitor,
    is_robust: bool,
}

impl<'a> EdgeTester<'a> {
    /// Tests at the maximum of the likelihood that is reached from `estimate`.
    pub fn new(events: impl Into<Data<'a>>, template: &'a Template, estimate: &'a Model) -> Self {
        let (data, solver) = (events.into(), Settings::default());
        Self { data, template, estimate, solver, monitor: &(), is_robust: false }
    }

    /// Sets the threads. The fits take the default steps.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        let threads = Settings::from(solver).threads;
        Self { solver: Settings { threads, ..Settings::default() }, ..self }
    }

    /// Reports to `monitor`, which may stop the work. Its `passes` are the fits so far, and its
    /// `distance` those still to make.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Allows for a wrong model: each statistic shrinks by the ratio of the plain variance to the
    /// [robust](Information::robust) one, where that is the larger.
    #[must_use]
    pub fn robust(self, is_robust: bool) -> Self {
        Self { is_robust, ..self }
    }

    /// Makes the tests.
    ///
    /// # Errors
    /// When the events, the template and the estimate do not go together, or the monitor stops it.
    pub fn run(&self) -> Result<Vec<EdgeTest>, FitError> {
        let (model, solver) =
            (self.climb(self.template, self.estimate)?.0, self.solver.clone().into());
        let data = self.data.clone();
        let plain =
            Information::monitored(data.clone(), self.template, &model, &solver, self.monitor)?;
        let robust = self.is_robust.then(|| plain.robust_monitored(data, &solver, self.monitor));
        let (robust, space) = (robust.transpose()?, &*plain.space);
        let given = self.template.branching().values();
        let blank = |edge: usize| {
            let estimate = model.branching().values()[edge];
            let standard_error = plain.standard_error(Quantity::Branching(edge));
            let is_zero = space.edge_ids(edge).all(|id| plain.x[id] == 0.0);
            let statistic = match (estimate / standard_error).abs() {
                _ if is_zero => 0.0,
                z if z >= DOUBTFUL.end || (z < DOUBTFUL.start && is_simple(space)) => z * z,
                _ => f64::NAN,
            };
            EdgeTest { edge, estimate, standard_error, statistic, p_value: 1.0, q_value: 1.0 }
        };
        let mut tests: Vec<_> =
            (0..given.len()).filter(|&k| given[k].is_nan()).map(blank).collect();
        let was_refitted: Vec<bool> = tests.iter().map(|test| test.statistic.is_nan()).collect();
        self.refit(&model, &mut tests)?;
        let laws = self.laws(space, &model, &tests)?;
        for ((test, law), was_refitted) in tests.iter_mut().zip(laws).zip(was_refitted) {
            let quantity = Quantity::Branching(test.edge);
            if was_refitted && law.searched == 0 {
                // What children share was held, and would have made up for some of the loss.
                test.statistic *= plain.own_share(quantity);
            }
            if let Some(error) = robust.as_ref().map(|robust| robust.standard_error(quantity)) {
                test.statistic *= (test.standard_error / error).powi(2).min(1.0);
                test.standard_error = error;
            }
            test.p_value = law.tail(test.statistic);
        }
        let found = q_values(&tests.iter().map(|test| test.p_value).collect::<Vec<_>>());
        tests.iter_mut().zip(found).for_each(|(test, q_value)| test.q_value = q_value);
        Ok(tests)
    }

    /// The maximum that is reached from `start`, and what the objective may still gain.
    fn climb(&self, template: &Template, start: &Template) -> Result<(Model, f64), FitError> {
        let solver = Settings { tol: Some(1e-3), max_iter: Some(200), ..self.solver.clone() };
        let fitter = Fitter::new(self.data.clone(), template).solver(solver.into());
        match fitter.init(start).monitor(&Quiet(self.monitor)).run()? {
            fit if fit.ending == Ending::Interrupted => Err(FitError::Interrupted),
            fit if fit.converged => Ok((fit.model, 0.0)),
            fit if fit.distance.is_finite() => Ok((fit.model, fit.distance)),
            _ => Err(FitError::Input(
                "a fit for the tests did not converge; fix some parameters, or share the kernel"
                    .into(),
            )),
        }
    }

    /// Each child's share of the objective under `model`.
    fn objectives(&self, model: &Model) -> Result<Vec<f64>, FitError> {
        self.solver.install(|| {
            let (data, none) = (self.data.imputed(model, self.monitor)?, Regulariser::default());
            let (space, x) = locate(data.source(), self.template, model)?;
            let context = Context::new(&self.solver, self.monitor, &none, data.source());
            let state =
                Problem::new(&context, data.source(), &space).evaluate(x, Wanted::Gradient)?;
            Ok(state.locals.iter().map(|local| local.objective).collect())
        })
    }

    /// Fills in the statistics that are NaN.
    fn refit(&self, model: &Model, tests: &mut [EdgeTest]) -> Result<(), FitError> {
        let children: Vec<usize> = model.edges().pairs().map(|(child, _)| child).collect();
        // In bins of counts, children are not separate.
        let are_apart = self.data.source().binned().is_none();
        let (mut rounds, mut taken) = (Vec::<Vec<&mut EdgeTest>>::new(), vec![0; model.n_types()]);
        for test in tests.iter_mut().filter(|test| test.statistic.is_nan()) {
            let round = &mut taken[if are_apart { children[test.edge] } else { 0 }];
            rounds.resize_with(rounds.len().max(*round + 1), Vec::new);
            rounds[*round].push(test);
            *round += 1;
        }
        let (count, whole) = (rounds.len(), self.objectives(model)?);
        for (done, round) in rounds.into_iter().enumerate() {
            self.monitor.progress(&Progress::new(done, f64::NAN, (count - done) as f64, false));
            let edges: Vec<usize> = round.iter().map(|test| test.edge).collect();
            // An event that only such an edge explains gives a large loss, and spoils no other.
            let (without, distance) = match self.climb(&self.without(model, &edges, 0.0)?, model) {
                Err(FitError::Impossible { .. }) => {
                    self.climb(&self.without(model, &edges, 1e-30)?, model)?
                }
                other => other?,
            };
            let left = self.objectives(&without)?;
            let losses: Vec<f64> = whole.iter().zip(left).map(|(a, b)| a - b).collect();
            for test in round {
                let loss =
                    if are_apart { losses[children[test.edge]] } else { losses.iter().sum() };
                // A fit that stopped short would overstate the loss.
                test.statistic = 2.0 * (loss - distance).max(0.0);
            }
        }
        Ok(())
    }

    /// The template with `edges` fixed at `share` of their estimates, and what children share held.
    fn without(&self, model: &Model, edges: &[usize], share: f64) -> Result<Template, FitError> {
        let is_held = |block: Block| {
            block.sharing(model) == Sharing::All
                || (block == Block::Kernel && block.sharing(model) == Sharing::Pair)
        };
        let mut values = Values::from_fn(|block| {
            block.values(if is_held(block) { model } else { self.template }).to_vec()
        });
        let terms = model.kernel().terms();
        for &edge in edges {
            values[Block::Branching][edge] = share * model.branching().values()[edge];
            if terms > 1 && Block::Weight.sharing(model) == Sharing::Pair {
                let own = &mut values[Block::Weight][edge * terms..][..terms];
                own.copy_from_slice(&model.kernel().weights()[edge * terms..][..terms]);
            }
        }
        Ok(values.fill(model)?)
    }

    fn laws(
        &self,
        space: &Space,
        model: &Model,
        tests: &[EdgeTest],
    ) -> Result<Vec<NullLaw>, FitError> {
        let (kernel, terms) = (model.kernel(), space.terms);
        let children: Vec<usize> = model.edges().pairs().map(|(child, _)| child).collect();
        let group = |edge: usize| kernel.sharing().group(children[edge], edge);
        let mut evidence = vec![0.0; kernel.sharing().groups(model.edges())];
        tests.iter().for_each(|test| evidence[group(test.edge)] += test.statistic.min(1e6));
        let given = self.template.branching().values().iter().enumerate();
        given
            .filter(|(_, own)| own.abs() > 0.0)
            .for_each(|(edge, _)| evidence[group(edge)] += PINNING);
        let scales = self.data.source().summary().scales;
        let length = 0.5 * (scales.span / scales.smallest_gap).ln();
        let (mut laws, mut turns) = (Vec::with_capacity(tests.len()), HashMap::new());
        for test in tests {
            let (own, first) = (group(test.edge), group(test.edge) * terms);
            let is_pinned = evidence[own] - test.statistic.min(1e6) >= PINNING;
            let shared = space.further.clone().filter(|id| space.globals.contains(id));
            let searched =
                space.member_ids(first).chain(shared).filter(|&id| space.free[id]).count();
            let weights = space.weight_group(children[test.edge], test.edge) * terms;
            let are_free = self.template.kernel().weights()[weights].is_nan();
            let mut chances = vec![0.5];
            if terms > 1 && (space.is_direct(test.edge) || (are_free && !is_pinned)) {
                if let Entry::Vacant(entry) = turns.entry(own) {
                    let values =
                        |term| &kernel.values()[(first + term) * space.kernel_axes.len()..];
                    let member =
                        |term| kernel.member(&values(term)[..space.kernel_axes.len()], false);
                    let mut delays = (0..terms).map(member).collect::<Result<Vec<_>, _>>()?;
                    delays.sort_by(|a, b| a.quantile(0.5).total_cmp(&b.quantile(0.5)));
                    let found = delays.windows(2).map(|pair| turn(&*pair[0], &*pair[1]));
                    entry.insert(found.collect::<Vec<_>>());
                }
                chances.extend(&turns[&own]);
            }
            if model.is_signed() {
                chances.fill(1.0);
            }
            laws.push(NullLaw { chances, searched: if is_pinned { 0 } else { searched }, length });
        }
        Ok(laws)
    }
}

/// Whether an edge has one amplitude, and no other value of its own.
fn is_simple(space: &Space) -> bool {
    let own_kernel = space.template.kernel().sharing() == Sharing::Pair;
    space.terms == 1 && !(own_kernel && space.any_free(&space.kernel))
}

/// A monitor that stops as another does, and keeps each fit's progress from it.
struct Quiet<'a>(&'a dyn Monitor);

impl Monitor for Quiet<'_> {
    fn stopped(&self) -> bool {
        self.0.stopped()
    }
}
