//! Numbers and dates as event files spell them.
//!
//! Each function reads one cell under a stated convention and guesses nothing. The caller finds
//! the convention by trying each on a whole column.

mod number;
mod pattern;
mod stamp;

pub use number::{DecimalMark, parse_number, parse_unix};
pub use pattern::Pattern;
pub use stamp::{DateOrder, Stamp, parse_stamp};
