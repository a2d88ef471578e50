//! A given model on counts.

use super::Evaluator;
use crate::FitError;
use crate::data::{self, Counts, Source};
use crate::e_step::{BinPrediction, Method, Pass, Request, Statistics, Wanted, binned};

impl<'a> Evaluator<'a> {
    /// What the model expects of each bin of `counts`, from the bins before it.
    pub fn predict_counts(&self, counts: &Counts) -> Result<BinPrediction, FitError> {
        self.solver.install(|| {
            let mut prediction = BinPrediction::default();
            binned::predict(&self.binned_pass(counts)?, counts, Some(&mut prediction))?;
            Ok(prediction)
        })
    }

    /// `counts` with the model's expected counts in place of those that were not observed, unless
    /// that changes nothing.
    #[doc(hidden)]
    pub fn imputed(&self, counts: &Counts) -> Result<Option<Counts>, FitError> {
        if counts.is_complete() {
            return Ok(None);
        }
        self.solver
            .install(|| Ok(counts.with(binned::predict(&self.binned_pass(counts)?, counts, None)?)))
    }

    fn binned_pass(&self, counts: &Counts) -> Result<Pass<'a>, FitError> {
        data::check(counts, self.model)?;
        let scales = counts.summary().scales;
        let request = Request::plain(self.model, Wanted::Gradient, Method::Bins, scales);
        Pass::new(self.model, request, &self.solver, self.monitor)
    }

    pub(super) fn binned_statistics(
        &self,
        counts: &Counts,
    ) -> Result<(Pass<'a>, Statistics), FitError> {
        let pass = self.binned_pass(counts)?;
        let statistics = self.imputed(counts)?.as_ref().unwrap_or(counts).statistics(&pass)?;
        Ok((pass, statistics))
    }
}
