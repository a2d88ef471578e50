//! Sums of one member of the kernel over weighted events of one type.

use std::ops::Range;

use hawkery_numeric::{Level, dot, padded};

use crate::compression::LONGEST;
use crate::{Compressor, WeightedEvents};

/// The events whose densities are taken together.
const GROUP: usize = 128;
/// A gap is integrated by Gauss's rule where the kernel is a polynomial over so many such gaps.
const GAPS: f64 = 32.0;
/// That rule on [0, 1]. It is quicker than a difference of two chances near 1, and more precise.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

impl Compressor {
    /// The events that `member` carries to `time`: those before it and within reach.
    pub(super) fn felt(&self, events: &WeightedEvents, member: usize, time: f64) -> Range<usize> {
        let reach = if self.is_stretched { f64::INFINITY } else { self.reaches[member] };
        let first = events.times.partition_point(|&earlier| time - earlier > reach);
        first..events.times.partition_point(|&earlier| earlier < time).max(first)
    }

    /// The delays from the events at `range` to `offset` after `time`, before any stretch.
    ///
    /// The offset is added to the ages, which have more digits to spare than the time.
    fn delays<'a>(
        &self,
        events: &WeightedEvents,
        range: Range<usize>,
        (time, offset): (f64, f64),
        room: &'a mut [f64; GROUP],
    ) -> &'a [f64] {
        let delays = &mut room[..range.len()];
        for (delay, earlier) in delays.iter_mut().zip(&events.times[range.clone()]) {
            *delay = (time - earlier) + offset;
        }
        if self.is_stretched {
            delays.iter_mut().zip(&events.stretches[range.clone()]).for_each(|(x, by)| *x /= by);
        }
        delays.iter_mut().for_each(|delay| *delay = delay.clamp(1e-300, LONGEST));
        &room[..padded(range.len())]
    }

    /// The weighted sum of `member`'s density over the events at `range`.
    pub(super) fn density(
        &self,
        events: &WeightedEvents,
        range: Range<usize>,
        member: usize,
        at: (f64, f64),
    ) -> f64 {
        let (mut room, mut values, mut sum) = ([1.0; GROUP], [0.0; GROUP], 0.0);
        for group in groups(range) {
            let delays = self.delays(events, group.clone(), at, &mut room);
            self.members[member].pdfs(Level::best(), delays, &mut values[..delays.len()]);
            if self.is_stretched {
                values
                    .iter_mut()
                    .zip(&events.stretches[group.clone()])
                    .for_each(|(x, by)| *x /= by);
            }
            sum += dot(&values[..group.len()], &events.weights[group]);
        }
        sum
    }

    /// The leading events of `range` for which `member` stays a polynomial over any `length` of
    /// time from `time` on.
    pub(super) fn smooth(
        &self,
        events: &WeightedEvents,
        range: Range<usize>,
        member: usize,
        (time, length): (f64, f64),
    ) -> Range<usize> {
        let stretches = events.stretches[range.clone()].iter().filter(|_| self.is_stretched);
        let longest = stretches.copied().reduce(f64::max).unwrap_or(1.0);
        let is_smooth = |earlier: &f64| self.width(member, time - earlier, longest) >= length;
        range.start..range.start + events.times[range].partition_point(is_smooth)
    }

    /// The integral of [`density`](Self::density) between two times, which no event is after.
    pub(super) fn mass(
        &self,
        events: &WeightedEvents,
        mut rest: Range<usize>,
        member: usize,
        (from, to): (f64, f64),
    ) -> f64 {
        let (gap, mut sum) = (to - from, 0.0);
        if events.len() > 2 * GAPS as usize {
            let old = self.smooth(events, rest.clone(), member, (from, GAPS * gap));
            for (node, share) in GAUSS {
                sum += share * gap * self.density(events, old.clone(), member, (from, node * gap));
            }
            rest.start = old.end;
        }
        let (mut room, mut chances) = ([1.0; GROUP], [[0.0; GROUP]; 2]);
        for group in groups(rest) {
            for (time, chances) in [from, to].into_iter().zip(&mut chances) {
                let delays = self.delays(events, group.clone(), (time, 0.0), &mut room);
                self.members[member].cdfs(Level::best(), delays, &mut chances[..delays.len()]);
            }
            for (k, index) in group.enumerate() {
                let before = if events.times[index] < from { chances[0][k] } else { 0.0 };
                sum += events.weights[index] * (chances[1][k] - before).max(0.0);
            }
        }
        sum
    }
}

fn groups(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(GROUP).map(move |first| first..range.end.min(first + GROUP))
}
