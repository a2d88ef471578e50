//! Do the events of one type make those of another less likely for a while?
//!
//! Without inhibition, the rate of a child just after a parent is at least its mean rate. A
//! baseline that varies could bring it below that, but not below the rate at nearby delays too.
//! So a dip counts only if the children within a delay `h` of the parents are far fewer than both
//! the mean rate and the rate within `10 h` on either side would give. Events come in bursts, so
//! the shortfall must stand out against its scatter over blocks of time as well as against
//! Poisson's. No model enters, so no poor kernel can pass for inhibition.

use hawkery_events::Events;

/// Only the busiest types and the first events are examined, which bounds the time.
const MOST_TYPES: usize = 10;
const MOST_EVENTS: usize = 50_000;
/// The delays, as shares of the child's mean gap.
const DELAYS: [f64; 6] = [0.003, 0.01, 0.03, 0.1, 0.3, 1.0];
const FLANK: f64 = 10.0;
/// The standard deviations by which a dip must stand out, and the most that it may leave.
const SCORE: f64 = 5.0;
const MOST_RATIO: f64 = 0.8;

/// Too few events of one type just after those of another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dip {
    /// The earlier type.
    pub parent: usize,
    /// The later type.
    pub child: usize,
    /// The delay within which they were counted.
    pub delay: f64,
    /// The pairs that were found.
    pub found: f64,
    /// The fewest that a process without inhibition would be expected to have.
    pub expected: f64,
}

/// The times of each examined type in one sequence, and the span in which they were watched.
struct Stretch {
    times: Vec<Vec<f64>>,
    start: f64,
    end: f64,
}

/// The pairs found and expected, and the sum of their squared differences over blocks.
#[derive(Clone, Copy, Default)]
struct Tally {
    found: f64,
    expected: f64,
    squares: f64,
    open: f64,
}

impl Tally {
    fn add(&mut self, found: f64, expected: f64) {
        (self.found, self.expected) = (self.found + found, self.expected + expected);
        self.open += found - expected;
    }

    fn close_block(&mut self) {
        self.squares += std::mem::take(&mut self.open).powi(2);
    }

    /// The lesser of the two measures of the shortfall, in standard deviations.
    fn score(&self) -> f64 {
        let short = self.expected - self.found;
        if self.found >= MOST_RATIO * self.expected {
            return 0.0;
        }
        let deviance = 2.0 * (short + self.found * (self.found.max(1e-9) / self.expected).ln());
        deviance.sqrt().min(short / self.squares.sqrt())
    }
}

/// The clearest dip in `events`, whose clock has this `step`, among the children that `is_child`.
pub fn clearest_dip(events: &Events, step: f64, is_child: impl Fn(usize) -> bool) -> Option<Dip> {
    let mut types: Vec<usize> = (0..events.n_types()).collect();
    types.sort_by_key(|&code| std::cmp::Reverse(events.counts()[code]));
    types.truncate(MOST_TYPES);
    let stretches = stretches(events, &types);
    let duration: f64 = stretches.iter().map(|own| own.end - own.start).sum();
    let mut best = (SCORE, None);
    for (child, &code) in types.iter().enumerate().filter(|own| is_child(*own.1)) {
        let count: usize = stretches.iter().map(|own| own.times[child].len()).sum();
        let delays = DELAYS.map(|share| share * duration / count as f64);
        for delay in delays.into_iter().filter(|&delay| delay >= 10.0 * step && delay.is_normal()) {
            for (rank, &parent) in types.iter().enumerate() {
                let mut tallies = [Tally::default(); 2];
                stretches.iter().for_each(|own| own.count(rank, child, delay, &mut tallies));
                let [mean, near] = tallies;
                let (score, expected) =
                    (mean.score().min(near.score()), mean.expected.min(near.expected));
                if score > best.0 {
                    let found = mean.found;
                    best = (score, Some(Dip { parent, child: code, delay, found, expected }));
                }
            }
        }
    }
    best.1
}

fn stretches(events: &Events, types: &[usize]) -> Vec<Stretch> {
    let (mut room, mut all) = (MOST_EVENTS, Vec::new());
    for sequence in events.sequences() {
        let (first, length) = (sequence.n_history(), sequence.times().len());
        let (taken, window) = (first..length.min(first + room), sequence.window());
        let Some(&last) = sequence.times()[taken.clone()].last() else { continue };
        let mut times = vec![Vec::new(); types.len()];
        for place in taken.clone() {
            let rank = types.iter().position(|&code| code == sequence.types()[place] as usize);
            rank.into_iter().for_each(|rank| times[rank].push(sequence.times()[place]));
        }
        let end = if taken.end == length && window.end.is_finite() { window.end } else { last };
        all.extend((end > window.start).then_some(Stretch { times, start: window.start, end }));
        room -= taken.len();
    }
    all
}

impl Stretch {
    /// Adds the children within `delay` after each parent, against the mean rate and the nearby.
    fn count(&self, parent: usize, child: usize, delay: f64, tallies: &mut [Tally; 2]) {
        let (children, itself) = (&self.times[child], f64::from(parent == child));
        let (flank, mean) =
            (FLANK * delay, (children.len() as f64 - itself) / (self.end - self.start));
        let (mut places, mut block_end) = ([0; 4], f64::NEG_INFINITY);
        for &time in &self.times[parent] {
            if time >= block_end {
                tallies.iter_mut().for_each(Tally::close_block);
                block_end = time + 2.0 * flank;
            }
            for (place, lag) in places.iter_mut().zip([-flank, 0.0, delay, flank]) {
                while children.get(*place).is_some_and(|&own| own <= time + lag) {
                    *place += 1;
                }
            }
            let (found, watched) = ((places[2] - places[1]) as f64, delay.min(self.end - time));
            let around = flank.min(self.end - time) + flank.min(time - self.start);
            let near = ((places[3] - places[0]) as f64 - itself) / around;
            tallies[0].add(found, mean * watched);
            tallies[1].add(found, near * watched);
        }
        tallies.iter_mut().for_each(Tally::close_block);
    }
}
