//! Random numbers by the batch, in vectors.
//!
//! One word of a stream starts a run of SplitMix64, whose words do not depend on each other.

use hawkery_model::Random;
use hawkery_numeric::{Cpu, Level, dispatch, padded};

/// Room for one batch of words and one of logarithms.
#[derive(Debug, Default)]
pub(crate) struct Draws {
    pub words: Words,
    pub logs: Logs,
}

#[derive(Debug, Default)]
pub(crate) struct Words(Vec<u64>);

impl Words {
    /// `count` words of fair bits.
    pub fn draw(&mut self, count: usize, random: &mut Random) -> &[u64] {
        let (words, seed) = (room(&mut self.0, count), random.bits());
        dispatch!(Level::best(), _cpu => fill(words, seed, #[inline(always)] |word| word));
        words
    }
}

#[derive(Debug, Default)]
pub(crate) struct Logs(Vec<f64>);

impl Logs {
    /// The logarithms of `count` uniform numbers.
    pub fn draw(&mut self, count: usize, random: &mut Random) -> &[f64] {
        let (logs, seed) = (room(&mut self.0, padded(count)), random.bits());
        dispatch!(Level::best(), cpu => {
            fill(logs, seed, uniform);
            for log in cpu.registers_mut(logs) {
                *log = cpu.wrap(*log).ln().raw;
            }
        });
        &logs[..count]
    }
}

/// The number between 0 and 1, and never either, that the high bits of `word` stand for.
#[inline(always)]
pub(crate) fn uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

fn room<T: Clone + Default>(values: &mut Vec<T>, count: usize) -> &mut [T] {
    if values.len() < count {
        values.resize(count + count / 4, T::default());
    }
    &mut values[..count]
}

#[inline(always)]
fn fill<T>(out: &mut [T], mut state: u64, convert: impl Fn(u64) -> T) {
    for value in out {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        *value = convert(word ^ word >> 31);
    }
}
