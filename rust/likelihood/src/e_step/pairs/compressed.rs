//! What a later piece of a sequence needs of the earlier ones, when there is no recursion.
//!
//! Events beyond the kernel's reach are dropped, and recent ones are kept as they are. Between
//! them lie stretches over which the kernel is a polynomial, at their present age and at every
//! later one. A few weighted events of each type then stand for a whole stretch, so even under a
//! heavy tail the compressed history grows only as the logarithm of the events.

use std::borrow::Cow;
use std::ops::Range;

use hawkery_numeric::chebyshev::Nodes;

use super::smoothness::Smoothness;
use super::tree::LEAF;
use crate::FitError;
use crate::data::{Batch, Piece};
use crate::e_step::weights::Weights;
use crate::e_step::{Method, Pass};

/// More than the weight of any past, so that all that is dropped stays negligible together.
const MOST_WEIGHT: f64 = 1e15;
/// The parts into which a stretch is cut when each is to be replaced by its centre of mass.
const CENTRES: usize = 1024;

/// Weighted events, in order, that excite as the past of one sequence does.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct CompressedHistory {
    /// Their times.
    pub times: Vec<f64>,
    /// Their types.
    pub types: Vec<u32>,
    /// Their marks, in the order of the batch's.
    pub marks: Vec<Vec<f64>>,
    /// How many events each one stands for.
    pub multiplicity: Vec<f64>,
    /// Each derivative of their weights in the productivity's parameters.
    pub derivatives: Vec<Vec<f64>>,
}

impl CompressedHistory {
    /// `batch`, with these events as the context of its first piece.
    pub fn before(&self, batch: &Batch) -> Batch<'static> {
        let added = self.times.len();
        let mut pieces: Vec<Piece> = batch.pieces.clone();
        for piece in &mut pieces {
            piece.range = piece.range.start + added..piece.range.end + added;
        }
        if let Some(first) = pieces.first_mut() {
            first.range.start = 0;
            first.n_context += added;
            first.n_unscored += added;
        }
        let marks = batch.marks.iter().enumerate().map(|(place, (name, own))| {
            let earlier = self.marks.get(place).map_or(&[][..], Vec::as_slice);
            (name.clone(), Cow::Owned([earlier, own].concat()))
        });
        let mut joined = Batch::new(
            [&self.times[..], &batch.times].concat().into(),
            [&self.types[..], &batch.types].concat().into(),
            marks.collect(),
            pieces,
            batch.summary.counts.len(),
            Some(batch.summary.scales.smallest_gap),
        );
        if self.multiplicity.iter().any(|&count| count != 1.0) {
            let mut multiplicity = self.multiplicity.clone();
            multiplicity.resize(joined.times.len(), 1.0);
            joined.multiplicity = Some(multiplicity);
        }
        joined.leading_derivatives.clone_from(&self.derivatives);
        joined
    }

    /// Adds an event like the one at `index`, but for its time and weights.
    fn push(&mut self, batch: &Batch, index: usize, time: f64, count: f64, derivatives: &[f64]) {
        self.times.push(time);
        self.types.push(batch.types[index]);
        self.multiplicity.push(count);
        self.marks.iter_mut().zip(&batch.marks).for_each(|(out, own)| out.push(own.1[index]));
        self.derivatives.iter_mut().zip(derivatives).for_each(|(out, &value)| out.push(value));
    }
}

/// An event that stands for others: its time, the event whose type and marks it takes, and its
/// weight in each channel.
type Proxy = (f64, usize, Vec<f64>);

/// Makes compressed histories for one pass.
pub struct Condenser<'a> {
    pass: &'a Pass<'a>,
    /// For each member of the kernel. It is empty when pairs are never interpolated.
    smoothness: Vec<Smoothness>,
    /// The delay beyond which an event is not felt, before any stretch.
    reach: f64,
    positive: bool,
}

impl<'a> Condenser<'a> {
    /// For `pass`, which must not be for the remaining offspring.
    pub fn new(pass: &'a Pass<'a>) -> Self {
        let strongest = pass.request.point.amplitudes.iter().copied().fold(1.0, f64::max);
        let floor = pass.least_baseline() / (strongest * MOST_WEIGHT);
        let mut smoothness = Vec::new();
        let reach = match pass.request.method {
            Method::Window(width) => width,
            Method::Auto if pass.template.kernel().stretch().is_some() => {
                pass.members.iter().map(|member| 1.001 * member.reach()).fold(0.0, f64::max)
            }
            Method::Auto => {
                let measure = pass.members.iter().map(|own| Smoothness::new(pass, &**own, floor));
                smoothness = measure.collect();
                smoothness.iter().map(|own| own.reach).fold(0.0, f64::max)
            }
        };
        Self { pass, smoothness, reach, positive: false }
    }

    /// Keeps every weight positive, as sampling needs, at the price of more events and an error
    /// of about one part in a million.
    #[must_use]
    pub fn positive(self) -> Self {
        Self { positive: true, ..self }
    }

    /// The delay beyond which no event is felt, if no delay is stretched by more than `stretch`.
    pub fn reach(&self, stretch: f64) -> f64 {
        self.reach * if self.pass.request.method == Method::Auto { stretch } else { 1.0 }
    }

