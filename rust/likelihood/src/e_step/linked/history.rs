//! The columns of a child at any time before the next event.

use hawkery_model::Sharing;

use super::direct::Direct;
use super::exponentials::Exponentials;
use super::mixture::Mixture;
use crate::data::Batch;
use crate::e_step::weights::Weights;
use crate::e_step::{Method, Pass};

/// Levels below this count as 0, which keeps them and their squares from being subnormal.
pub(super) const TINY: f64 = 1e-140;

/// The events of a sequence up to the *present*. Times after it are given as *offsets* from it.
pub(super) enum History<'a> {
    Exponentials(Exponentials<'a>),
    Mixture(Mixture<'a>),
    Direct(Direct<'a>),
}

macro_rules! each {
    ($history:expr, $own:ident => $body:expr) => {
        match $history {
            History::Exponentials($own) => $body,
            History::Mixture($own) => $body,
            History::Direct($own) => $body,
        }
    };
}

/// Whether all children have the same columns.
pub(super) fn is_shared(pass: &Pass) -> bool {
    let edges = pass.template.edges();
    edges.is_dense() && (pass.layout.sharing == Sharing::All || edges.n_types() == 1)
}

/// The age beyond which no event is felt.
pub(super) fn reach(pass: &Pass, weights: &Weights) -> f64 {
    let longest = weights.stretch.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
    // With no baseline, the faintest excitation may be all that explains an event.
    let margin = if pass.least_baseline() > 0.0 { 1.5 } else { 8.0 };
    margin * longest * pass.members.iter().map(|member| member.reach()).fold(0.0, f64::max)
}

impl<'a> History<'a> {
    /// The fastest kind that suits `pass`.
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, weights: &'a Weights, reach: f64) -> Self {
        if pass.request.method == Method::Auto && weights.stretch.is_none() {
            if let Some(own) = Exponentials::new(pass, batch, weights) {
                return Self::Exponentials(own);
            }
            if let Some(own) = Mixture::new(pass, batch, weights) {
                return Self::Mixture(own);
            }
        }
        Self::Direct(Direct::new(pass, batch, weights, reach))
    }

    /// Forgets all events, and makes `time` the present.
    pub fn restart(&mut self, time: f64) {
        each!(self, own => own.restart(time));
    }

    /// Makes the later `time` the present.
    #[inline]
    pub fn advance(&mut self, time: f64) {
        each!(self, own => own.advance(time));
    }

    /// Takes in the event at `index`, which is not after the present. Events come in order.
    #[inline]
    pub fn add(&mut self, index: usize) {
        each!(self, own => own.add(index));
    }

    /// Writes the jets of `child`'s columns at `offset`.
    pub fn row(&mut self, child: usize, offset: f64, out: &mut [f64]) {
        each!(self, own => own.row(child, offset, out));
    }

    /// The jets at the present, which may be written to `scratch`.
    #[inline]
    pub fn present<'s>(&'s mut self, child: usize, scratch: &'s mut [f64]) -> &'s [f64] {
        if let Self::Exponentials(own) = self {
            return own.levels(child);
        }
        self.row(child, 0.0, scratch);
        scratch
    }

    /// Writes the jets of their integrals between two offsets.
    #[inline]
    pub fn integral(&mut self, child: usize, (from, to): (f64, f64), out: &mut [f64]) {
        each!(self, own => own.integral(child, from, to, out));
    }

    /// Writes rising offsets, from `from` to `to`, between which `child`'s columns are smooth and
    /// have no detail that a rule of quadrature could miss altogether.
    pub fn panels(&self, child: usize, (from, to): (f64, f64), out: &mut Vec<f64>) {
        let shortest = each!(self, own => own.shortest(child));
        out.clear();
        let mut edge = from;
        while edge < to {
            out.push(edge);
            edge = next_panel(edge, shortest);
        }
        out.push(to);
        if let Self::Direct(own) = self {
            own.add_breaks(child, from, to, out);
            out.sort_by(f64::total_cmp);
            out.dedup();
        }
    }
}

/// The end of a panel from `offset`, for kernels whose delays are at least about `shortest`. Panels
/// grow geometrically, as what an event leaves gets smoother with age.
#[inline]
pub(super) fn next_panel(offset: f64, shortest: f64) -> f64 {
    (6.0 * offset).max(offset + 8.0 * shortest.max(1e-300))
}
