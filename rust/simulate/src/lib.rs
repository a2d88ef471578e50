//! Simulation and forecasting of Hawkes processes for hawkery.
//!
//! ```
//! use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
//! use hawkery_simulate::{Forecaster, Simulator};
//!
//! let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
//! let model = Model::new(Baseline::constant([1.0]), Branching::dense(1, vec![0.5])?, kernel)?;
//! let simulation = Simulator::new(&model).end(1000.0).seed(1).run()?;
//! assert!((1700..2300).contains(&simulation.events().len()));
//!
//! let forecast = Forecaster::new(&model, simulation.events(), 10.0).run()?;
//! assert!(forecast.p_none(&[10.0])[0] < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alias;
mod attribution;
mod background;
mod block;
mod budget;
mod cells;
mod clusters;
mod columns;
mod course;
mod draws;
mod error;
mod forecast;
mod linear;
mod marks;
mod memory;
mod mixture;
mod offspring;
mod offspring_counts;
mod ordered;
mod places;
mod plan;
mod recorder;
mod remaining;
mod sequential;
mod simulation;
mod simulator;
mod solve;
mod sorter;
mod stationary;
mod stepwise;
mod total;

pub use cells::Cells;
pub use error::SimulationError;
pub use forecast::Forecaster;
pub use mixture::Forecast;
pub use plan::Method;
pub use simulation::Simulation;
#[doc(hidden)]
pub use simulation::generations;
pub use simulator::Simulator;
pub use total::Total;
