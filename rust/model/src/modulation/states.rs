//! An observed state, as a step function of time.

use hawkery_events::Window;

use crate::Error;
use crate::description::{Entries, Settings, Value, entries};

/// The path of an observed state, such as the spread of an order book.
///
/// The state `codes[k]` holds for `times[k] < t <= times[k + 1]`, and the last one from then on.
/// So a state that is recorded at an event acts on the later events, and not on that one.
#[derive(Clone, Debug)]
pub struct States {
    labels: Vec<Value>,
    /// The labels of the sequences, or null if one path serves them all.
    sequences: Value,
    paths: Vec<(Vec<f64>, Vec<u32>)>,
}

impl States {
    /// One path for every sequence, whose codes are below `n_states`.
    ///
    /// # Errors
    /// Unless there is a code for each time, and the times never fall.
    pub fn new(n_states: usize, times: Vec<f64>, codes: Vec<u32>) -> Result<Self, Error> {
        let states = Self::by_sequence(n_states, vec![(times, codes)])?;
        Ok(Self { sequences: Value::Null, ..states })
    }

    /// The times and the codes of each sequence.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn by_sequence(n_states: usize, paths: Vec<(Vec<f64>, Vec<u32>)>) -> Result<Self, Error> {
        for (times, codes) in &paths {
            Error::unless_length("the states", codes.len(), times.len().max(1))?;
            Error::unless_length("the times of the states", times.len(), codes.len())?;
            let mut before = f64::NEG_INFINITY;
            for &time in times {
                if !(before..f64::INFINITY).contains(&time) {
                    let rule = format!("finite, and at or after the one before it, {before}");
                    return Err(Error::value("a time of the states", time, rule));
                }
                before = time;
            }
            if let Some(&code) = codes.iter().find(|&&code| code as usize >= n_states) {
                return Err(Error::value("a state", code.into(), format!("below {n_states}")));
            }
        }
        let labels = (0..n_states.min(2 * super::Modulation::MOST_VALUES)).map(Value::from);
        Ok(Self { labels: labels.collect(), sequences: (0..paths.len()).collect(), paths })
    }

    /// The number of states.
    pub fn n_states(&self) -> usize {
        self.labels.len()
    }

    /// The times and the codes of `sequence`, which [`check`](Self::check) has accepted.
    #[doc(hidden)]
    pub fn path(&self, sequence: usize) -> (&[f64], &[u32]) {
        let (times, codes) = &self.paths[sequence.min(self.paths.len() - 1)];
        (times, codes)
    }

    pub(super) fn code(&self, sequence: usize, time: f64) -> usize {
        let (times, codes) = self.path(sequence);
        codes[times.partition_point(|&own| own < time).saturating_sub(1)] as usize
    }

    pub(super) fn next_change(&self, sequence: usize, time: f64) -> f64 {
        let (times, _) = self.path(sequence);
        times.get(times.partition_point(|&own| own <= time)).copied().unwrap_or(f64::INFINITY)
    }

    pub(super) fn check(&self, sequence: usize, window: Window) -> Result<(), Error> {
        if self.paths.is_empty() || (self.sequences != Value::Null && sequence >= self.paths.len())
        {
            return Err(Error::Other(format!(
                "the states are known for {} sequences, but more are needed; give their paths",
                self.paths.len()
            )));
        }
        let first = self.path(sequence).0[0];
        if window.start >= first - 16.0 * f64::EPSILON * first.abs() {
            return Ok(());
        }
        Err(Error::Other(format!(
            "the state is known from {first}, but is needed from {}; give the state at that time, \
             or start the window later",
            window.start
        )))
    }

    pub(super) fn settings(&self) -> Entries {
        let path = |(times, codes): &(Vec<f64>, Vec<u32>)| {
            let codes = Value::shaped([codes.len()], codes.iter().map(|&own| own.into()).collect());
            Value::Object(entries([("times", times[..].into()), ("codes", codes)]))
        };
        entries([
            ("labels", Value::List(self.labels.clone())),
            ("sequences", self.sequences.clone()),
            ("paths", self.paths.iter().map(path).collect()),
        ])
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let labels = crate::description::labels("labels", settings.required("labels")?)?;
        let paths = settings.required("paths")?;
        let refusal = || paths.refusal("paths", "a list of objects with times and whole codes");
        let path = |path: &Value| {
            let Value::Object(path) = path else { return Err(refusal()) };
            let list = |name| path.get(name).ok_or_else(refusal)?.to_array(name);
            let whole = |code: f64| Some(code as u32).filter(|&own| f64::from(own) == code);
            let codes = list("codes")?.values.into_iter().map(whole).collect::<Option<_>>();
            Ok((list("times")?.values, codes.ok_or_else(refusal)?))
        };
        let listed = paths.to_list().ok_or_else(refusal)?;
        let paths = listed.iter().map(path).collect::<Result<_, _>>()?;
        let sequences = settings.get("sequences").cloned().unwrap_or(Value::Null);
        let expected = sequences.to_list().map_or(1, |labels| labels.len());
        Error::unless_length("paths", listed.len(), expected)?;
        let states = Self::by_sequence(labels.len(), paths)?;
        Ok(Self { labels, sequences, ..states })
    }
}
