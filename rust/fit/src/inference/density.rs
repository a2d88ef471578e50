//! The log posterior density, at positions that range over the whole line.
//!
//! A position has one entry for each variable of the space. Those that are not drawn are ignored.

use hawkery_numeric::Cholesky;

use super::default_priors::{Term, Variable, variable};
use super::factor::Factor;
use super::transform::Mapped;
use crate::e_step::Wanted;
use crate::optimise::space::Kind;
use crate::optimise::{Context, Problem, State, coupling, derivatives, supporting};
use crate::{FitError, MStep, Settings};

pub struct Density<'a> {
    pub problem: Problem<'a>,
    pub variables: Vec<Variable>,
    /// The values of the variables that are not drawn.
    pub held: Vec<f64>,
    pub wanted: Wanted,
}

/// What one pass found at a position.
pub struct Evaluated {
    pub value: f64,
    pub gradient: Vec<f64>,
    state: State,
    /// The derivative of each coordinate in its position.
    slopes: Vec<f64>,
    /// What the priors and the transforms add to the curvature's diagonal.
    diagonal: Vec<f64>,
}

impl<'a> Density<'a> {
    /// The density of the free variables that the objective depends on. The rest are held at `x`.
    pub fn new(problem: Problem<'a>, x: Vec<f64>) -> Result<Self, FitError> {
        let (space, context) = (&**problem.space, problem.context);
        let in_use = |(id, &value): (usize, &f64)| if space.free[id] { 1.0 } else { value };
        let wanted = supporting(space, &x.iter().enumerate().map(in_use).collect::<Vec<_>>());
        let endless = Settings { m_step: MStep::Approximate, ..context.solver.clone() };
        let endless = Context::new(&endless, context.monitor, context.regulariser, context.whole);
        let is_weighed = space.template.productivity().is_some() && space.template.is_additive();
        let scaling = if is_weighed { Problem { context: &endless, ..problem } } else { problem };
        let state = scaling.evaluate(x, wanted.clone())?;
        if let Some(index) = state.impossible {
            return Err(FitError::impossible(index));
        }
        let own = state.locals.iter().enumerate().flat_map(|(child, local)| {
            local
                .system
                .iter()
                .flat_map(move |system| system.ids.iter().map(move |&id| (child, id)))
        });
        let ids = own.chain(space.globals.iter().map(|&id| (0, id)));
        let variables = ids.map(|(child, id)| variable(&problem, &state, child, id)).collect();
        Ok(Self { problem, variables, held: state.x, wanted })
    }

    /// The position of the variables' `coordinates`.
    pub fn position(&self, coordinates: impl Fn(&Variable) -> f64) -> Vec<f64> {
        let mut u = vec![0.0; self.held.len()];
        self.variables.iter().for_each(|own| u[own.id] = own.transform.position(coordinates(own)));
        u
    }

    /// The variables' values at `u`.
    pub fn values(&self, u: &[f64]) -> Vec<f64> {
        self.mapped(u).0
    }

    fn mapped(&self, u: &[f64]) -> (Vec<f64>, Vec<Mapped>) {
        let (mut x, mut mapped) = (self.held.clone(), vec![Mapped::default(); u.len()]);
        for &Variable { id, transform, .. } in &self.variables {
            mapped[id] = transform.map(u[id]);
            x[id] = match self.problem.space.kind(id) {
                Kind::Curved(axis) if axis.parameter.lower().is_finite() => {
                    axis.parameter.lower() + mapped[id].value.exp()
                }
                _ => mapped[id].value,
            };
        }
        (x, mapped)
    }

    /// The density at `u`, or `None` where it is 0.
    pub fn evaluate(&self, u: &[f64]) -> Result<Option<Evaluated>, FitError> {
        let (space, (x, mapped)) = (&**self.problem.space, self.mapped(u));
        if !x.iter().all(|value| value.is_finite()) {
            return Ok(None);
        }
        let state = match self.problem.evaluate(x, self.wanted.clone()) {
            Err(FitError::Model(_)) => return Ok(None),
            other => other?,
        };
        let (mut value, mut gradient) = (state.objective(), vec![0.0; u.len()]);
        let mut diagonal = vec![0.0; u.len()];
        for system in state.locals.iter().flat_map(|local| &local.system) {
            let ids = system.ids.iter().chain(&space.globals);
            ids.zip(&system.gradient).for_each(|(&id, slope)| gradient[id] += slope);
        }
        for variable in &self.variables {
            for term in &variable.terms {
                let sums = [&mut gradient[..], &mut diagonal[..]];
                value += self.add(term, variable.id, &state.x, &mapped, sums);
            }
        }
        let slopes: Vec<f64> = mapped.iter().map(|own| own.slope).collect();
        for &Variable { id, .. } in &self.variables {
            let (slope, [log, first, second]) = (slopes[id], mapped[id].log_slope);
            value += log;
            diagonal[id] = slope * (diagonal[id] * slope - gradient[id] * first) - second;
            gradient[id] = gradient[id] * slope + first;
        }
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        Ok(is_finite.then_some(Evaluated { value, gradient, state, slopes, diagonal }))
    }

