//! The one pass over the times that checks their order and measures their gaps.

use std::borrow::Cow;

/// What the gaps between neighbours within sequences show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gaps {
    /// Whether every time is finite and none is below the one before.
    pub ordered: bool,
    pub n_ties: usize,
    /// The smallest positive gap, or infinity.
    pub smallest: f64,
}

/// Times copied at once: few enough to be scanned from the first-level cache.
const CHUNK: usize = 1024;

impl Gaps {
    const NONE: Self = Self { ordered: true, n_ties: 0, smallest: f64::INFINITY };

    /// Scans the sequences of `times` that `offsets` delimits.
    pub fn scan(times: &[f64], offsets: &[usize]) -> Self {
        let (mut gaps, arch) = (Self::NONE, pulp::Arch::new());
        for pair in offsets.windows(2) {
            gaps.add(arch, &times[pair[0]..pair[1]]);
        }
        gaps
    }

    /// Takes ownership of `times` and scans them, reading memory once. Times that are out of order
    /// come back as they were.
    pub fn own_and_scan<'a>(
        times: Cow<'a, [f64]>,
        offsets: &[usize],
    ) -> Result<(Vec<f64>, Self), Cow<'a, [f64]>> {
        let Cow::Borrowed(times) = times else {
            let gaps = Self::scan(&times, offsets);
            return if gaps.ordered { Ok((times.into_owned(), gaps)) } else { Err(times) };
        };
        let (mut gaps, arch) = (Self::NONE, pulp::Arch::new());
        let mut owned = Vec::with_capacity(times.len());
        for pair in offsets.windows(2) {
            for chunk in times[pair[0]..pair[1]].chunks(CHUNK) {
                let previous = owned.len().saturating_sub(1).max(pair[0]);
                owned.extend_from_slice(chunk);
                gaps.add(arch, &owned[previous..]);
                if !gaps.ordered {
                    return Err(times.into());
                }
            }
        }
        Ok((owned, gaps))
    }

    fn add(&mut self, arch: pulp::Arch, run: &[f64]) {
        let (Some(first), Some(last)) = (run.first(), run.last()) else {
            return;
        };
        // Gaps of zero or more are ordered as their bits are, and negative or NaN gaps have
        // greater bits than any of them. Integer reductions vectorise, where float ones do not.
        let (n_ties, least, greatest) = arch.dispatch(
            #[inline(always)]
            || {
                let (mut n_ties, mut least, mut greatest) = (0, u64::MAX, 0);
                for (before, after) in run.iter().zip(&run[1..]) {
                    let bits = (after - before + 0.0).to_bits();
                    n_ties += usize::from(bits == 0);
                    least = least.min(bits.wrapping_sub(1));
                    greatest = greatest.max(bits);
                }
                (n_ties, least, greatest)
            },
        );
        // Times in order between finite ends are finite.
        self.ordered &=
            first.is_finite() && last.is_finite() && greatest <= f64::INFINITY.to_bits();
        self.n_ties += n_ties;
        if least < f64::INFINITY.to_bits() {
            self.smallest = self.smallest.min(f64::from_bits(least + 1));
        }
    }
}
