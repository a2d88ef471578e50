//! What a later piece of a sequence needs of the earlier ones, when there is no recursion.
//!
//! Events beyond the kernel's reach are dropped, and recent ones are kept as they are. Between
//! them lie stretches over which the kernel is a polynomial, at their present age and at every
//! later one. A few weighted events of each type then stand for a whole stretch, so even under a
//! heavy tail the compressed history grows only as the logarithm of the events.

use std::borrow::Cow;
use std::ops::Range;

use hawkery_numeric::chebyshev::Nodes;
use hawkery_past::{Smoothness, WeightedEvents};

use super::tree::LEAF;
use crate::FitError;
use crate::data::{Batch, Piece};
use crate::e_step::weights::Weights;
use crate::e_step::{Method, Pass};

/// More than the weight of any past, so that all that is dropped stays negligible together.
const MOST_WEIGHT: f64 = 1e15;
/// The least number of centres of mass in a stretch over which the kernel is a polynomial.
const CENTRES: f64 = 768.0;

impl Batch<'_> {
    /// These events, with `past` as the context of the first piece.
    pub(crate) fn after(&self, past: &WeightedEvents) -> Batch<'static> {
        let added = past.len();
        let mut pieces: Vec<Piece> = self.pieces.clone();
        for piece in &mut pieces {
            piece.range = piece.range.start + added..piece.range.end + added;
        }
        if let Some(first) = pieces.first_mut() {
            first.range.start = 0;
            first.n_context += added;
            first.n_unscored += added;
        }
        let marks = self.marks.iter().enumerate().map(|(place, (name, column))| {
            let earlier = past.marks.get(place).map_or(&[][..], Vec::as_slice);
            (name.clone(), Cow::Owned([earlier, column].concat()))
        });
        let mut joined = Batch::new(
            [&past.times[..], &self.times].concat().into(),
            [&past.types[..], &self.types].concat().into(),
            marks.collect(),
            pieces,
            self.summary.counts.len(),
            Some(self.summary.scales.smallest_gap),
        );
        if past.weights.iter().any(|&count| count != 1.0) {
            let mut multiplicity = past.weights.clone();
            multiplicity.resize(joined.times.len(), 1.0);
            joined.multiplicity = Some(multiplicity);
        }
        joined.leading_derivatives.clone_from(&past.derivatives);
        joined
    }
}

/// Adds to `past` an event like the one at `index`, but for its time and weights.
fn push(
    past: &mut WeightedEvents,
    batch: &Batch,
    index: usize,
    time: f64,
    count: f64,
    derivatives: &[f64],
) {
    past.times.push(time);
    past.types.push(batch.types[index]);
    past.weights.push(count);
    past.marks.iter_mut().zip(&batch.marks).for_each(|(out, column)| out.push(column.1[index]));
    past.derivatives.iter_mut().zip(derivatives).for_each(|(out, &value)| out.push(value));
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
}

impl<'a> Condenser<'a> {
    /// For `pass`, which must not be for the remaining offspring.
    pub fn new(pass: &'a Pass<'a>) -> Self {
        let strongest =
            pass.request.point.amplitudes.iter().map(|own| own.abs()).fold(1.0, f64::max);
        let floor = pass.least_baseline() / (strongest * MOST_WEIGHT);
        let mut smoothness = Vec::new();
        let reach = match pass.request.method {
            Method::Window(width) => width,
            Method::Auto if pass.template.kernel().stretch().is_some() => {
                pass.members.iter().map(|member| 1.001 * member.reach()).fold(0.0, f64::max)
            }
            Method::Auto | Method::Bins => {
                let measure =
                    pass.members.iter().map(|member| super::smoothness(pass, &**member, floor));
                smoothness = measure.collect();
                smoothness.iter().map(|member| member.reach).fold(0.0, f64::max)
            }
        };
        Self { pass, smoothness, reach }
    }

    /// The delay beyond which no event is felt, if no delay is stretched by more than `stretch`.
    pub fn reach(&self, stretch: f64) -> f64 {
        self.reach * if self.pass.request.method == Method::Auto { stretch } else { 1.0 }
    }

