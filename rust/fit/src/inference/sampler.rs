//! Drawing from the posterior of what a fit estimated.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hawkery_likelihood::ensure_memory;
use hawkery_model::{Block, Error, Model, Operation, Random, Template, Values};
use hawkery_sampler::{Chain, Draw, MAX_DEPTH};
use rayon::prelude::*;

use super::density::Density;
use super::laplace::{Laplace, normals};
use super::{Posterior, Sampling, locate};
use crate::data::Data;
use crate::optimise::space::Space;
use crate::optimise::{Context, NARROW, Problem};
use crate::{FitError, MStep, Monitor, Penalty, Progress, Settings, Solver};

/// [`Sampling::Auto`] takes the approximation when its misfit is below this.
const CLOSE: f64 = 0.1;
/// Above this misfit, a draw may be a model that the events rule out, so each is checked.
const ROUGH: f64 = 0.5;
/// [`Sampling::Auto`] also takes it when a pass has more work than this many events of one type and one exponential.
const MOST_WORK: usize = 60_000;
const MOST_CHAINS: usize = 256;

/// Draws from the posterior of the values that a template leaves unset.
///
/// Those without a [prior](Penalty::prior) get a weak one, whose scale comes from the events.
///
/// ```
/// use hawkery_events::Events;
/// use hawkery_fit::{Fitter, Quantity, Sampler};
/// use hawkery_model::{Kernel, Template, families::Exponential};
///
/// let times = (0..100).map(|k| f64::from(k / 2 * 5) + 0.1 * f64::from(k % 2));
/// let events = Events::builder(times.collect::<Vec<_>>()).build()?;
/// let fit = Fitter::new(&events, &Template::unset(1, Kernel::new(Exponential::new()))?).run()?;
/// let posterior = Sampler::new(&events, &fit.template, &fit.model).draws(400).run()?;
/// let (low, high) = posterior.interval(Quantity::Branching(0), 0.9);
/// assert!(0.1 < low && high < 0.8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Sampler<'a> {
    data: Data<'a>,
    template: &'a Template,
    estimate: &'a Model,
    penalty: Option<&'a Penalty>,
    solver: Settings,
    monitor: &'a dyn Monitor,
    method: Sampling,
    n_draws: usize,
    n_chains: usize,
    warm_up: usize,
    target_accept: f64,
    seed: u64,
}

/// The variables' values at one draw, and how its path went.
struct Kept {
    x: Vec<f64>,
    diverged: bool,
    is_saturated: bool,
}

impl<'a> Sampler<'a> {
    /// A sampler of 2,000 draws in 4 chains, which start near `estimate`.
    pub fn new(events: impl Into<Data<'a>>, template: &'a Template, estimate: &'a Model) -> Self {
        Self {
            data: events.into(),
            template,
            estimate,
            penalty: None,
            solver: Settings::default(),
            monitor: &(),
            method: Sampling::Nuts,
            n_draws: 2000,
            n_chains: 4,
            warm_up: 150,
            target_accept: 0.85,
            seed: 0,
        }
    }

    /// Sets the priors. A penalty on the branching counts as minus the logarithm of one.
    #[must_use]
    pub fn penalty(self, penalty: &'a Penalty) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// Sets the threads. The likelihood is never truncated or approximated.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: Settings { m_step: MStep::Exact, ..solver.into() }, ..self }
    }

    /// Reports to `monitor`, which may stop the work. Its `passes` are the draws so far, and its
    /// `distance` those still to make, the warm-up included.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Sets the method.
    #[must_use]
    pub fn method(self, method: Sampling) -> Self {
        Self { method, ..self }
    }

    /// Sets the number of draws in all. NUTS rounds it up to a multiple of the chains.
    #[must_use]
    pub fn draws(self, n_draws: usize) -> Self {
        Self { n_draws, ..self }
    }

    /// Sets the number of chains, which run in parallel.
    #[must_use]
    pub fn chains(self, n_chains: usize) -> Self {
        Self { n_chains, ..self }
    }

    /// Sets the draws with which each chain tunes itself, and which it discards. Default 150.
    #[must_use]
    pub fn warm_up(self, warm_up: usize) -> Self {
        Self { warm_up, ..self }
    }

