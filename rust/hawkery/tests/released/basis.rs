//! Learned kernel shapes.

use super::*;

implements!(BasisFit: Clone, Debug, Send, Sync);
fields!(BasisFit; fit: Fit, smoothness: f64, ridge: f64, candidates: Vec<Candidate>);

implements!(BasisFitter<'static>: Send, Sync);
methods! { BasisFitter;
    fn new['a](events: &'a Events, template: &'a Template) -> BasisFitter<'a>;
    fn smoothness['a](this: BasisFitter<'a>, smoothness: f64) -> BasisFitter<'a>;
    fn ridge['a](this: BasisFitter<'a>, ridge: f64) -> BasisFitter<'a>;
    fn choose_terms['a](this: BasisFitter<'a>, choose_terms: bool) -> BasisFitter<'a>;
    fn solver['a](this: BasisFitter<'a>, solver: Solver) -> BasisFitter<'a>;
    fn init['a](this: BasisFitter<'a>, init: &'a Template) -> BasisFitter<'a>;
    fn monitor['a](this: BasisFitter<'a>, monitor: &'a dyn Monitor) -> BasisFitter<'a>;
    fn run['a](this: &BasisFitter<'a>) -> Result<BasisFit, FitError>;
}

implements!(Candidate: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Candidate; n_bases: usize, smoothness: f64, ridge: f64, held_out: f64);
