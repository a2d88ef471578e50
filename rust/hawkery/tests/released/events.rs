//! Events.

use super::*;

implements!(Bound: Clone, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(Bound) = |value| match value {
    Bound::Own => (),
    Bound::Shared => (),
    Bound::At(a) => is::<f64>(a),
    Bound::Each(a) => is::<Vec<f64>>(a),
    _ => (),
};

implements!(Events: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Events;
    fn split(this: &Events, at: &[f64]) -> Result<(Events, Events), EventsError>;
    fn select(this: &Events, indices: &[usize]) -> Result<Events, EventsError>;
    fn recode(this: &Events, codes: &[u32], n_types: usize) -> Result<Events, EventsError>;
    fn rescale(this: &Events, scale: f64, shift: f64) -> Result<Events, EventsError>;
    fn new(times: impl Into<Vec<f64>>, window: Window) -> Result<Events, EventsError>;
    fn builder['a](times: impl Into<Cow<'a, [f64]>>) -> EventsBuilder<'a>;
    fn n_types(this: &Events) -> usize;
    fn n_sequences(this: &Events) -> usize;
    fn len(this: &Events) -> usize;
    fn is_empty(this: &Events) -> bool;
    fn times(this: &Events) -> &[f64];
    fn types(this: &Events) -> &[u32];
    fn mark['s](this: &'s Events, name: &str) -> Option<&'s [f64]>;
    fn mark_names(this: &Events) -> impl ExactSizeIterator<Item = &str>;
    fn rows(this: &Events) -> impl ExactSizeIterator<Item = usize>;
    fn sequence(this: &Events, index: usize) -> Sequence<'_>;
    fn sequences(this: &Events) -> impl ExactSizeIterator<Item = Sequence<'_>> + Clone;
    fn n_ties(this: &Events) -> usize;
    fn counts(this: &Events) -> &[usize];
    fn resolution(this: &Events) -> Option<f64>;
    fn smallest_gap(this: &Events) -> Option<f64>;
    fn n_after_end(this: &Events) -> usize;
    fn n_merged(this: &Events) -> usize;
    fn n_jittered(this: &Events) -> usize;
    fn jitter_step(this: &Events) -> Option<f64>;
}

implements!(EventsBuilder<'static>: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { EventsBuilder;
    fn types['a](
        this: EventsBuilder<'a>, codes: impl Into<Cow<'a, [u32]>>, n_types: usize
    ) -> EventsBuilder<'a>;
    fn sequences['a](
        this: EventsBuilder<'a>, codes: impl Into<Cow<'a, [u32]>>, n_sequences: usize
    ) -> EventsBuilder<'a>;
    fn mark['a](
        this: EventsBuilder<'a>, name: impl Into<String>, values: impl Into<Cow<'a, [f64]>>
    ) -> EventsBuilder<'a>;
    fn rows['a](this: EventsBuilder<'a>, rows: Vec<usize>) -> EventsBuilder<'a>;
    fn start['a](this: EventsBuilder<'a>, start: Bound) -> EventsBuilder<'a>;
    fn end['a](this: EventsBuilder<'a>, end: Bound) -> EventsBuilder<'a>;
    fn window['a](this: EventsBuilder<'a>, window: Window) -> EventsBuilder<'a>;
    fn open_starts['a](this: EventsBuilder<'a>, open: Vec<bool>) -> EventsBuilder<'a>;
    fn ties['a](this: EventsBuilder<'a>, ties: Ties) -> EventsBuilder<'a>;
    fn merge_mark['a](
        this: EventsBuilder<'a>, name: impl Into<String>, rule: MergeRule
    ) -> EventsBuilder<'a>;
    fn resolution['a](this: EventsBuilder<'a>, resolution: f64) -> EventsBuilder<'a>;
    fn build['a](this: EventsBuilder<'a>) -> Result<Events, EventsError>;
}

implements!(EventsError: Clone, Debug, Display, Error, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(EventsError) = |value| match value {
    EventsError::Length { column, found, expected, per } => {
        is::<(String, usize, usize, &'static str)>((column, found, expected, per))
    }
    EventsError::NotFinite { column, row, value } => {
        is::<(String, usize, f64)>((column, row, value))
    }
    EventsError::Code { what, row, code, count } => {
        is::<(&'static str, usize, u32, usize)>((what, row, code, count))
    }
    EventsError::Count { what, count, limit } => {
        is::<(&'static str, usize, usize)>((what, count, limit))
    }
    EventsError::DuplicateMark { name } => is::<String>(name),
    EventsError::UnknownMark { name } => is::<String>(name),
    EventsError::Window { sequence, start, end } => is::<(usize, f64, f64)>((sequence, start, end)),
    EventsError::EndRequired { n_sequences } => is::<usize>(n_sequences),
    EventsError::NoEvents { sequence, bound } => is::<(usize, &'static str)>((sequence, bound)),
    EventsError::Resolution { value } => is::<f64>(value),
    EventsError::UnknownResolution => (),
    EventsError::UnknownSequence { index, n_sequences } => {
        is::<(usize, usize)>((index, n_sequences))
    }
    EventsError::SplitTime { value } => is::<f64>(value),
    EventsError::Rescale { scale, shift } => is::<(f64, f64)>((scale, shift)),
    _ => (),
};

implements!(MergeRule: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(MergeRule) = |value| match value {
    MergeRule::Max => (),
    MergeRule::Min => (),
    MergeRule::Sum => (),
    MergeRule::Mean => (),
    MergeRule::First => (),
    MergeRule::Last => (),
    _ => (),
};

implements!(Sequence<'static>: Clone, Copy, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Sequence;
    fn index['a](this: Sequence<'a>) -> usize;
    fn range['a](this: Sequence<'a>) -> Range<usize>;
    fn times['a](this: Sequence<'a>) -> &'a [f64];
    fn types['a](this: Sequence<'a>) -> &'a [u32];
    fn mark['a](this: Sequence<'a>, name: &str) -> Option<&'a [f64]>;
    fn window['a](this: Sequence<'a>) -> Window;
    fn n_history['a](this: Sequence<'a>) -> usize;
}

implements!(Ties: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(Ties) = |value| match value {
    Ties::Keep => (),
    Ties::Merge => (),
    Ties::Jitter { seed } => is::<u64>(seed),
    _ => (),
};

const _: Window = Window::new(0.0, 1.0);
implements!(Window: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Window; start: f64, end: f64);
const _: fn(Window) -> Window = |old| Window { start: old.start, end: old.end };
methods! { Window;
    fn new(start: f64, end: f64) -> Window;
    fn length(this: Window) -> f64;
}
