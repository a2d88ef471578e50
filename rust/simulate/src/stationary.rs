//! A start as if the process had always been running.
//!
//! The run begins a burn-in before the window. What came before that is taken to be a Poisson
//! process at the stationary rates `r`, whose children arrive `u` after the beginning at the
//! rate `Σ_j branching[i, j] r_j (1 - F_ij(u))`. So the mean rate is stationary throughout,
//! however heavy the tail; only the fluctuations of that far past are missing.

use hawkery_events::Window;
use hawkery_model::{Model, Operation, Random};

use crate::background::within;
use crate::error::{Result, refuse, require};
use crate::offspring::{Birth, NO_PARENT, Offspring, chance_by};

/// The share of the delays that the default burn-in may leave uncovered.
const TOLERANCE: f64 = 1e-6;

#[derive(Debug)]
pub(crate) struct Stationary {
    pub burn_in: f64,
    /// The share of the children whose delay is longer than the burn-in.
    pub uncovered: f64,
    /// The stationary rate of the children of each lane.
    flows: Vec<f64>,
}

impl Stationary {
    pub fn new(
        model: &Model,
        offspring: &Offspring,
        burn_in: Option<f64>,
        n_sequences: usize,
    ) -> Result<Self> {
        require(Operation::StationaryStart, model)?;
        let radius = model.spectral_radius();
        let Some(rates) = model.stationary_rates() else {
            return refuse(format!(
                "the spectral radius is {radius:.4}, so there is no stationary process; \
                 a stationary start needs a radius below 1"
            ));
        };
        let productivity = model.mean_productivities();
        let lanes = offspring.lanes.iter();
        let flows: Vec<f64> =
            lanes.map(|lane| lane.mean * productivity[lane.parent] * rates[lane.parent]).collect();
        let burn_in = match burn_in {
            Some(length) if length >= 0.0 && length.is_finite() => length,
            Some(length) => {
                return refuse(format!("burn_in is {length}; it must be finite and not negative"));
            }
            None => {
                let quantiles =
                    offspring.delays.iter().map(|delay| delay.quantile(1.0 - TOLERANCE));
                let memory = quantiles.fold(0.0, f64::max) / (1.0 - radius);
                let affordable = (2e6 / n_sequences as f64).clamp(200.0, 1e5);
                let total: f64 = rates.iter().sum();
                if total > 0.0 { memory.min(affordable / total) } else { 0.0 }
            }
        };
        let beyond =
            offspring.lanes.iter().zip(&flows).map(|(lane, flow)| {
                flow * (1.0 - chance_by(&*offspring.delays[lane.delay], burn_in))
            });
        let uncovered = beyond.sum::<f64>() / flows.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Ok(Self { burn_in, uncovered, flows })
    }

    /// Draws the children within `window` of the far past, which ends at `beginning`.
    ///
    /// Their rate falls, so it is thinned from its value at the start of pieces that double.
    pub fn draw(
        &self,
        offspring: &Offspring,
        beginning: f64,
        window: Window,
        random: &mut Random,
        mut emit: impl FnMut(Birth),
    ) {
        for (index, (lane, &flow)) in offspring.lanes.iter().zip(&self.flows).enumerate() {
            let left =
                |time: f64| 1.0 - chance_by(&*offspring.delays[lane.delay], time - beginning);
            let end = window.end.min(beginning + offspring.reaches[lane.delay]);
            let mut from = window.start;
            while from < end && flow > 0.0 {
                let bound = left(from);
                let length = (from - beginning).max(flow.recip());
                let piece = Window::new(from, (from + length).max(from.next_up()).min(end));
                for _ in 0..random.poisson(flow * bound * piece.length()) {
                    let time = within(piece, random);
                    if random.uniform() * bound < left(time) {
                        emit(Birth {
                            time,
                            kind: offspring.child_in(index, random),
                            parent: NO_PARENT,
                        });
                    }
                }
                from = piece.end;
            }
        }
    }
}