    /// Sets the chance of acceptance that steps are tuned to. A higher one, such as 0.95, is
    /// slower and diverges less. Default 0.85.
    #[must_use]
    pub fn target_accept(self, target_accept: f64) -> Self {
        Self { target_accept, ..self }
    }

    /// Seeds the draws, which do not depend on the threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Makes the draws.
    ///
    /// # Errors
    /// When the events, the template, the estimate and the priors do not go together, or the
    /// monitor stops it.
    pub fn run(&self) -> Result<Posterior, FitError> {
        let penalty = self.penalty.cloned().unwrap_or_default();
        self.check(&penalty)?;
        self.solver.install(|| {
            let data = self.data.imputed(self.estimate, self.monitor)?;
            let (source, regulariser) = (data.source(), penalty.regulariser());
            let (whole, x) = locate(source, self.template, self.estimate)?;
            let is_light = self.is_light(&whole, &x)?;
            let may_hold =
                self.method == Sampling::Laplace || (self.method == Sampling::Auto && !is_light);
            let space = Arc::new(whole.holding(|id| may_hold && is_idle(&whole, &x, id)));
            let n_held = whole.n_free() - space.n_free();
            let context = Context::new(&self.solver, self.monitor, &regulariser, source);
            let problem =
                Problem { rescale_by_exposure: false, ..Problem::new(&context, source, &space) };
            let density = Density::new(problem, x)?;
            let laplace = Laplace::new(&density)?;
            let (mut random, mut misfit) = (Random::new(self.seed, &[u64::MAX]), f64::NAN);
            if self.method != Sampling::Nuts {
                misfit = laplace.misfit(&density, &mut random)?;
            }
            let is_normal = may_hold || misfit < CLOSE || density.variables.is_empty();
            let (method, n_chains, kept) = if is_normal {
                let mut draw = |_| {
                    let mut z = normals(density.variables.len(), &mut random);
                    if misfit > ROUGH {
                        laplace.draw_in(&density, &mut z)?;
                    }
                    let x = density.values(&laplace.position(&density, &z));
                    let kept = Kept { x, diverged: false, is_saturated: false };
                    if self.monitor.stopped() { Err(FitError::Interrupted) } else { Ok(kept) }
                };
                (Sampling::Laplace, 1, (0..self.n_draws).map(&mut draw).collect::<Result<_, _>>()?)
            } else {
                (Sampling::Nuts, self.n_chains, self.run_chains(&density, &laplace)?)
            };
            let can_swap = regulariser.priors.treat_terms_alike(self.template);
            let mut values = Values::default();
            for draw in &kept {
                let model = space.model(&draw.x)?;
                let model =
                    if can_swap { crate::ordering::in_order(self.template, model)? } else { model };
                Block::ALL.into_iter().for_each(|own| values[own].extend(own.values(&model)));
            }
            Ok(Posterior {
                method,
                n_chains,
                diverged: kept.iter().map(|draw| draw.diverged).collect(),
                n_saturated: kept.iter().filter(|draw| draw.is_saturated).count(),
                misfit,
                n_held,
                template: (**self.estimate).clone(),
                values,
            })
        })
    }

    fn check(&self, penalty: &Penalty) -> Result<(), FitError> {
        Operation::Posterior.check(self.template)?;
        if penalty.nuclear > 0.0 {
            Operation::Posterior.check_part("a nuclear norm")?;
        }
        penalty.check_priors(self.template)?;
        let accept = self.target_accept;
        let rules = [
            ("n_draws", self.n_draws as f64, self.n_draws > 0, "at least 1"),
            (
                "chains",
                self.n_chains as f64,
                (1..=MOST_CHAINS).contains(&self.n_chains),
                "1 to 256",
            ),
            ("warm_up", self.warm_up as f64, self.warm_up >= 20, "at least 20"),
            ("target_accept", accept, (0.5..1.0).contains(&accept), "at least 0.5 and below 1"),
        ];
        if let Some((name, value, _, rule)) = rules.into_iter().find(|rule| !rule.2) {
            return Err(Error::value(name, value, rule).into());
        }
        let size: usize = Block::ALL.iter().map(|block| block.values(self.template).len()).sum();
        let what = format!("a posterior of {} draws of {size} values", self.n_draws);
        ensure_memory(self.n_draws, 32 * size + 64, &what, "ask for fewer draws")
    }

