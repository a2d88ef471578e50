//! What can be wrong with event data.

/// Why events were refused. Rows and sequences are counted from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant and fields")]
pub enum EventsError {
    #[error("{column} has {found} entries where {expected} are needed; give one for each {per}")]
    Length { column: String, found: usize, expected: usize, per: &'static str },
    #[error("{column} is {value} in row {row}; it must be finite, so correct or drop that row")]
    NotFinite { column: String, row: usize, value: f64 },
    #[error(
        "the {what} code in row {row} is {code}; codes must be below the number of {what}s, {count}"
    )]
    Code { what: &'static str, row: usize, code: u32, count: usize },
    #[error(
        "there are {count} {what}s; there must be from 1 to {limit}. Check that the {what} column does not hold an id for each event"
    )]
    Count { what: &'static str, count: usize, limit: usize },
    #[error("two marks are named {name:?}; give each its own name")]
    DuplicateMark { name: String },
    #[error("there is no mark named {name:?} to merge; name one of the events' marks")]
    UnknownMark { name: String },
    #[error(
        "the window [{start}, {end}] of sequence {sequence} is not valid; start must be finite and no later than end"
    )]
    Window { sequence: usize, start: f64, end: f64 },
    #[error(
        "there are {n_sequences} sequences and no end, and no guess is safe. Give end as a value, a mapping by sequence, \"own\" (each sequence's last event), \"shared\" (the last of all), or infinity with a zero baseline"
    )]
    EndRequired { n_sequences: usize },
    #[error(
        "sequence {sequence} has no events, so its {bound} cannot be taken from them; give {bound}"
    )]
    NoEvents { sequence: usize, bound: &'static str },
    #[error(
        "row {row} has longitude {x} and latitude {y}, which is not on the Earth; give degrees with the longitude first, and check that the two are not swapped"
    )]
    NotDegrees { row: usize, x: f64, y: f64 },
    #[error("the locations span no area, so no region can be taken from them; give region")]
    RegionRequired,
    #[error("a region was given, but the events have no locations; give those too")]
    LocationsRequired,
    #[error("resolution is {value}; it must be positive and finite")]
    Resolution { value: f64 },
    #[error(
        "ties cannot be jittered, because no two times differ and the clock's step is unknown; give resolution"
    )]
    UnknownResolution,
    #[error("sequence {index} does not exist; there are {n_sequences}")]
    UnknownSequence { index: usize, n_sequences: usize },
    #[error("the split time is {value}; it must be finite")]
    SplitTime { value: f64 },
    #[error(
        "times cannot be multiplied by {scale} and moved by {shift}; both must be finite, and the factor positive"
    )]
    Rescale { scale: f64, shift: f64 },
    #[error(
        "holding {n_events} events in {n_sequences} sequence(s) {shortage}; take fewer, or keep them on disk in a store"
    )]
    #[non_exhaustive]
    Memory { n_events: usize, n_sequences: usize, shortage: String },
}
