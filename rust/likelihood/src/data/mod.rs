//! Where events come from.
//!
//! The optimiser sees events only through [`Source`]. Memory, a store on disk and a cluster
//! are three ways to map [`Pass::run`] over batches and add up what it returns.

mod batch;
mod blocks;
mod carry;
mod counts;
mod folds;
mod places;
mod probes;
mod sample;

use std::sync::Arc;

pub use batch::{Batch, Piece};
pub use blocks::{BlockCutter, Visit};
pub use carry::BatchCarry;
pub use counts::{Counts, Series};
pub use folds::Fold;
use hawkery_events::{Events, Window};
use hawkery_model::{Baseline, Extent, Template, TimeScales};
pub use places::Places;
pub(crate) use probes::Probes;
pub use sample::SamplePlan;

use crate::FitError;
use crate::e_step::{Pass, Statistics};

/// What is known of the events without a pass.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The scored events of each type.
    pub counts: Vec<usize>,
    /// The shortest gap and the longest span.
    pub scales: TimeScales,
    /// The clock's tick as declared, or else the shortest gap.
    pub resolution: f64,
    /// The total length of the windows. An infinite one counts up to its last event.
    pub duration: f64,
    /// The index and window of each sequence.
    pub windows: Vec<(usize, Window)>,
}

impl Summary {
    /// The number of scored events.
    pub fn n_events(&self) -> usize {
        self.counts.iter().sum()
    }
}

/// Events that passes can be made over.
pub trait Source: Sync {
    /// What is known without a pass.
    fn summary(&self) -> &Summary;

    /// The least and greatest values of a mark column, if there is one of that name.
    fn mark_range(&self, name: &str) -> Option<(f64, f64)>;

    /// The statistics of all the events.
    ///
    /// # Errors
    /// When the events cannot be read, or the pass is interrupted.
    fn statistics(&self, pass: &Pass) -> Result<Statistics, FitError>;

    /// About `size` scored events that stand for all, made through [`SamplePlan`].
    ///
    /// # Errors
    /// When the events cannot be read.
    fn sample(&self, size: usize) -> Result<Batch<'static>, FitError>;

    /// Like [`sample`](Self::sample), for a source that need not have the times of its events.
    ///
    /// # Errors
    /// The same.
    fn subset(&self, size: usize) -> Result<Box<dyn Source>, FitError> {
        Ok(Box::new(self.sample(size)?))
    }

    /// The number of observations, by which samples and tolerances are sized.
    fn size(&self) -> usize {
        self.summary().n_events()
    }

    /// The counts, if the events are known only by their bins.
    fn binned(&self) -> Option<&Counts> {
        None
    }

    /// All the events, if they are in memory.
    fn in_memory(&self) -> Option<&Batch<'_>> {
        None
    }

    /// Hands `visit` at most `count` consecutive blocks, whose statistics add up to those of all
    /// the events in any pass at the values of `pass`, with its derivatives.
    ///
    /// # Errors
    /// When `visit` fails, or the events cannot be read here.
    fn in_blocks(&self, count: usize, pass: &Pass, visit: Visit) -> Result<(), FitError> {
        if let Some(counts) = self.binned() {
            let blocks = counts.blocks(count);
            return blocks.iter().enumerate().try_for_each(|(index, block)| visit(index, block));
        }
        let refusal = || FitError::Input("events on a cluster cannot be cut into blocks".into());
        self.in_memory().ok_or_else(refusal)?.cut_into(count, pass, visit)
    }

    /// The most events that a sample should have, unless the model is too large for so few.
    fn largest_sample(&self) -> usize {
        usize::MAX
    }
}

impl Extent for &dyn Source {
    fn scales(&self) -> TimeScales {
        self.summary().scales
    }

    fn marks(&self, name: &str) -> Option<(f64, f64)> {
        self.mark_range(name)
    }
}

/// Events to fit or score. It is made from `&Events`.
#[derive(Clone)]
pub struct Data<'a>(Arc<dyn Source + Send + 'a>);

impl<'a> From<&'a Events> for Data<'a> {
    fn from(events: &'a Events) -> Self {
        Self::new(Batch::of(events))
    }
}

impl<'a> Data<'a> {
    /// Events from any source.
    #[doc(hidden)]
    pub fn new(source: impl Source + Send + 'a) -> Self {
        Self(Arc::new(source))
    }

    #[doc(hidden)]
    pub fn source(&self) -> &dyn Source {
        &*self.0
    }

