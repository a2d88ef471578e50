//! The columns of a model: one for each term of the kernel on each edge.

use crate::Template;

/// One term of the kernel on one edge.
///
/// It adds `amplitude · productivity(mark) · density(t - time)` to the child's intensity for each
/// earlier event of the parent's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    /// Its place among all columns: `edge * terms + term`.
    pub index: usize,
    /// The edge.
    pub edge: usize,
    /// The type that is excited.
    pub child: usize,
    /// The type that excites.
    pub parent: usize,
    /// The term of the mixture.
    pub term: usize,
    /// The place of its delay among [`Kernel::delays`](crate::Kernel::delays).
    pub member: usize,
    /// The place of its weight among [`Kernel::weights`](crate::Kernel::weights).
    pub weight: usize,
    /// Branching times weight. It is NaN where either is left to be estimated.
    pub amplitude: f64,
}

impl Column {
    /// Whether it changes the child's intensity, upwards or downwards.
    pub fn is_active(&self) -> bool {
        self.amplitude != 0.0
    }
}

/// Every column, by child, then parent, then term.
pub fn columns(template: &Template) -> impl Iterator<Item = Column> {
    (0..template.n_types()).flat_map(move |child| columns_into(template, child))
}

/// The columns into `child`, by parent and then term.
pub fn columns_into(template: &Template, child: usize) -> impl Iterator<Item = Column> {
    template.edges().into_child(child).flat_map(move |edge| columns_on(template, child, edge))
}

/// The columns on `edge`, which leads into `child`, by term.
#[inline]
pub fn columns_on(template: &Template, child: usize, edge: usize) -> impl Iterator<Item = Column> {
    let kernel = template.kernel();
    let (terms, parent) = (kernel.terms(), template.edges().parents()[edge] as usize);
    let members = kernel.sharing().group(child, edge) * terms;
    let weights = kernel.weight_sharing().group(child, edge) * terms;
    let branching = template.branching().values()[edge];
    (0..terms).map(move |term| Column {
        index: edge * terms + term,
        edge,
        child,
        parent,
        term,
        member: members + term,
        weight: weights + term,
        amplitude: branching * kernel.weights()[weights + term],
    })
}
