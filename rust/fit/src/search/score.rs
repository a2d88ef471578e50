//! What further columns would gain, and present ones lose, by one child's quadratic model.

use std::collections::BTreeMap;

use hawkery_numeric::{Arrow, BoxQp, Cholesky, dot};

use crate::optimise::Problem;
use crate::optimise::local::Local;

/// The share by which each diagonal is raised, since a scale may repeat a term.
const RIDGE: f64 = 1e-8;

/// What a further term at one scale would bring to one group of the kernel.
#[derive(Clone, Default)]
pub struct Addition {
    pub gain: f64,
    /// For each present term, what it would then cost to drop it.
    pub losses: Vec<f64>,
    /// The edges that would use it, and their amplitudes.
    pub amplitudes: Vec<(usize, f64)>,
}

/// A linear variable of one child's quadratic model.
#[derive(Clone, Copy)]
struct Variable {
    /// Its place in that model.
    place: usize,
    value: f64,
    /// The group of the kernel, the term and the edge, unless it is the baseline's.
    column: Option<(usize, usize, usize)>,
    /// The ratio of the two sums whose difference is its slope.
    ratio: f64,
}

/// The quadratic model of one child.
pub struct ChildTests<'a> {
    terms: usize,
    gradient: &'a [f64],
    curvature: &'a Arrow,
    present: Vec<Variable>,
    /// The columns that would leave 0, by group and place among the scales.
    rising: BTreeMap<(usize, usize), Vec<Variable>>,
}

impl<'a> ChildTests<'a> {
    /// `wide` has the present `terms` first, and then those of the bank.
    pub fn new(
        wide: &Problem,
        terms: usize,
        x: &[f64],
        child: usize,
        local: &'a Local,
    ) -> Option<Self> {
        let (space, system, (present, rising)) =
            (wide.space, local.system.as_ref()?, Default::default());
        let mut tests = Self {
            terms,
            gradient: &system.gradient,
            curvature: &system.curvature,
            present,
            rising,
        };
        let first = space.edge_ids(space.template.edges().into_child(child).start).start;
        for (place, &id) in system.ids.iter().enumerate() {
            let mut variable = Variable { place, value: x[id], column: None, ratio: 1.0 };
            if !(1e-120..1e120).contains(&tests.entry(&variable, &variable)) {
                continue;
            }
            let Some(index) = id.checked_sub(space.columns.start) else {
                tests.present.push(variable);
                continue;
            };
            let (edge, term) = (index / space.terms, index % space.terms);
            let group = space.member(child, edge, 0) / space.terms;
            let (moment, slope) = (local.moment(id - first)[0], system.gradient[place]);
            variable.column = Some((group, term, edge));
            variable.ratio = moment / (moment - slope);
            if x[id] > 0.0 {
                tests.present.push(variable);
            } else if term >= terms && slope > 0.0 && (1.0..1e100).contains(&variable.ratio) {
                tests.rising.entry((group, term - terms)).or_default().push(variable);
            }
        }
        Some(tests)
    }

    fn entry(&self, a: &Variable, b: &Variable) -> f64 {
        let entry = self.curvature.get(a.place, b.place);
        if a.place == b.place { entry * (1.0 + RIDGE) } else { entry }
    }

    /// For each group, its losses with no addition; then each addition, with its losses relative
    /// to those.
    pub fn run(&self) -> Vec<(usize, Option<usize>, Addition)> {
        let alone = self.losses(&self.present, None);
        let mut found = Vec::new();
        for (&(group, place), rising) in &self.rising {
            let Some((mut addition, variables)) = self.add(rising) else { continue };
            let with = self.losses(&variables, Some(group));
            let loss = |losses: &BTreeMap<usize, Vec<f64>>, term: usize| {
                losses.get(&group).map_or(0.0, |losses| losses[term])
            };
            addition.losses = (0..self.terms).map(|k| loss(&with, k) - loss(&alone, k)).collect();
            found.push((group, Some(place), addition));
        }
        let alone = alone.into_iter();
        found.extend(
            alone.map(|(group, losses)| (group, None, Addition { losses, ..Addition::default() })),
        );
        found
    }

