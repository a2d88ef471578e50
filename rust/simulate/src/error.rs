//! Why a simulation or a forecast was not made.

use hawkery_model::{Model, Operation};

/// Why a simulation or a forecast was not made. The message gives the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// The model cannot be used as asked.
    #[error(transparent)]
    Model(#[from] hawkery_model::Error),
    /// The window, or the events that came of it, are not valid.
    #[error(transparent)]
    Events(#[from] hawkery_events::EventsError),
    /// A setting is not valid, or does not suit the model or the history.
    #[error("{0}")]
    Input(String),
    /// There would be more than `max_events` events.
    #[error("the simulation passed max_events, {max_events}: {}", cause(*spectral_radius))]
    #[non_exhaustive]
    TooMany {
        /// The limit.
        max_events: usize,
        /// The model's spectral radius.
        spectral_radius: f64,
    },
    /// The stop flag was raised.
    #[error("the simulation was interrupted")]
    Interrupted,
}

fn cause(radius: f64) -> String {
    let (verdict, remedy) = if radius < 1.0 {
        ("so the model is stable but the run is long", "raise max_events")
    } else if radius.is_finite() {
        ("not below 1, so cascades can grow without limit", "lower the branching")
    } else {
        ("as the mean productivity is infinite", "give the marks a largest value")
    };
    format!(
        "the spectral radius is {radius:.4}, {verdict}; {remedy}, shorten the window, \
         or stop at n_events"
    )
}

pub(crate) type Result<T> = std::result::Result<T, SimulationError>;

/// Refuses a model that cannot do `operation`.
pub(crate) fn require(operation: Operation, model: &Model) -> Result<()> {
    operation.check(model).or_else(|error| refuse(error.to_string()))
}

pub(crate) fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(SimulationError::Input(message.into()))
}
