//! How far to trust an estimate: standard errors, tests of edges, and posteriors.
//!
//! All of it sees the events through [`Problem::evaluate`](crate::optimise::Problem::evaluate),
//! and the parameters through the blocks of a [`Space`].

mod block_sums;
mod default_priors;
mod density;
mod edge_tests;
mod factor;
mod held_out;
mod information;
mod intervals;
mod laplace;
mod null_law;
mod posterior;
mod sampler;
mod sandwich;
mod transform;

use std::sync::Arc;

pub use edge_tests::{EdgeTest, EdgeTester};
use hawkery_model::{Model, Template};
pub use held_out::HeldOut;
pub use information::Information;
pub use posterior::{Posterior, Sampling};
pub use sampler::Sampler;

use crate::FitError;
use crate::data::{self, Source};
use crate::optimise::space::Space;

/// The space of `template`, and `model` as a point of it.
fn locate(
    source: &dyn Source,
    template: &Template,
    model: &Model,
) -> Result<(Arc<Space>, Vec<f64>), FitError> {
    data::check(source, model)?;
    let space = Arc::new(Space::new(template, source));
    let same = template.edges() == model.edges()
        && template.kernel().weights().len() == model.kernel().weights().len()
        && template.kernel().terms() == model.kernel().terms();
    let x = if same { space.vector(model) } else { Vec::new() };
    if x.len() != space.given.len() {
        return Err(FitError::Input("the model does not have the template's shape".into()));
    }
    Ok((space, x))
}
