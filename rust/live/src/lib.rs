//! Hawkes processes on events that are still arriving.
//!
//! A [`Tracker`] follows the intensity of a given model, and [`Online`] estimates the model.
//!
//! ```
//! use hawkery_live::Tracker;
//! use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
//!
//! let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
//! let model = Model::new(Baseline::constant([0.5]), Branching::dense(1, vec![0.5])?, kernel)?;
//! let mut tracker = Tracker::new(model)?;
//! tracker.advance(0.0)?;
//! tracker.observe(1.0, 0)?;
//! assert!((tracker.observe(2.0, 0)?.intensity - 0.635335).abs() < 1e-6);
//! assert!(tracker.observe(1.5, 0).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arrivals;
mod error;
mod online;
mod snapshot;
mod tracker;

pub use arrivals::Arrivals;
pub use error::LiveError;
pub use online::Online;
pub use tracker::{Observation, Tracker};
