//! What a model expects of each bin, from the bins before it.

use hawkery_numeric::special::ln_factorial;
use hawkery_numeric::{Cpu, dispatch};

use super::Plan;
use super::row::{Row, TILE};
use super::tile::Tile;
use crate::data::{Counts, Series};
use crate::e_step::Pass;
use crate::{FitError, ensure_memory};

/// What a model says of each bin of some counts, given the bins before it.
///
/// The bins of all the sequences follow one another, with their history. Values by type are
/// ordered by bin and then type.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BinPrediction {
    /// The expected count. It is infinite where cascades explode within one bin.
    pub expected: Vec<f64>,
    /// The part of it that has no parent in the same bin.
    pub inherited: Vec<f64>,
    /// That part, plus the children that the bin's actual events are expected to have within it.
    /// The count differs from this by an error whose variance is the expected count, and which is
    /// uncorrelated with those of other types and bins.
    pub explained: Vec<f64>,
    /// The counts, with what the model expects in place of those that were not observed.
    pub imputed: Vec<f64>,
    /// For each bin, its term of the log-likelihood; NaN if it is not scored.
    pub log_likelihood: Vec<f64>,
}

/// The sequences with their expected counts in place of those that were not observed. The rest of
/// what is found on the way goes to `prediction`.
pub(crate) fn predict(
    pass: &Pass,
    counts: &Counts,
    mut prediction: Option<&mut BinPrediction>,
) -> Result<Vec<Series>, FitError> {
    let plan = Plan::new(pass, counts)?;
    let n_bins: usize = counts.series.iter().map(Series::n_bins).sum();
    ensure_memory(n_bins * counts.n_types(), 80, "a value for each bin", "take fewer at a time")?;
    let (mut tile, mut all) = (Tile::new(&plan), counts.series.to_vec());
    for (sequence, series) in all.iter_mut().enumerate() {
        if prediction.is_none() && series.unobserved.is_empty() {
            continue;
        }
        for index in 0..series.unobserved.len() {
            let (bin, code) = series.unobserved[index];
            // The model expects nothing of a driver, which keeps its mean rate.
            if !pass.template.is_driver(code) {
                series.counts[code][bin] = 0.0;
            }
        }
        series.add_up(0..series.n_bins());
        // An explosive model would otherwise overflow in a long gap.
        let most = 10.0 * series.counts.iter().flatten().fold(1.0, |most: f64, &y| most.max(y));
        let given = if pass.request.roots { series.root_bin() + 1 } else { 0 };
        let first_scored = series.n_history.max(given);
        let (mut levels, mut start) = (vec![[0.0; 3]; plan.streams.len()], 0);
        while start < series.n_bins() {
            pass.check_stop()?;
            // A tile ends at a bin that lacks a count, since the later ones depend on it.
            let limit = series.n_bins().min(start + TILE);
            let last = (start..limit).find(|&bin| !series.complete[bin]).unwrap_or(limit - 1);
            let (bins, mut ahead) = (start..last + 1, levels.clone());
            series.add_up(bins.clone());
            tile.fill(series, sequence, bins.clone(), &Row::of(|_| 1.0), &mut ahead);
            for bin in if prediction.is_some() { bins.clone() } else { last..last + 1 } {
                let branching = Branching::at(&tile, bin - start, |code| series.counts[code][bin]);
                branching.impute(pass, series, bin, most);
                prediction.iter_mut().for_each(|all| branching.record(series, bin, all));
            }
            series.add_up(last..last + 1);
            if let Some(prediction) = &mut prediction {
                tile.load(series, sequence, bins.clone(), &mut levels);
                let terms = dispatch!(pass.level, cpu => terms(cpu, &mut tile));
                prediction.log_likelihood.extend(bins.zip(*terms).map(|(bin, term)| {
                    let logs = (0..counts.n_types()).filter(|&code| !pass.template.is_driver(code));
                    let logs = logs.map(|code| ln_factorial(series.counts[code][bin]));
                    let is_scored = bin >= first_scored && series.complete[bin];
                    if is_scored { term - logs.sum::<f64>() } else { f64::NAN }
                }));
            } else {
                for (level, stream) in levels.iter_mut().zip(&plan.streams) {
                    let lags = &plan.lags[stream.member];
                    *level = lags.advance(series, stream.parent, bins.clone(), *level);
                }
            }
            start = last + 1;
        }
    }
    Ok(all)
}

