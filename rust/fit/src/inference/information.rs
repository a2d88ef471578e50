//! Standard errors from the observed information, plain or robust.

use std::sync::Arc;

use hawkery_model::{Block, Model, Sharing, Template};
use hawkery_numeric::{Cholesky, dot};

use super::factor::Factor;
use super::locate;
use super::sandwich::Sandwich;
use crate::data::Data;
use crate::optimise::local::Local;
use crate::optimise::space::{Kind, Space};
use crate::optimise::{Context, Problem, derivatives, supporting};
use crate::regulariser::Regulariser;
use crate::{FitError, Monitor, Quantity, Settings, Solver};

/// The inverse of the log-likelihood's curvature at an estimate.
///
/// It covers the estimated values that are neither 0 nor at a bound, and treats the rest as known.
#[derive(Clone, Debug)]
pub struct Information {
    pub(super) space: Arc<Space>,
    pub(super) model: Model,
    pub(super) x: Vec<f64>,
    pub(super) factor: Arc<Factor>,
    pub(super) sandwich: Option<Arc<Sandwich>>,
    /// For each variable with an error, its child (or the number of children) and place.
    pub(super) places: Vec<Option<(u32, u32)>>,
    problem: Option<String>,
}

/// A linear function of the variables, scaled so that covariances are dot products.
struct Whitened {
    child: Option<usize>,
    /// In the child's variables, by rising place.
    local: Vec<(usize, f64)>,
    global: Vec<f64>,
    /// Its change under each block's influence, if the errors are robust.
    changes: Vec<f64>,
}

