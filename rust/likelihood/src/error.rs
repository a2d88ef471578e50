//! Why a likelihood or a fit could not be computed.

/// Why a likelihood or a fit could not be computed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// The model or template cannot be used.
    #[error(transparent)]
    Model(#[from] hawkery_model::Error),
    /// The events, the model and the settings do not go together.
    #[error("{0}")]
    Input(String),
    /// An event has zero intensity whatever the estimated values are.
    #[error(
        "the event at index {index} has zero intensity, so no model of this form can explain the \
         data; leave its type's baseline to be estimated, or allow an edge from an earlier event"
    )]
    #[non_exhaustive]
    Impossible {
        /// Its place among the stored events.
        index: usize,
    },
    /// Events on disk could not be read, or a checkpoint written. The message names the file.
    #[error("{0}")]
    Storage(String),
    /// The [`Monitor`](crate::Monitor) asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// Refuses work that needs `count` values of `size` bytes, if the process cannot have them.
///
/// # Errors
/// With a message that starts with `what` and ends with the `remedy`.
pub fn ensure_memory(count: usize, size: usize, what: &str, remedy: &str) -> Result<(), FitError> {
    hawkery_numeric::memory::ensure(count, size)
        .map_err(|shortage| FitError::Input(format!("{what} {shortage}; {remedy}")))
}

impl FitError {
    /// [`Impossible`](Self::Impossible), for the crates that fit.
    #[doc(hidden)]
    pub fn impossible(index: usize) -> Self {
        Self::Impossible { index }
    }
}