/// The log-likelihood of each loaded bin, but for the factorials.
#[inline(always)]
fn terms<S: Cpu>(cpu: S, tile: &mut Tile) -> Row {
    tile.invert();
    let mut terms = Row::ZERO;
    for child in 0..tile.n_types {
        let (powers, means, pivots) = (tile.powers(child), &tile.means[child], &tile.pivots[child]);
        let (ln_means, ln_pivots) = (means.ln(cpu), pivots.ln(cpu));
        terms.add(|t| match pivots[t] < super::tile::LEAST_PIVOT {
            true => f64::NEG_INFINITY,
            false => powers[t] * ln_means[t] + ln_pivots[t] - means[t],
        });
    }
    terms
}

/// The branching process within one bin.
struct Branching {
    /// m.
    inherited: Vec<f64>,
    /// R, row by row.
    within: Vec<f64>,
}

impl Branching {
    /// That at place `t` of a tile that was filled, where each driver has its `count`.
    fn at(tile: &Tile, t: usize, count: impl Fn(usize) -> f64) -> Self {
        let (plan, n) = (tile.plan, tile.n_types);
        let (mut inherited, mut within) = (vec![0.0; n], vec![0.0; n * n]);
        for (child, part) in plan.pass.layout.children.iter().enumerate() {
            inherited[child] = tile.baseline_of(child)[0][t];
            for column in part.columns.clone() {
                let (stream, amplitude) =
                    (plan.stream_of[column], plan.pass.request.point.amplitudes[column]);
                inherited[child] += amplitude * tile.lagged[stream][t];
                let (parent, mean) = (plan.streams[stream].parent, amplitude * tile.own[stream][t]);
                if plan.pass.template.is_driver(parent) {
                    inherited[child] += mean * count(parent);
                } else {
                    within[child * n + parent] += mean;
                }
            }
        }
        Self { inherited, within }
    }

    /// `m + R y` for `child`.
    fn explained(&self, series: &Series, bin: usize, child: usize) -> f64 {
        let row = &self.within[child * self.inherited.len()..];
        let children = series.counts.iter().zip(row).map(|(counts, mean)| counts[bin] * mean);
        self.inherited[child] + children.sum::<f64>()
    }

    /// The totals of the cascades among `types` that begin with `starts` events of each.
    fn totals(&self, types: &[usize], mut starts: Vec<f64>) -> Vec<f64> {
        let (n, size) = (self.inherited.len(), types.len());
        let entry = |&i: &usize, &j: &usize| f64::from(u8::from(i == j)) - self.within[i * n + j];
        let mut matrix: Vec<f64> =
            types.iter().flat_map(|i| types.iter().map(move |j| entry(i, j))).collect();
        for k in 0..size {
            let pivot = matrix[k * size + k];
            if pivot <= 0.0 {
                return vec![f64::INFINITY; size];
            }
            for i in (0..size).filter(|&i| i != k) {
                let factor = matrix[i * size + k] / pivot;
                (k..size).for_each(|j| matrix[i * size + j] -= factor * matrix[k * size + j]);
                starts[i] -= factor * starts[k];
            }
        }
        (0..size).map(|k| starts[k] / matrix[k * size + k]).collect()
    }

    /// Sets the counts of `bin` that were not observed, which are now 0, to at `most`.
    fn impute(&self, pass: &Pass, series: &mut Series, bin: usize, most: f64) {
        if series.complete[bin] {
            return;
        }
        let gaps = &series.unobserved[series.unobserved.partition_point(|gap| gap.0 < bin)..];
        let types = gaps.iter().take_while(|gap| gap.0 == bin).map(|gap| gap.1);
        let types: Vec<usize> = types.filter(|&code| !pass.template.is_driver(code)).collect();
        let starts = types.iter().map(|&code| self.explained(series, bin, code)).collect();
        for (&code, total) in types.iter().zip(self.totals(&types, starts)) {
            series.counts[code][bin] = if total < 1e-100 { 0.0 } else { total.min(most) };
        }
    }

    fn record(&self, series: &Series, bin: usize, prediction: &mut BinPrediction) {
        let types: Vec<usize> = (0..self.inherited.len()).collect();
        prediction.expected.extend(self.totals(&types, self.inherited.clone()));
        prediction.inherited.extend(&self.inherited);
        prediction.explained.extend(types.iter().map(|&code| self.explained(series, bin, code)));
        prediction.imputed.extend(series.counts.iter().map(|counts| counts[bin]));
    }
}