    /// Whether the thousands of passes of NUTS take only seconds.
    fn is_light(&self, space: &Space, x: &[f64]) -> Result<bool, FitError> {
        let (source, template) = (self.data.source(), &space.template);
        let is_exponential = template.kernel().stretch().is_none()
            && space.n_members() > 0
            && template.kernel().member(&x[space.member_ids(0)], false)?.decay().is_some();
        let columns = space.columns.len().div_ceil(template.n_types());
        // What a pass costs, beside one of the plain model.
        let part = match template.is_additive() && template.spatial().is_none() {
            _ if template.blind_time().is_some() => 10,
            true => 1,
            false if template.has_signed_baseline() => 200,
            false => 20,
        };
        let work = (source.size() + 10 * space.n_free())
            * (columns + space.further.len())
            * if is_exponential { 1 } else { 20 }
            * part;
        Ok(work <= MOST_WORK && space.n_free() <= 100 && source.largest_sample() == usize::MAX)
    }

    fn run_chains(&self, density: &Density, laplace: &Laplace) -> Result<Vec<Kept>, FitError> {
        let done = AtomicUsize::new(0);
        let run = |index: usize| self.run_chain(density, laplace, index, &done);
        // A pass over a store or a cluster has all the threads to itself.
        let chains: Result<Vec<_>, FitError> = if self.data.source().largest_sample() == usize::MAX
        {
            (0..self.n_chains).into_par_iter().with_max_len(1).map(run).collect()
        } else {
            (0..self.n_chains).map(run).collect()
        };
        Ok(chains?.into_iter().flatten().collect())
    }

    fn run_chain(
        &self,
        density: &Density,
        laplace: &Laplace,
        index: usize,
        done: &AtomicUsize,
    ) -> Result<Vec<Kept>, FitError> {
        let mut random = Random::new(self.seed, &[index as u64]);
        let mut start = normals(density.variables.len(), &mut random);
        laplace.draw_in(density, &mut start)?;
        let (n_draws, mut failure) = (self.n_draws.div_ceil(self.n_chains), None);
        let mut target = |z: &[f64], slopes: &mut [f64]| {
            let found = density.evaluate(&laplace.position(density, z));
            let Some(mut at) = found.map_err(|error| failure = Some(error)).ok()? else {
                return Some(f64::NEG_INFINITY);
            };
            laplace.factor.whiten(&mut at.gradient);
            slopes.iter_mut().zip(&density.variables).for_each(|(s, own)| *s = at.gradient[own.id]);
            Some(at.value)
        };
        let (total, mut kept) = (self.n_chains * self.warm_up.saturating_add(n_draws), Vec::new());
        let mut keep = |draw: Draw| {
            let count = done.fetch_add(1, Relaxed) + 1;
            let left = (total - count) as f64;
            self.monitor.progress(&Progress::new(count, f64::NAN, left, draw.is_warm_up));
            kept.extend((!draw.is_warm_up).then(|| Kept {
                x: density.values(&laplace.position(density, draw.position)),
                diverged: draw.diverged,
                is_saturated: draw.n_steps + 1 >= 1 << MAX_DEPTH,
            }));
        };
        let (warm_up, target_accept) = (self.warm_up, self.target_accept);
        let chain = Chain { warm_up, n_draws, target_accept, seed: random.bits() };
        let outcome = chain.run(&mut target, &start, &mut keep);
        failure.map_or(Ok(()), Err)?;
        outcome.map_err(|message| FitError::Input(format!("the sampler failed: {message}")))?;
        Ok(kept)
    }
}

/// Whether `id` is an amplitude at 0, of a child with many.
fn is_idle(space: &Space, x: &[f64], id: usize) -> bool {
    let edges = space.template.edges();
    space.columns.contains(&id)
        && x[id] == 0.0
        && edges.count() * space.terms > NARROW * edges.n_types()
}
