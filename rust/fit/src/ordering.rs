//! The order of a mixture's terms.
//!
//! Terms that are wholly estimated can be swapped without changing the likelihood. They are
//! reported in the order of their first parameter, so that fits can be compared.

use hawkery_model::{Model, Sharing, Template};

use crate::{Fit, FitError, Quantity};

/// The old terms of each group of `model`'s kernel in their new order, if nothing that `template`
/// gives tells them apart.
fn orders(template: &Template, model: &Model) -> Option<Vec<Vec<usize>>> {
    let given = template.kernel();
    let (terms, size) = (given.terms(), given.family().parameters().len());
    let unset = given.values().iter().chain(given.weights()).all(|value| value.is_nan());
    if terms == 1 || size == 0 || !unset {
        return None;
    }
    // Groups that share their weights must share their order.
    let (sharing, weights) = (given.sharing(), given.weight_sharing());
    let apart = weights == Sharing::Pair || weights == sharing || sharing == Sharing::All;
    let values = model.kernel().values();
    let order = |group: usize| {
        let first = |term: usize| values[(if apart { group } else { 0 } * terms + term) * size];
        let mut order: Vec<usize> = (0..terms).collect();
        order.sort_by(|&a, &b| first(a).total_cmp(&first(b)));
        order
    };
    Some((0..values.len() / (terms * size)).map(order).collect())
}

/// `model`, which completes `template`, with its terms in order.
pub(crate) fn in_order(template: &Template, model: Model) -> Result<Model, FitError> {
    match orders(template, &model) {
        Some(orders) => reordered(&model, &orders),
        None => Ok(model),
    }
}

/// `fit` with its terms in order.
pub(crate) fn sorted(mut fit: Fit) -> Result<Fit, FitError> {
    let Some(orders) = orders(&fit.template, &fit.model) else { return Ok(fit) };
    let given = fit.template.kernel();
    let (terms, size) = (given.terms(), given.family().parameters().len());
    fit.model = reordered(&fit.model, &orders)?;
    fit.trace =
        fit.trace.iter().map(|model| reordered(model, &orders)).collect::<Result<_, _>>()?;
    for bound in &mut fit.bounds {
        if let Quantity::Kernel(index) = &mut bound.quantity {
            let (group, term) = (*index / size / terms, *index / size % terms);
            let place = orders[group].iter().position(|&old| old == term).unwrap_or(term);
            *index = (group * terms + place) * size + *index % size;
        }
    }
    Ok(fit)
}

/// `orders` lists the old terms of each group of the kernel in their new order.
fn reordered(model: &Model, orders: &[Vec<usize>]) -> Result<Model, FitError> {
    let (kernel, terms) = (model.kernel(), model.kernel().terms());
    let size = kernel.family().parameters().len();
    let (mut values, mut weights) = (Vec::new(), kernel.weights().to_vec());
    for (order, own) in orders.iter().zip(kernel.values().chunks(terms * size)) {
        order.iter().for_each(|&term| values.extend(&own[term * size..][..size]));
    }
    for (edge, (child, _)) in model.edges().pairs().enumerate() {
        let first = kernel.weight_sharing().group(child, edge) * terms;
        for (new, &old) in orders[kernel.sharing().group(child, edge)].iter().enumerate() {
            weights[first + new] = kernel.weights()[first + old];
        }
    }
    let kernel = kernel.clone().with_values(values).with_weights(weights);
    Ok(model.with_parts(model.baseline().clone(), model.branching().clone(), kernel)?.try_into()?)
}