    /// What later events need of the last piece of `batch`, its context included.
    ///
    /// # Errors
    /// When a mark is missing.
    pub fn condense(&self, batch: &Batch) -> Result<WeightedEvents, FitError> {
        let weights = Weights::new(self.pass, batch)?;
        let mut history = WeightedEvents {
            marks: vec![Vec::new(); batch.marks.len()],
            derivatives: vec![Vec::new(); weights.channels - 1],
            ..WeightedEvents::default()
        };
        let (times, felt) = (&batch.times[..], self.felt(batch, &weights));
        let count = |index: usize| batch.multiplicity.as_ref().map_or(1.0, |all| all[index]);
        let mut derivatives = vec![0.0; weights.channels - 1];
        for (events, is_smooth) in self.stretches(times, felt).into_iter().rev() {
            if is_smooth {
                for (time, index, jet) in self.proxies(batch, &weights, events) {
                    let factor = weights.at(0, index) / count(index);
                    let count = if factor > 0.0 { jet[0] / factor } else { 0.0 };
                    push(&mut history, batch, index, time, count, &jet[1..]);
                }
                continue;
            }
            for index in events {
                (1..).zip(&mut derivatives).for_each(|(k, out)| *out = weights.at(k, index));
                push(&mut history, batch, index, times[index], count(index), &derivatives);
            }
        }
        Ok(history)
    }

    /// Like [`condense`](Self::condense), with every weight positive, as sampling needs. The price
    /// is more events, and an error of about one part in a million.
    ///
    /// # Errors
    /// When a mark is missing.
    pub fn merge(&self, batch: &Batch) -> Result<WeightedEvents, FitError> {
        let felt = self.felt(batch, &Weights::new(self.pass, batch)?);
        let counts = batch.multiplicity.as_ref().map(|all| all[felt.clone()].to_vec());
        let mut past = WeightedEvents {
            times: batch.times[felt.clone()].to_vec(),
            types: batch.types[felt.clone()].to_vec(),
            weights: counts.unwrap_or_else(|| vec![1.0; felt.len()]),
            marks: batch.marks.iter().map(|column| column.1[felt.clone()].to_vec()).collect(),
            ..WeightedEvents::default()
        };
        let Some(&now) = past.times.last().filter(|_| !self.smoothness.is_empty()) else {
            return Ok(past);
        };
        let productivity = self.pass.template.productivity().and_then(|function| {
            Some((function, batch.marks.iter().position(|column| column.0 == function.mark())?))
        });
        // Ages are rounded down to three bits, so that the members are seldom asked.
        let mut known = (f64::NAN, 0.0);
        past.merge_at_centres(None, productivity, |time| {
            let age = f64::from_bits((now - time).max(0.0).to_bits() >> 50 << 50);
            if age != known.0 {
                let widths = self.smoothness.iter().map(|member| 0.5 * member.lasting(age).0);
                known = (age, widths.fold(age, f64::min) / CENTRES);
            }
            known.1
        });
        Ok(past)
    }

    /// The events of the last piece of `batch` that are within reach of its end.
    fn felt(&self, batch: &Batch, weights: &Weights) -> Range<usize> {
        let events = batch.pieces.last().map_or(0..0, |piece| piece.range.clone());
        let times = &batch.times[events.clone()];
        let stretches = weights.stretch.iter().flat_map(|all| &all[events.clone()]);
        let reach = self.reach(stretches.copied().reduce(f64::max).unwrap_or(1.0));
        events.start + times.partition_point(|&time| times[times.len() - 1] - time > reach)
            ..events.end
    }

    /// Cuts `events`, from the latest back, and tells which of the stretches to replace.
    fn stretches(&self, times: &[f64], events: Range<usize>) -> Vec<(Range<usize>, bool)> {
        if self.smoothness.is_empty() || events.is_empty() {
            return vec![(events, false)];
        }
        let (now, span) = (times[events.end - 1], self.pass.request.scales.span);
        // A stretch is replaced only if that halves it, so no event is replaced often.
        let least = 2 * LEAF * self.pass.layout.children.len();
        let (mut stretches, mut end) = (Vec::new(), events.end);
        while end > events.start {
            let (latest, start) = (times[end - 1], end.saturating_sub(least).max(events.start));
            let age = now - latest;
            // Half of a width that passes the test errs by far less than the test allows.
            let fits = |width: f64| {
                let smooth = |member: &Smoothness| {
                    age > member.reach
                        || member.covers(age, span.min(member.reach + width), 2.0 * width)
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
        let strongest = |indices: &[usize]| {
            indices.iter().copied().max_by(|&a, &b| factor(a).total_cmp(&factor(b)))
        };
        let mut proxies = Vec::new();
        for indices in &by_type {
            if let Some(like) = strongest(indices) {
                let times: Vec<f64> = indices.iter().map(|&index| batch.times[index]).collect();
                let mut charges = vec![[0.0; LEAF]; weights.channels];
                for (channel, out) in charges.iter_mut().enumerate() {
                    let masses: Vec<f64> =
                        indices.iter().map(|&k| weights.at(channel, k)).collect();
                    if high > low {
                        Nodes::sixteen().project(
                            self.pass.level,
                            &times,
                            &masses,
                            low,
                            high - low,
                            out,
                        );
                    } else {
                        out[0] = masses.iter().sum();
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
