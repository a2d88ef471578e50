//! Residuals and parents.

use super::*;

implements!(Likely: Clone, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Likely; parents: Vec<Option<usize>>, probabilities: Vec<f64>);

implements!(Parents<'static>: Clone, Copy, Send, Sync);
methods! { Parents;
    fn new['a](model: &'a Model, events: &'a Events) -> Parents<'a>;
    fn monitor['a](this: Parents<'a>, monitor: &'a dyn Monitor) -> Parents<'a>;
    fn background['a](this: &Parents<'a>) -> Result<Vec<f64>, FitError>;
    fn likely['a](this: &Parents<'a>) -> Result<Likely, FitError>;
    fn sample['a](this: &Parents<'a>, seed: u64) -> Result<Vec<Option<usize>>, FitError>;
}

implements!(Residuals: Clone, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Residuals; gaps: Vec<f64>, censored: Vec<f64>);
methods! { Residuals;
    fn new(model: &Model, events: &Events) -> Result<Residuals, FitError>;
    fn monitored(
        model: &Model, events: &Events, monitor: &dyn Monitor
    ) -> Result<Residuals, FitError>;
}
