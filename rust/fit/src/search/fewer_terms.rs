//! The start that keeps a mixture from ending below the mixture with one term fewer.

use std::sync::Arc;

use super::incumbent::Incumbent;
use super::{Start, first, from_nothing, start};
use crate::FitError;
use crate::optimise::Problem;

/// The most events times types for which every smaller mixture is searched, at about the cost of
/// the search times half the terms. On more, a term that is out of place loses so much that the
/// bank shows it, and only two terms are compared with one, which costs little.
const MOST_WORK: usize = 30_000;

/// The best that the search finds with a term fewer, and that term with no amplitude.
pub fn start(whole: &Problem) -> Result<Option<Start>, FitError> {
    let (space, template) = (whole.space, &whole.space.template);
    let (kernel, terms) = (template.kernel(), space.terms - 1);
    let is_nested = terms > 0
        && space.free[space.kernel.clone()].iter().all(|&free| free)
        && kernel.weights().iter().all(|weight| weight.is_nan());
    if !is_nested || (terms > 1 && whole.n_events() * template.n_types() > MOST_WORK) {
        return Ok(None);
    }
    let size = space.kernel_axes.len();
    let fewer = kernel.clone().with_terms(terms).with_values(vec![f64::NAN; terms * size]);
    let (baseline, branching) = (template.baseline().clone(), template.branching().clone());
    let fewer = template.with_parts(baseline, branching, fewer.with_weights([]))?;
    let fewer = Arc::new(first::space_like(whole, &fewer));
    let nested = Problem { space: &fewer, ..*whole };
    let found = Incumbent::new(&nested, from_nothing(&nested)?.starts)?.x;

    let mut x = space.given.clone();
    x[..space.columns.start].copy_from_slice(&found[..fewer.columns.start]);
    x[space.further.clone()].copy_from_slice(&found[fewer.further.clone()]);
    for member in 0..space.n_members() {
        let (group, term) = (member / space.terms, member % space.terms);
        if term < terms {
            let values = &found[fewer.member_ids(group * terms + term)];
            x[space.member_ids(member)].copy_from_slice(values);
        } else {
            start::place(space, &mut x, member, whole.source.summary().scales.span);
        }
    }
    let amplitudes = fewer.point(&found).amplitudes;
    let padded = amplitudes.chunks(terms).flat_map(|edge| edge.iter().copied().chain([0.0]));
    start::set_amplitudes(whole, &mut x, &padded.collect::<Vec<_>>());
    Ok(Some(Start::near(x)))
}
