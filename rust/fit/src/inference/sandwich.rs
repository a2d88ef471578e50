//! A covariance that holds when the model is wrong.
//!
//! With the curvature H and the gradient g of each block's log-likelihood, a block moves the
//! estimate by its *influence* H⁻¹ g. The covariance is the sum of the influences' squares.
//!
//! At a maximum the gradients sum to 0. So if the events that bear on a variable lie in few
//! blocks, as for one bin of a baseline, those show less than all of its variance. The share that
//! they cannot show is taken from H⁻¹.

use hawkery_model::Block;

use super::block_sums::{BlockSums, FEWEST_BLOCKS};
use super::factor::Factor;
use crate::FitError;
use crate::e_step::{Method, Pass, Request, Wanted};
use crate::optimise::{Problem, supporting};

#[derive(Debug)]
pub struct Sandwich {
    /// For each block and variable, scaled so that covariances are sums of products.
    pub influences: Vec<Vec<f64>>,
    /// For each variable, the root of the share of its variance that the blocks cannot show.
    pub unseen: Vec<f64>,
}

impl Sandwich {
    /// That at the maximum `x`, whose curvature has the `factor`.
    pub fn new(problem: &Problem, x: &[f64], factor: &Factor) -> Result<Self, FitError> {
        let (space, size) = (&**problem.space, x.len());
        let mut sums = scores(problem, x)?;
        if sums.len() < FEWEST_BLOCKS {
            return Err(FitError::Input(format!(
                "the events make {} blocks, and robust errors need {FEWEST_BLOCKS}; use more events",
                sums.len()
            )));
        }
        let mut is_covered = vec![false; size];
        factor.ids().for_each(|id| is_covered[id] = true);
        for row in &mut sums.rows {
            factor.whiten(&mut row[..size]);
            factor.colour(&mut row[..size]);
            (0..size).filter(|&id| !is_covered[id]).for_each(|id| row[id] = 0.0);
        }
        sums.centre(0..size);
        let family = |block: Block| space.ids(block).filter(|&id| is_covered[id]).collect();
        let BlockSums { rows, .. } = sums.long_enough(&Block::ALL.map(family));
        let count = rows.len() as f64;
        let unseen = |id: usize| {
            let total: f64 = rows.iter().map(|row| row[size + id]).sum();
            let shares: f64 = rows.iter().map(|row| (row[size + id] / total).powi(2)).sum();
            if total > 0.0 { ((count * shares - 1.0) / (count - 1.0)).max(0.0).sqrt() } else { 1.0 }
        };
        let scale = (count / (count - 1.0)).sqrt();
        let influence = |row: &Vec<f64>| row[..size].iter().map(|value| scale * value).collect();
        let influences = rows.iter().map(influence).collect();
        Ok(Self { influences, unseen: (0..size).map(unseen).collect() })
    }
}

/// For each block, the gradient of its log-likelihood, and then its information on each variable.
fn scores(problem: &Problem, x: &[f64]) -> Result<BlockSums, FitError> {
    let (space, context, source) = (&**problem.space, problem.context, problem.source);
    let (model, wanted) = (space.model(x)?, supporting(space, x));
    let request = Request::plain(&model, Wanted::Gradient, Method::Auto, source.summary().scales);
    let request = Request { derivatives: space.varied(), ..request };
    let pass = Pass::new(&space.template, request, context.solver, context.monitor)?;
    let mut sums = BlockSums::zeros(source, 2 * x.len());
    source.in_blocks(sums.len(), &pass, &mut |block, events| {
        let row = &mut sums.rows[block];
        for system in (Problem { source: events, ..*problem }).likelihood(x, wanted.clone())? {
            for (k, &id) in system.ids.iter().chain(&space.globals).enumerate() {
                row[id] += system.gradient[k];
                row[x.len() + id] += system.scale[k];
            }
        }
        sums.sizes[block] += events.size() as f64;
        Ok(())
    })?;
    sums.compact();
    Ok(sums)
}
