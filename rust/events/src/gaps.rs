//! The one pass over the times that checks their order and measures their gaps.

/// What the gaps between neighbours within sequences show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gaps {
    /// Whether every time is finite and none is below the one before.
    pub ordered: bool,
    pub n_ties: usize,
    /// The smallest positive gap, or infinity.
    pub smallest: f64,
}

const LANES: usize = 8;

impl Gaps {
    /// Scans the sequences of `times` that `offsets` delimits.
    pub fn scan(times: &[f64], offsets: &[usize]) -> Self {
        let mut gaps = Self {
            ordered: true,
            n_ties: 0,
            smallest: f64::INFINITY,
        };
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for pair in offsets.windows(2) {
                    gaps.add(&times[pair[0]..pair[1]]);
                }
            },
        );
        gaps
    }

    #[inline(always)]
    fn add(&mut self, run: &[f64]) {
        let (Some(first), Some(last)) = (run.first(), run.last()) else {
            return;
        };
        let mut rising = [0u64; LANES];
        let mut tied = [0u64; LANES];
        let mut smallest = [self.smallest; LANES];
        // Free of branches, with one accumulator a lane, so that the compiler vectorises it.
        let mut step = |before: &[f64], after: &[f64]| {
            for lane in 0..after.len() {
                let gap = after[lane] - before[lane];
                rising[lane] += u64::from(gap > 0.0);
                tied[lane] += u64::from(gap == 0.0);
                let positive = if gap > 0.0 { gap } else { f64::INFINITY };
                smallest[lane] = if positive < smallest[lane] {
                    positive
                } else {
                    smallest[lane]
                };
            }
        };
        let (before, before_rest) = run[..run.len() - 1].as_chunks::<LANES>();
        let (after, after_rest) = run[1..].as_chunks::<LANES>();
        for (before, after) in before.iter().zip(after) {
            step(before, after);
        }
        step(before_rest, after_rest);

        // A NaN gap neither rises nor ties, and times in order between finite ends are finite.
        let n_ties = tied.iter().sum::<u64>() as usize;
        let n_rising = rising.iter().sum::<u64>() as usize;
        self.ordered &= first.is_finite() && last.is_finite() && n_rising + n_ties == run.len() - 1;
        self.n_ties += n_ties;
        self.smallest = smallest.into_iter().fold(f64::INFINITY, f64::min);
    }
}