    /// The value of variable `id`'s `term`. Its derivatives in the coordinates are added to the
    /// gradient and to the curvature's diagonal.
    fn add(
        &self,
        term: &Term,
        id: usize,
        x: &[f64],
        mapped: &[Mapped],
        [gradient, diagonal]: [&mut [f64]; 2],
    ) -> f64 {
        let space = &**self.problem.space;
        let mut add = |id: usize, first: f64, curvature: f64| {
            gradient[id] += first;
            diagonal[id] += curvature;
        };
        match *term {
            Term::Normal { centre, sd } => {
                let z = (mapped[id].value - centre) / sd;
                add(id, -z / sd, (sd * sd).recip());
                -0.5 * z * z
            }
            Term::Gamma { shape, rate, ref tilts } => {
                let growth: f64 =
                    tilts.iter().map(|&(id, slope, at)| slope * (mapped[id].value - at)).sum();
                let (scaled, power) = (rate * growth.exp() * x[id], shape - 1.0);
                add(id, (power - scaled) / x[id], power / (x[id] * x[id]));
                for &(id, slope, _) in tilts {
                    add(id, slope * (shape - scaled), slope * slope * scaled);
                }
                power * x[id].ln() + shape * growth - scaled
            }
            Term::Power(power) => {
                let (slope, bend) = derivatives(space, x, id);
                let (slope, bend) = (slope / x[id], bend / x[id]);
                add(id, power * slope, power * (slope * slope - bend));
                power * x[id].ln()
            }
            Term::EdgePower(power) => {
                let edge = (id - space.columns.start) / space.terms;
                let sum = space.branching(x, edge);
                let own = space.edge_ids(edge).filter(|&id| space.free[id]);
                own.for_each(|id| add(id, power / sum, power / (sum * sum)));
                power * sum.ln()
            }
            Term::Remainder(power) => {
                let rest = 1.0 - x[id];
                add(id, -power / rest, power / (rest * rest));
                power * rest.ln()
            }
            Term::Coordinate => {
                add(id, 1.0, 0.0);
                mapped[id].value
            }
        }
    }

    /// The factor of the curvature `at` a position, with `added` on its diagonal. Where that is
    /// not positive, the diagonal is raised until it is.
    pub fn factor(&self, at: &Evaluated, added: impl Fn(usize) -> f64) -> Option<Factor> {
        let globals = &self.problem.space.globals;
        let systems: Vec<_> = at.state.locals.iter().flat_map(|local| &local.system).collect();
        let joint = coupling::joint(&systems, globals.len());
        let systems = joint.as_ref().map_or(systems, |joint| vec![joint]);
        let attempt = |damping: f64| {
            let mut factor = Factor::new(globals, (0..globals.len()).collect());
            for (child, system) in systems.iter().enumerate() {
                if self.problem.context.monitor.stopped() {
                    return None;
                }
                let ids: Vec<usize> = system.ids.iter().chain(globals).copied().collect();
                let mut curvature = system.curvature.clone();
                curvature.scale(&ids.iter().map(|&id| at.slopes[id]).collect::<Vec<_>>());
                for (k, &id) in ids.iter().enumerate() {
                    let is_own = k < system.ids.len() || child == 0;
                    let entry = curvature.diagonal_mut(k);
                    *entry += if is_own { at.diagonal[id] + added(id) } else { 0.0 };
                    *entry += damping * (entry.abs() + 0.01);
                }
                let own: Vec<usize> = (0..system.ids.len()).collect();
                let cholesky = Cholesky::of_part(&curvature, &own).ok()?;
                factor.push(&system.ids, &curvature, &own, cholesky);
            }
            factor.finish().then_some(factor)
        };
        [0.0, 1e-6, 1e-4, 0.003, 0.03, 0.3, 2.0, 10.0, 100.0, 1e4].into_iter().find_map(attempt)
    }
}
