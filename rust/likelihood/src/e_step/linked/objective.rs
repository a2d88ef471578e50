//! What a link and a modulation add to a child's term and its derivatives.

use hawkery_model::Block;
use hawkery_numeric::{Arrow, padded};

use super::Linked;
use crate::e_step::{ChildTerm, Coordinate, Derivatives, Pass, Statistics};

/// The part of a [`ChildTerm`] that only a link or a modulation has.
#[derive(Debug, Default)]
pub struct LinkedTerm {
    /// The number of the child's events.
    pub n_events: f64,
    /// The number of them whose predictor is below the [floor](crate::e_step::Point::floors).
    pub n_floored: f64,
    /// For each factor of the modulation, the sum of its logarithms at the events.
    pub logs: Vec<f64>,
    /// For each of the child's values in the modulation, the derivative of that sum.
    pub moments: Vec<f64>,
    /// And that of the integral.
    pub exposures: Vec<f64>,
    /// Under a blind time, the log-likelihood of the marks, which the child's own includes.
    pub marks: f64,
}

/// For each of `child`'s values in the modulation, what turns a derivative in the sums into one
/// in that value.
fn conversions(pass: &Pass, child: usize) -> Vec<f64> {
    let Some(modulation) = pass.template.modulation() else {
        return pass.request.point[Block::BlindTime].iter().map(|value| value.recip()).collect();
    };
    let values = &pass.request.point[Block::Modulation][child * modulation.width()..];
    let factors = modulation.factors().iter().map(|factor| (factor.is_table(), factor.range()));
    let of_factor = |(is_table, range): (bool, std::ops::Range<usize>)| {
        range.map(move |index| if is_table { values[index].recip() } else { 1.0 })
    };
    factors.flat_map(of_factor).collect()
}

impl Linked {
    /// Completes `child`'s `term`.
    pub fn add_to_term(
        &self,
        pass: &Pass,
        statistics: &Statistics,
        child: usize,
        term: &mut ChildTerm,
    ) {
        let (places, sums) = (&self.places[child], &statistics.sums);
        let (channels, width) = (term.channels(), pass.layout.children[child].width);
        for (k, exposure) in term.exposures.iter_mut().enumerate() {
            *exposure += sums[places.exposures + k % channels * width + k / channels];
        }
        let conversions = conversions(pass, child);
        let converted =
            |at: usize| sums[at..].iter().zip(&conversions).map(|(a, b)| a * b).collect();
        let n_factors = pass.template.modulation().map_or(0, |own| own.factors().len());
        term.linked = LinkedTerm {
            n_events: sums[places.counts],
            n_floored: sums[places.counts + 1],
            marks: sums[places.counts + 2],
            logs: sums[places.logs..][..n_factors].to_vec(),
            moments: converted(places.scores),
            exposures: converted(places.scores + self.n_values),
        };
        term.log_likelihood += term.linked.marks;
    }

    /// Adds the values of the modulation to the coordinates of `derivatives`.
    pub fn add_to_derivatives(
        &self,
        pass: &Pass,
        statistics: &Statistics,
        (child, term): (usize, &ChildTerm),
        derivatives: &mut Derivatives,
    ) {
        derivatives.outer.iter_mut().for_each(|entry| *entry = entry.abs());
        let (layout, n_values) = (&pass.layout, self.n_values);
        if n_values == 0 {
            return;
        }
        let (part, places, sums) = (&layout.children[child], &self.places[child], &statistics.sums);
        let (order, count, plain) = (part.order, part.columns.len(), &derivatives.curvature);
        let mut curvature = Arrow::zeros(plain.leading(), order + n_values);
        (0..plain.leading()).for_each(|k| *curvature.diagonal_mut(k) = plain.get(k, k));
        (plain.leading()..order)
            .for_each(|k| curvature.row_mut(k)[..order].copy_from_slice(plain.row(k)));
        // Where each coordinate lies in a row of the cross terms.
        let packed = |k: usize| match k.checked_sub(layout.n_baseline) {
            None if layout.stepped => padded(part.packed) + k,
            None => count + k,
            Some(column) if column < count => column,
            Some(_) => k - layout.n_folded(),
        };
        let is_blind = pass.template.blind_time().is_some();
        let block = if is_blind { Block::BlindTime } else { Block::Modulation };
        let (conversions, own) = (conversions(pass, child), &term.linked);
        for (index, &conversion) in conversions.iter().enumerate() {
            let (place, cross) =
                (order + index, &sums[places.cross + index * places.cross_stride..]);
            for k in 0..order {
                curvature.add(place, k, cross[packed(k)] * conversion);
                curvature.add(k, place, cross[packed(k)] * conversion);
            }
            match places.pairs {
                None => curvature.add(place, place, own.moments[index] * conversion),
                Some(pairs) => {
                    let line = sums[pairs + index * n_values..].iter().zip(&conversions);
                    for (other, (entry, its)) in line.enumerate() {
                        curvature.add(place, order + other, entry * conversion * its);
                    }
                }
            }
            let size = (own.moments[index].abs() + own.exposures[index].abs()) * conversion;
            derivatives.outer.push(size.max(curvature.get(place, place).abs()));
            derivatives.gradient.push(own.moments[index] - own.exposures[index]);
            derivatives.coordinates.push(Coordinate::Value(block, child * n_values + index));
        }
        derivatives.curvature = curvature;
    }
}