    /// What later events need of the last piece of `batch`, its context included.
    ///
    /// # Errors
    /// When a mark is missing.
    pub fn condense(&self, batch: &Batch) -> Result<CompressedHistory, FitError> {
        let weights = Weights::new(self.pass, batch)?;
        let mut history = CompressedHistory {
            marks: vec![Vec::new(); batch.marks.len()],
            derivatives: vec![Vec::new(); weights.channels - 1],
            ..CompressedHistory::default()
        };
        let Some(own) = batch.pieces.last().filter(|piece| !piece.range.is_empty()) else {
            return Ok(history);
        };
        let (times, now) = (&batch.times[..], batch.times[own.range.end - 1]);
        let stretches = weights.stretch.iter().flat_map(|all| &all[own.range.clone()]);
        let reach = self.reach(stretches.copied().reduce(f64::max).unwrap_or(1.0));
        let first =
            own.range.start + times[own.range.clone()].partition_point(|&time| now - time > reach);
        let count = |index: usize| batch.multiplicity.as_ref().map_or(1.0, |all| all[index]);
        let mut derivatives = vec![0.0; weights.channels - 1];
        for (events, is_smooth) in self.stretches(times, first..own.range.end).into_iter().rev() {
            if is_smooth {
                for (time, index, jet) in self.proxies(batch, &weights, events) {
                    let factor = weights.at(0, index) / count(index);
                    let count = if factor > 0.0 { jet[0] / factor } else { 0.0 };
                    history.push(batch, index, time, count, &jet[1..]);
                }
                continue;
            }
            for index in events {
                (1..).zip(&mut derivatives).for_each(|(k, out)| *out = weights.at(k, index));
                history.push(batch, index, times[index], count(index), &derivatives);
            }
        }
        Ok(history)
    }

    /// Cuts `events`, from the latest back, and tells which of the stretches to replace.
    fn stretches(&self, times: &[f64], events: Range<usize>) -> Vec<(Range<usize>, bool)> {
        if self.smoothness.is_empty() {
            return vec![(events, false)];
        }
        let (now, span) = (times[events.end - 1], self.pass.request.scales.span);
        // A stretch is replaced only if that halves it, so no event is replaced often.
        let each = if self.positive { CENTRES } else { LEAF };
        let least = 2 * each * self.pass.layout.children.len();
        let (mut stretches, mut end) = (Vec::new(), events.end);
        while end > events.start {
            let (latest, start) = (times[end - 1], end.saturating_sub(least).max(events.start));
            let age = now - latest;
            // Half of a width that passes the test errs by far less than the test allows.
            let fits = |width: f64| {
                let smooth = |own: &Smoothness| {
                    age > own.reach || own.covers(age, span.min(own.reach + width), 2.0 * width)
                };
                width <= age && self.smoothness.iter().all(smooth)
            };
            let mut width = (latest - times[start]).max(1e-3 * age);
            let is_smooth = end - start == least && age > 0.0 && fits(width);
            let mut first = start;
            if is_smooth {
                while fits(1.5 * width) {
                    width *= 1.5;
                }
                let older = &times[events.start..start];
                first = events.start + older.partition_point(|&time| latest - time > width);
            }
            stretches.push((first..end, is_smooth));
            end = first;
        }
        stretches
    }

    /// The events that stand for `events`, in order.
    fn proxies(&self, batch: &Batch, weights: &Weights, events: Range<usize>) -> Vec<Proxy> {
        let (low, high) = (batch.times[events.start], batch.times[events.end - 1]);
        let mut by_type = vec![Vec::new(); batch.summary.counts.len()];
        events.for_each(|index| by_type[batch.types[index] as usize].push(index));
        let factor = |index: usize| {
            let count = batch.multiplicity.as_ref().map_or(1.0, |all| all[index]);
            if count == 0.0 { 0.0 } else { weights.at(0, index) / count }
        };
        let strongest =
            |own: &[usize]| own.iter().copied().max_by(|&a, &b| factor(a).total_cmp(&factor(b)));
        let mut proxies = Vec::new();
        for own in &by_type {
            if self.positive {
                let cell = |index: usize| {
                    ((batch.times[index] - low) / (high - low) * CENTRES as f64) as usize
                };
                for own in own.chunk_by(|&a, &b| cell(a) == cell(b)) {
                    let mass: f64 = own.iter().map(|&index| weights.at(0, index)).sum();
                    let moment = |&index: &usize| weights.at(0, index) * (batch.times[index] - low);
                    let time = low + own.iter().map(moment).sum::<f64>() / mass;
                    let like = strongest(own).filter(|_| mass > 0.0);
                    proxies.extend(like.map(|index| (time.min(high), index, vec![mass])));
                }
            } else if let Some(like) = strongest(own) {
                let times: Vec<f64> = own.iter().map(|&index| batch.times[index]).collect();
                let mut charges = vec![[0.0; LEAF]; weights.channels];
                for (channel, out) in charges.iter_mut().enumerate() {
                    let own: Vec<f64> = own.iter().map(|&k| weights.at(channel, k)).collect();
                    if high > low {
                        Nodes::sixteen().project(
                            self.pass.level,
                            &times,
                            &own,
                            low,
                            high - low,
                            out,
                        );
                    } else {
                        out[0] = own.iter().sum();
                    }
                }
                for (node, point) in Nodes::sixteen().points.iter().enumerate() {
                    let jet = charges.iter().map(|charges| charges[node]).collect();
                    proxies.push(((low + (high - low) * point).min(high), like, jet));
                }
            }
        }
        proxies.sort_by(|a, b| a.0.total_cmp(&b.0));
        proxies
    }
}