    /// The gain from `rising`, and all the variables that are then in use, at their new values.
    fn add(&self, rising: &[Variable]) -> Option<(Addition, Vec<Variable>)> {
        let mut variables = [&self.present, rising].concat();
        let (n, all) = (variables.len(), || variables.iter());
        let curvature = Arrow::dense(all().flat_map(|a| all().map(|b| self.entry(a, b))).collect());
        let gradient: Vec<f64> = all().map(|variable| self.gradient[variable.place]).collect();
        let lower: Vec<f64> = all().map(|variable| -variable.value).collect();
        let (upper, mut steps) = (vec![f64::INFINITY; n], vec![0.0; n]);
        BoxQp { curvature: &curvature, gradient: &gradient, lower: &lower, upper: &upper }
            .solve(&mut steps)
            .ok()?;
        let mut addition = Addition::default();
        for (k, variable) in variables.iter_mut().enumerate() {
            variable.value += steps[k];
            if let Some((.., edge)) =
                variable.column.filter(|_| k >= self.present.len() && steps[k] > 0.0)
            {
                addition.gain += 0.5 * gradient[k] * steps[k] * sparse_factor(variable.ratio);
                addition.amplitudes.push((edge, steps[k] * variable.ratio));
            }
        }
        variables.retain(|variable| variable.value > 0.0 || variable.column.is_none());
        (addition.gain > 0.0).then_some((addition, variables))
    }

    /// For each group, or just `only`, what it costs to drop each present term while the other
    /// `variables` make up for it. That is half of Wald's statistic.
    fn losses(&self, variables: &[Variable], only: Option<usize>) -> BTreeMap<usize, Vec<f64>> {
        let (n, mut losses) = (variables.len(), BTreeMap::new());
        let Ok(factor) = Cholesky::new(n, |a, b| self.entry(&variables[a], &variables[b])) else {
            return losses;
        };
        let mut members = BTreeMap::<_, Vec<usize>>::new();
        for (k, variable) in variables.iter().enumerate() {
            if let Some((group, term, _)) = variable.column
                && term < self.terms
                && only.is_none_or(|only| only == group)
            {
                members.entry((group, term)).or_default().push(k);
            }
        }
        for ((group, term), places) in members {
            let whitened = |&k: &usize| {
                let mut unit = vec![0.0; n];
                unit[k] = 1.0;
                factor.whiten(&mut unit);
                unit
            };
            let units: Vec<Vec<f64>> = places.iter().map(whitened).collect();
            let mut values: Vec<f64> = places.iter().map(|&k| variables[k].value).collect();
            if let Ok(covariance) = Cholesky::new(places.len(), |a, b| dot(&units[a], &units[b])) {
                covariance.whiten(&mut values);
                losses.entry(group).or_insert_with(|| vec![0.0; self.terms])[term] =
                    0.5 * dot(&values, &values);
            }
        }
        losses
    }
}

/// The true gain of a column over that of the quadratic model, if the column is equal at some
/// events and 0 at the rest. `ratio` is its sum over the intensities, over its exposure.
fn sparse_factor(ratio: f64) -> f64 {
    let excess = 1.0 - ratio.recip();
    if excess < 1e-4 { 1.0 } else { 2.0 * (ratio.ln() - excess) / (excess * excess) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sparse_factor_gives_the_exact_gain_of_equal_events() {
        // A column is z times the intensity at n events, and its exposure is c.
        for (n, z, c) in [(1.0, 1e4, 1.0), (30.0, 5.0, 20.0), (1e4, 0.1, 990.0_f64)] {
            let amplitude = n / c - 1.0 / z;
            let exact = n * (amplitude * z).ln_1p() - amplitude * c;
            let quadratic = 0.5 * (n * z - c).powi(2) / (n * z * z);
            assert!((quadratic * sparse_factor(n * z / c) / exact - 1.0).abs() < 1e-9);
        }
    }
}
