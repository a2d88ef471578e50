//! A histogram of the gaps between consecutive events, in bins a factor of 2 wide.

use hawkery_model::TimeScales;
use hawkery_numeric::Buffer;
use rayon::prelude::*;

use super::{Statistics, add};
use crate::data::Batch;

/// The last bin holds the span, and the first all gaps that would come before it.
const BINS: usize = 96;
/// The most gaps in a task.
const TASK: usize = 1 << 16;
/// Histograms that are filled in turn, so that no count waits for the one before.
const COPIES: usize = 4;

fn exponent(value: f64) -> usize {
    (value.to_bits() >> 52) as usize & 0x7ff
}

/// The gap in the middle of a bin.
pub fn gap_of_bin(scales: TimeScales, bin: usize) -> f64 {
    ((exponent(scales.span) + bin) as f64 - (1023 + BINS - 1) as f64 + 0.5).exp2()
}

/// The count of each bin, as the sums. Ties are left out, as is the gap before a piece.
pub(super) fn count(batch: &Batch, scales: TimeScales) -> Statistics {
    let mut tasks = Vec::new();
    for piece in &batch.pieces {
        let times = &batch.times[piece.scored()];
        let starts = (0..times.len()).step_by(TASK);
        tasks.extend(starts.map(|start| &times[start..times.len().min(start + TASK + 1)]));
    }
    let top = exponent(scales.span);
    let fill = |mut counts: Vec<u64>, times: &&[f64]| {
        let bins: &mut [[u64; COPIES]] = counts.as_chunks_mut().0;
        for (k, (later, earlier)) in times[1..].iter().zip(*times).enumerate() {
            let bin = (BINS - 1).saturating_sub(top.saturating_sub(exponent(later - earlier)));
            bins[bin][k % COPIES] += u64::from(later != earlier);
        }
        counts
    };
    let tasks =
        tasks.par_iter().with_min_len((tasks.len() * TASK / batch.times.len().max(1)).max(1));
    let parts: Vec<Vec<u64>> = tasks.fold(|| vec![0; BINS * COPIES], fill).collect();
    let mut sums = Buffer::zeros(BINS);
    for part in parts {
        let counts: Vec<f64> =
            part.chunks(COPIES).map(|bin| bin.iter().sum::<u64>() as f64).collect();
        add(&mut sums, &counts);
    }
    Statistics { sums, ..Statistics::default() }
}

/// The same histogram of any `gaps`, without those that are 0.
pub(super) fn histogram(gaps: impl Iterator<Item = f64>, scales: TimeScales) -> Statistics {
    let (top, mut counts) = (exponent(scales.span), [0_u64; BINS]);
    gaps.for_each(|gap| {
        counts[(BINS - 1).saturating_sub(top.saturating_sub(exponent(gap)))] += u64::from(gap > 0.0)
    });
    Statistics { sums: Buffer::padding(&counts.map(|count| count as f64)), ..Statistics::default() }
}

#[cfg(test)]
mod tests {
    use hawkery_events::Window;

    use super::*;
    use crate::data::{Piece, Source};

    #[test]
    fn each_gap_is_counted_once_near_its_length() {
        // Gaps of 1 but for one tie and one short gap, over more than one task.
        let mut times: Vec<f64> = (0..=TASK + 9).map(|k| k as f64).collect();
        times.splice(5..5, [4.0, 4.0 + 3e-7]);
        let (n, window) = (times.len(), Window::new(0.0, 1e5));
        let piece =
            Piece { sequence: 0, window, range: 0..n, n_context: 0, n_unscored: 0, opens: true };
        let batch = Batch::new(times.into(), vec![0; n].into(), Vec::new(), vec![piece], 1, None);
        let scales = batch.summary().scales;
        let counts = count(&batch, scales).sums;
        let near = |gap: f64| {
            let bin = (0..BINS).find(|&bin| (gap_of_bin(scales, bin) / gap).log2().abs() < 0.5);
            counts[bin.unwrap()]
        };
        assert_eq!((near(3e-7), near(0.9), near(1.1)), (1.0, 1.0, (TASK + 8) as f64));
        assert_eq!(counts.iter().sum::<f64>(), (n - 2) as f64);
    }
}
