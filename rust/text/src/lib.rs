//! Numbers and dates as event files spell them.
//!
//! Each function reads one cell under a stated convention and guesses nothing. The caller finds
//! the convention by trying each on a whole column.

mod date;
mod fields;
mod number;
mod pattern;
mod quotes;
mod stamp;

pub use date::DateOrder;
pub use number::{DecimalMark, parse_number, parse_unix};
pub use pattern::{Pattern, PatternError};
pub use quotes::open_record;
pub use stamp::{Stamp, parse_stamp};