impl Information {
    /// The information at `model`, about the values that `template` leaves unset.
    ///
    /// # Errors
    /// When the events, the template and the model do not go together.
    pub fn new<'a>(
        events: impl Into<Data<'a>>,
        template: &Template,
        model: &Model,
        solver: &Solver,
    ) -> Result<Self, FitError> {
        Self::monitored(events.into(), template, model, solver, &())
    }

    /// The same, unless `monitor` stops it.
    #[doc(hidden)]
    pub fn monitored(
        data: Data,
        template: &Template,
        model: &Model,
        solver: &Solver,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let solver = &Settings::from(solver.clone());
        solver.install(|| {
            let data = data.imputed(model, monitor)?;
            let source = data.source();
            let (space, x) = locate(source, template, model)?;
            let none = Regulariser::default();
            let context = Context::new(solver, monitor, &none, source);
            let problem =
                Problem { rescale_by_exposure: false, ..Problem::new(&context, source, &space) };
            let wanted = supporting(&space, &x);
            let state = problem.evaluate(x, wanted)?;
            if let Some(index) = state.impossible {
                return Err(FitError::impossible(index));
            }
            Self::invert(space.clone(), model, state.x, &state.locals, monitor)
        })
    }

    fn invert(
        space: Arc<Space>,
        model: &Model,
        x: Vec<f64>,
        locals: &[Local],
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let systems: Vec<_> = locals.iter().flat_map(|local| &local.system).collect();
        let joint = crate::optimise::coupling::joint(&systems, space.globals.len());
        let systems = joint.as_ref().map_or(systems, |joint| vec![joint]);
        let inside = |id: usize, scale: f64| {
            // The level of a baseline whose covariates are far from 0 can be of any size.
            let is_level = id < space.columns.start && matches!(space.kind(id), Kind::Linear);
            scale > if is_level { 0.0 } else { 1e-60 }
                && match space.kind(id) {
                    Kind::Linear => x[id] > 0.0,
                    Kind::Signed => true,
                    Kind::Stick => x[id] > 0.0 && x[id] < 1.0,
                    Kind::Curved(axis) => [axis.range.0, axis.range.1].iter().all(|&end| {
                        (axis.parameter.coordinate(end) - axis.parameter.coordinate(x[id])).abs()
                            > 1e-3 * axis.unit.min(1.0)
                    }),
                }
        };
        let global_scale =
            |g: usize| systems.iter().map(|system| system.scale[system.ids.len() + g]).sum();
        let kept: Vec<usize> = (0..space.globals.len())
            .filter(|&g| inside(space.globals[g], global_scale(g)))
            .collect();
        let (mut whole, mut flat) = (Factor::new(&space.globals, kept), 0);
        let mut places = vec![None; x.len()];
        for (child, system) in systems.iter().enumerate() {
            let n = system.ids.len();
            let mut own: Vec<usize> =
                (0..n).filter(|&k| inside(system.ids[k], system.scale[k])).collect();
            let mut sound = true;
            let factor = loop {
                if monitor.stopped() {
                    return Err(FitError::Interrupted);
                }
                match Cholesky::of_part(&system.curvature, &own) {
                    Ok(factor) => break factor,
                    Err((row, _)) => (_, sound) = (own.remove(row), false),
                }
            };
            // The curvature in the values themselves differs by a multiple of the gradient, which is 0.
            whole.push(&system.ids, &system.curvature, &own, factor);
            for (place, &k) in own.iter().enumerate().filter(|_| sound) {
                places[system.ids[k]] = Some((child as u32, place as u32));
            }
            flat += usize::from(!sound);
        }
        let n_types = systems.len();
        for (place, &id) in whole.globals.iter().enumerate() {
            places[id] = Some((n_types as u32, place as u32));
        }
        let mut problem = (flat > 0).then(|| {
            if joint.is_some() {
                return "the counts cannot tell apart some parameters".into();
            }
            format!("the data cannot tell apart some parameters of {flat} of the {n_types} types")
        });
        if !whole.finish() {
            problem =
                Some("the likelihood is flat or not at a maximum in the shared parameters".into());
            places.fill(None);
        }
        let (model, factor) = (model.clone(), Arc::new(whole));
        Ok(Self { space, model, x, factor, sandwich: None, places, problem })
    }

    /// The same, with errors that hold when the model is wrong. `events` are those it was made from.
    ///
    /// They are a sandwich over consecutive blocks of the events, or over their sequences if those
    /// are many. The blocks are as short as the dependence between their scores allows.
    ///
    /// # Errors
    /// When the events are too few to make blocks of.
    pub fn robust<'a>(
        &self,
        events: impl Into<Data<'a>>,
        solver: &Solver,
    ) -> Result<Self, FitError> {
        self.robust_monitored(events.into(), solver, &())
    }

    /// The same, unless `monitor` stops it.
    #[doc(hidden)]
    pub fn robust_monitored(
        &self,
        data: Data,
        solver: &Solver,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let solver = &Settings::from(solver.clone());
        let sandwich = solver.install(|| {
            let data = data.imputed(&self.model, monitor)?;
            let (source, none) = (data.source(), Regulariser::default());
            crate::data::check(source, &self.model)?;
            let context = Context::new(solver, monitor, &none, source);
            let problem = Problem::new(&context, source, &self.space);
            Sandwich::new(&Problem { rescale_by_exposure: false, ..problem }, &self.x, &self.factor)
        })?;
        Ok(Self { sandwich: Some(Arc::new(sandwich)), ..self.clone() })
    }

    /// The number of blocks that robust errors come from; `None` for plain ones.
    pub fn n_blocks(&self) -> Option<usize> {
        self.sandwich.as_ref().map(|sandwich| sandwich.influences.len())
    }

    /// The share of a value's plain variance that is left when the global variables are known.
    pub(super) fn own_share(&self, quantity: Quantity) -> f64 {
        self.whiten(&self.gradient(quantity)).map_or(1.0, |Whitened { local, global, .. }| {
            let own = sparse_dot(&local, &local);
            own / (own + dot(&global, &global))
        })
    }

    /// Why some errors are NaN, beyond values that are fixed, 0 or at a bound.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// The standard error of one value. It is NaN for one that is fixed, 0, at a bound or not
    /// identified.
    pub fn standard_error(&self, quantity: Quantity) -> f64 {
        self.covariance(&[quantity])[0].sqrt()
    }

    /// The covariance matrix of `quantities`, row by row, with NaN for those without an error.
    pub fn covariance(&self, quantities: &[Quantity]) -> Vec<f64> {
        let all: Vec<Option<Whitened>> = quantities.iter().map(|&own| self.spread(own)).collect();
        let entry = |a: &Option<Whitened>, b: &Option<Whitened>| match (a, b) {
            (Some(a), Some(b)) => {
                dot(&a.global, &b.global)
                    + dot(&a.changes, &b.changes)
                    + if a.child == b.child { sparse_dot(&a.local, &b.local) } else { 0.0 }
            }
            _ => f64::NAN,
        };
        all.iter().flat_map(|a| all.iter().map(move |b| entry(a, b))).collect()
    }

    fn spread(&self, quantity: Quantity) -> Option<Whitened> {
        let mut gradient = self.gradient(quantity);
        let Some(sandwich) = &self.sandwich else { return self.whiten(&gradient) };
        gradient.retain(|&(id, derivative)| self.places[id].is_some() && derivative != 0.0);
        let change = |influence: &Vec<f64>| gradient.iter().map(|&(id, d)| influence[id] * d).sum();
        let changes = sandwich.influences.iter().map(change).collect();
        gradient.iter_mut().for_each(|(id, d)| *d *= sandwich.unseen[*id].max(1e-9));
        Some(Whitened { changes, ..self.whiten(&gradient)? })
    }

    /// The derivatives of `quantity` in the variables' coordinates.
    fn gradient(&self, quantity: Quantity) -> Vec<(usize, f64)> {
        let (space, x) = (&*self.space, &self.x);
        let (block, index) = Block::of(quantity);
        if index >= block.values(&space.template).len() {
            return Vec::new();
        }
        match block {
            Block::Branching => space.edge_ids(index).map(|id| (id, 1.0)).collect(),
            Block::Weight if space.terms == 1 => Vec::new(),
            Block::Weight => {
                let (group, term) = (index / space.terms, index % space.terms);
                if space.template.kernel().weight_sharing() != Sharing::Pair
                    || !space.is_direct(group)
                {
                    return space
                        .stick_ids(group)
                        .enumerate()
                        .map(|(place, id)| (id, space.weight(x, group, term, &[place])))
                        .collect();
                }
                let (own, sum) = (space.columns.start + index, space.branching(x, group));
                space
                    .edge_ids(group)
                    .map(|id| (id, (f64::from(u8::from(id == own)) - x[own] / sum) / sum))
                    .collect()
            }
            _ => {
                let id = space.ids(block).start + index;
                vec![(id, derivatives(space, x, id).0)]
            }
        }
    }

    fn whiten(&self, gradient: &[(usize, f64)]) -> Option<Whitened> {
        let placed = || {
            gradient
                .iter()
                .filter(|(_, derivative)| derivative.abs() > 0.0)
                .filter_map(|&(id, derivative)| Some((self.places[id]?, derivative)))
        };
        placed().next()?;
        let child = placed()
            .map(|((child, _), _)| child as usize)
            .find(|&child| child < self.factor.children.len());
        let block = child.map(|child| &self.factor.children[child]);
        let (mut local, mut global) = (Vec::new(), vec![0.0; self.factor.globals.len()]);
        for ((owner, place), derivative) in placed() {
            if Some(owner as usize) == child {
                local.push((place as usize, derivative));
            } else {
                global[place as usize] = derivative;
            }
        }
        if let Some(block) = block {
            local = block.factor.whiten_sparse(&local);
            for (global, border) in global.iter_mut().zip(&block.borders) {
                *global -= local.iter().map(|&(place, value)| value * border[place]).sum::<f64>();
            }
        }
        self.factor.shared.whiten(&mut global);
        Some(Whitened { child, local, global, changes: Vec::new() })
    }
}

/// The dot product of two lists of rising places and their values.
fn sparse_dot(a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
    let mut rest = b.iter().peekable();
    let product = |&(place, value): &(usize, f64)| {
        while rest.next_if(|other| other.0 < place).is_some() {}
        rest.next_if(|other| other.0 == place).map_or(0.0, |other| value * other.1)
    };
    a.iter().map(product).sum()
}
