//! Checked event data for hawkery.
//!
//! Input is checked once, into [`Events`]: finite times in order, type codes in range, and one
//! observation [`Window`] for each [`Sequence`].
//!
//! ```
//! use hawkery_events::{Bound, Events};
//!
//! let events = Events::builder(&[4.0, 1.0, 2.0])
//!     .types(&[0, 1, 0], 2)
//!     .start(Bound::At(1.5))
//!     .end(Bound::At(5.0))
//!     .build()?;
//! assert_eq!(events.times(), [1.0, 2.0, 4.0]);
//! assert_eq!(events.sequence(0).n_history(), 1);
//! assert_eq!(events.counts(), [2, 0]);
//! # Ok::<(), hawkery_events::EventsError>(())
//! ```

mod builder;
mod codes;
mod columns;
mod derive;
mod error;
mod events;
mod gaps;
mod locations;
mod merge;
mod region;
mod sorting;
mod ties;
mod window;

pub use builder::{EventsBuilder, MAX_SEQUENCES, MAX_TYPES};
pub use codes::{IntegerCodes, code_integers};
pub use error::EventsError;
#[doc(hidden)]
pub use events::tally;
pub use events::{Events, Sequence};
pub use locations::Locations;
pub use region::{Region, RegionError};
pub use ties::{MergeRule, Ties};
pub use window::{Bound, Window};
