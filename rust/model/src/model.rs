//! A Hawkes model, and the template of one that a fit completes.

use std::sync::Arc;

use crate::{Baseline, Branching, Edges, Error, Kernel, Link, MarkLaw, Modulation, Productivity};

/// A model in which some values are NaN, to be estimated. The rest stay fixed.
#[derive(Clone, Debug)]
pub struct Template {
    pub(crate) baseline: Baseline,
    pub(crate) branching: Branching,
    pub(crate) kernel: Kernel,
    pub(crate) productivity: Option<Productivity>,
    mark_law: Option<Arc<dyn MarkLaw>>,
    link: Option<Link>,
    /// The values of a blind time, or none.
    pub(crate) blind: Vec<f64>,
    pub(crate) modulation: Option<Modulation>,
    pub(crate) drivers: Arc<[u32]>,
    pub(crate) spatial: Option<crate::space::Spatial>,
}

impl Template {
    /// A template from its parts.
    ///
    /// # Errors
    /// When the parts' sizes disagree, or a value is out of range.
    pub fn new(baseline: Baseline, branching: Branching, kernel: Kernel) -> Result<Self, Error> {
        Self::from_parts(None, baseline, branching, kernel)
    }

    /// A template with a link, whose branching and weights may be negative.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn linked(
        link: Link,
        baseline: Baseline,
        branching: Branching,
        kernel: Kernel,
    ) -> Result<Self, Error> {
        Self::from_parts(Some(link), baseline, branching, kernel)
    }

    /// [`new`](Self::new) or [`linked`](Self::linked).
    #[doc(hidden)]
    pub fn from_parts(
        link: Option<Link>,
        baseline: Baseline,
        branching: Branching,
        kernel: Kernel,
    ) -> Result<Self, Error> {
        let kernel = kernel.expanded(branching.edges())?;
        let template = Self {
            // Absent until a method adds them.
            productivity: None,
            mark_law: None,
            modulation: None,
            blind: Vec::new(),
            drivers: Arc::default(),
            spatial: None,
            link,
            baseline,
            branching,
            kernel,
        };
        template.check(false)?;
        Ok(template)
    }

    /// Constant baselines and all pairs of `n_types` types, left to be estimated.
    ///
    /// # Errors
    /// As [`new`](Self::new) and [`Edges::all`].
    pub fn unset(n_types: usize, kernel: Kernel) -> Result<Self, Error> {
        let branching = Branching::unset(Edges::all(n_types)?);
        Self::new(Baseline::constant(vec![f64::NAN; n_types]), branching, kernel)
    }

    /// Makes the number of children depend on the parent's mark.
    ///
    /// # Errors
    /// When a value is out of range.
    pub fn with_productivity(self, productivity: Productivity) -> Result<Self, Error> {
        productivity.check(false)?;
        if productivity.is_per_parent() {
            Error::unless_length("productivity", productivity.values().len(), self.n_types())?;
        }
        Ok(Self { productivity: Some(productivity), ..self })
    }

    /// Sets the distribution from which simulations draw marks.
    #[must_use]
    pub fn with_mark_law(self, mark_law: Arc<dyn MarkLaw>) -> Self {
        Self { mark_law: Some(mark_law), ..self }
    }

    /// Passes the rate through `link`, so that a fit may find inhibition.
    #[must_use]
    pub fn with_link(self, link: Link) -> Self {
        Self { link: Some(link), ..self }
    }

    /// Multiplies the whole rate of each type by `modulation`.
    ///
    /// # Errors
    /// When it is for another number of types.
    pub fn with_modulation(self, modulation: Modulation) -> Result<Self, Error> {
        modulation.check(self.n_types(), false)?;
        let mut template = Self { modulation: Some(modulation), ..self };
        template.silence_drivers()?;
        Ok(template)
    }

    /// The same template with no modulation.
    #[doc(hidden)]
    #[must_use]
    pub fn without_modulation(&self) -> Self {
        Self { modulation: None, ..self.clone() }
    }

    /// The same template with no link.
    ///
    /// # Errors
    /// When a value is negative.
    #[doc(hidden)]
    pub fn without_link(&self) -> Result<Self, Error> {
        let template = Self { link: None, ..self.clone() };
        template.check(false)?;
        Ok(template)
    }

    /// The same template with other parts in place of these three.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn with_parts(
        &self,
        baseline: Baseline,
        branching: Branching,
        kernel: Kernel,
    ) -> Result<Self, Error> {
        let Self { baseline, branching, kernel, .. } =
            Self::from_parts(self.link, baseline, branching, kernel)?;
        let mut template = Self { baseline, branching, kernel, ..self.clone() };
        template.silence_drivers()?;
        Ok(template)
    }

    /// The number of types.
    pub fn n_types(&self) -> usize {
        self.edges().n_types()
    }

    /// The allowed edges.
    pub fn edges(&self) -> &Arc<Edges> {
        self.branching.edges()
    }

    /// The baseline.
    pub fn baseline(&self) -> &Baseline {
        &self.baseline
    }

    /// The branching.
    pub fn branching(&self) -> &Branching {
        &self.branching
    }

    /// The kernel.
    pub fn kernel(&self) -> &Kernel {
        &self.kernel
    }

    /// The productivity, if marks matter.
    pub fn productivity(&self) -> Option<&Productivity> {
        self.productivity.as_ref()
    }

    /// The distribution of the marks, if it is known.
    pub fn mark_law(&self) -> Option<&Arc<dyn MarkLaw>> {
        self.mark_law.as_ref()
    }

    /// The link, if the rate is not the plain sum of baseline and excitation.
    pub fn link(&self) -> Option<Link> {
        self.link
    }

    /// The factors on the whole rate, if there are any.
    pub fn modulation(&self) -> Option<&Modulation> {
        self.modulation.as_ref()
    }

    /// Whether the rate is the plain sum of baseline and excitation: no link, modulation or blind
    /// time.
    pub fn is_additive(&self) -> bool {
        self.link.is_none() && self.modulation.is_none() && self.blind.is_empty()
    }

    /// Whether the baseline's rates may be negative, which only softplus gives a meaning.
    #[doc(hidden)]
    pub fn has_signed_baseline(&self) -> bool {
        self.link.is_some_and(|link| link.rate(0.0) > 0.0)
            && (self.baseline.is_constant() || self.baseline.is_stepped())
    }

    /// Whether no event can come without a parent, so that a sequence's first events are given.
    #[doc(hidden)]
    pub fn has_roots(&self) -> bool {
        self.baseline.is_zero() && self.link.is_none_or(|link| link.rate(0.0) == 0.0)
    }

    /// Whether the branching and the weights may be negative.
    pub fn is_signed(&self) -> bool {
        self.link.is_some()
    }

    pub(crate) fn check(&self, complete: bool) -> Result<(), Error> {
        self.baseline.check(self.n_types(), complete, self.has_signed_baseline())?;
        self.modulation.iter().try_for_each(|own| own.check(self.n_types(), complete))?;
        self.spatial.iter().try_for_each(|own| own.check(self, complete))?;
        self.check_blind_time(complete)?;
        self.branching.check(complete, self.is_signed())?;
        self.kernel.check(complete, self.is_signed())?;
        self.productivity.as_ref().map_or(Ok(()), |productivity| productivity.check(complete))
    }
}

/// A Hawkes model with every value set. It has all the methods of a [`Template`].
#[derive(Clone, Debug)]
pub struct Model(Template);

impl Model {
    /// A model from its parts.
    ///
    /// # Errors
    /// When the parts' sizes disagree, or a value is unset or out of range.
    pub fn new(baseline: Baseline, branching: Branching, kernel: Kernel) -> Result<Self, Error> {
        Template::new(baseline, branching, kernel)?.try_into()
    }

    /// Branching times weight, for each edge and then each term of the kernel.
    pub fn amplitudes(&self) -> Vec<f64> {
        crate::columns(self).map(|column| column.amplitude).collect()
    }
}

impl TryFrom<Template> for Model {
    type Error = Error;

    fn try_from(template: Template) -> Result<Self, Error> {
        template.check(true)?;
        Ok(Self(template))
    }
}

impl std::ops::Deref for Model {
    type Target = Template;

    fn deref(&self) -> &Template {
        &self.0
    }
}
