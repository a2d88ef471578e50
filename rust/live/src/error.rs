//! Why events were not taken.

/// Why a call was refused. The state is then as it was before the call.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum LiveError {
    /// A time is before one that was already reached.
    #[error(
        "the time {time} is late: the stream has reached {now}, and cannot go back; \
         drop late events, or hold events back until they can be put in order"
    )]
    #[non_exhaustive]
    Late {
        /// The time given.
        time: f64,
        /// The time reached.
        now: f64,
    },
    /// The events, a setting or a saved state are not valid.
    #[error("{0}")]
    Input(String),
    /// The model cannot be used as asked.
    #[error(transparent)]
    Model(#[from] hawkery_model::Error),
    /// The events could not be fitted.
    #[error(transparent)]
    Fit(#[from] hawkery_likelihood::FitError),
}

pub(crate) type Result<T> = std::result::Result<T, LiveError>;

#[cold]
pub(crate) fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(LiveError::Input(message.into()))
}