    /// These data, with what `model` expects in place of any count that was not observed.
    #[doc(hidden)]
    pub fn imputed(
        &self,
        model: &hawkery_model::Model,
        monitor: &dyn crate::Monitor,
    ) -> Result<Self, FitError> {
        let Some(counts) = self.0.binned() else { return Ok(self.clone()) };
        let imputed = crate::Evaluator::new(model).monitor(monitor).imputed(counts)?;
        Ok(imputed.map_or_else(|| self.clone(), Self::new))
    }
}

/// Whether the baseline may add up to infinity over some window.
fn never_ends(summary: &Summary, template: &Template) -> bool {
    let (form, values) = (template.baseline().form(), template.baseline().values());
    let size = (values.len() / template.n_types()).max(1);
    values.chunks(size).enumerate().any(|(child, given)| {
        let start = form.start(child, given, 1.0, summary.scales);
        let pick = |(&given, start): (&f64, f64)| if given.is_nan() { start } else { given };
        let own: Vec<f64> = given.iter().zip(start).map(pick).collect();
        summary.windows.iter().any(|&(sequence, window)| {
            !form.integral(&own, child, sequence, window, &mut [], &mut []).is_finite()
        })
    })
}

/// `template`'s baseline, with 0 for the unset bins that no window reaches.
pub fn observed_baseline(source: &dyn Source, template: &Template) -> Baseline {
    let (baseline, windows) = (template.baseline(), &source.summary().windows);
    let mut values = baseline.values().to_vec();
    let size = values.len() / template.n_types();
    for bin in baseline.unobserved(windows.iter().map(|&(_, window)| window)) {
        let own = values.iter_mut().skip(bin).step_by(size);
        own.filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    }
    Baseline::new(baseline.form().clone(), values)
}

/// Like [`observed_baseline`], and with the scale of each factor of a product fixed.
///
/// # Errors
/// When the events cannot be read.
pub fn identified_baseline(source: &dyn Source, template: &Template) -> Result<Baseline, FitError> {
    if !template.baseline().is_product() {
        return Ok(observed_baseline(source, template));
    }
    let events = if let Some(counts) = source.binned() {
        counts.occupied()
    } else {
        let sample = source.sample(1 << 16)?;
        let scored = sample.pieces.iter().flat_map(Piece::scored);
        scored.map(|k| (sample.types[k] as usize, sample.times[k])).collect()
    };
    let windows: Vec<_> = source.summary().windows.iter().map(|own| own.1).collect();
    Ok(template.baseline().identified(&windows, &events))
}

/// Refuses windows on which a link or a modulation cannot be integrated.
fn check_linked(summary: &Summary, template: &Template) -> Result<(), FitError> {
    for &(sequence, window) in &summary.windows {
        if window.end.is_infinite() {
            return Err(FitError::Input(
                "the window has no end, and a link, a modulation or a blind time needs one; give a \
                 finite end"
                    .into(),
            ));
        }
        template.modulation().map_or(Ok(()), |own| own.check_window(sequence, window))?;
    }
    Ok(())
}

/// Refuses events that `template` cannot describe.
pub fn check(source: &dyn Source, template: &Template) -> Result<(), FitError> {
    let summary = source.summary();
    if summary.counts.len() != template.n_types() {
        return Err(FitError::Input(format!(
            "the events have {} types, but the model has {}",
            summary.counts.len(),
            template.n_types()
        )));
    }
    if source.binned().is_some() {
        hawkery_model::Operation::Counts.check(template)?;
    }
    if !template.is_additive() {
        check_linked(summary, template)?;
    }
    template.spatial().map_or(Ok(()), |spatial| places::check(source, template, spatial))?;
    let baseline = template.baseline();
    let endless = summary.windows.iter().any(|(_, window)| window.end.is_infinite());
    if endless && baseline.is_constant() && !baseline.is_zero() {
        return Err(FitError::Input(
            "the window has no end, so any baseline above 0 expects infinitely many events; \
             fix the baseline at 0, or give a finite end"
                .into(),
        ));
    }
    if !baseline.is_constant() {
        summary
            .windows
            .iter()
            .try_for_each(|&(index, window)| baseline.form().check(index, window))?;
    }
    if endless && !baseline.is_constant() && never_ends(summary, template) {
        return Err(FitError::Input(
            "the window has no end, and the baseline never dies away, so it expects infinitely \
             many events; fix its lasting part at 0, or give a finite end"
                .into(),
        ));
    }
    for function in template.productivity().into_iter().chain(template.kernel().stretch()) {
        let name = function.mark();
        let missing =
            || FitError::Input(format!("the model needs the mark {name:?}, which the events lack"));
        let range = source.mark_range(name).ok_or_else(missing)?;
        if range.0 <= range.1 {
            function.form().check(function.values(), range)?;
        }
    }
    Ok(())
}
