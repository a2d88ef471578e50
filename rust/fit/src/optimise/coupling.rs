//! One quadratic model of all the children, for a likelihood that is not a sum over them.
//!
//! In a bin of counts, each type's events may be the parents of another's. Each child still has
//! its own gradient and curvature, and the curvature between children comes on top.

use hawkery_numeric::Arrow;

use super::State;
use super::chain::System;

/// What joins one child's [`System`] to the others.
#[derive(Clone, Debug, Default)]
pub struct Coupling {
    /// The number of its natural coordinates.
    pub order: usize,
    /// Each coordinate's derivatives: the coordinate, a place in the system, and the derivative.
    pub jacobian: Vec<(usize, usize, f64)>,
    /// Minus the Hessian between its coordinates, by row, and those of all the earlier children.
    pub rows: Vec<f64>,
}

/// Whether the children of `state` cannot be moved one by one.
pub fn is_coupled(state: &State) -> bool {
    state.locals.iter().flat_map(|local| &local.system).any(|own| !own.coupling.rows.is_empty())
}

/// If `systems` are coupled, the one whose own variables are those of each child in turn.
pub fn joint(systems: &[&System], n_globals: usize) -> Option<System> {
    if systems.iter().all(|system| system.coupling.rows.is_empty()) {
        return None;
    }
    let ids: Vec<usize> = systems.iter().flat_map(|system| system.ids.clone()).collect();
    let size = ids.len() + n_globals;
    let (mut gradient, mut scale) = (vec![0.0; size], vec![0.0; size]);
    let mut curvature = Arrow::zeros(0, size);
    // The derivatives of the earlier children's coordinates, counted through them all.
    let (mut earlier, mut n_earlier, mut first) = (Vec::<(usize, usize, f64)>::new(), 0, 0);
    for system in systems {
        let (n, coupling) = (system.ids.len(), &system.coupling);
        let place = |k: usize| if k < n { first + k } else { ids.len() + k - n };
        for a in 0..n + n_globals {
            gradient[place(a)] += system.gradient[a];
            scale[place(a)] += system.scale[a];
            (0..n + n_globals)
                .for_each(|b| curvature.add(place(a), place(b), system.curvature.get(a, b)));
        }
        for &(k, a, derivative) in &coupling.jacobian {
            let row = &coupling.rows[k * n_earlier..][..n_earlier];
            for &(l, b, other) in &earlier {
                let entry = derivative * row[l] * other;
                curvature.add(place(a), b, entry);
                curvature.add(b, place(a), entry);
            }
        }
        earlier.extend(coupling.jacobian.iter().map(|&(k, a, d)| (n_earlier + k, place(a), d)));
        (n_earlier, first) = (n_earlier + coupling.order, first + n);
    }
    Some(System { ids, gradient, curvature, scale, ..System::default() })
}
