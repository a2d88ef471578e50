//! What to choose by held-out likelihood, and the record of the choice.

use std::ops::{Index, IndexMut};

use hawkery_model::{Error, Template};

use crate::{FitError, Penalty};

/// The strength of one term of a [`Penalty`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strength {
    /// See [`Penalty::l1`].
    L1,
    /// See [`Penalty::l2`].
    L2,
    /// See [`Penalty::nuclear`].
    Nuclear,
    /// See [`Penalty::smoothness`].
    Smoothness,
    /// See [`Penalty::ridge`].
    Ridge,
}

/// The strengths on the branching matrix.
pub const ON_BRANCHING: [Strength; 3] = [Strength::L1, Strength::L2, Strength::Nuclear];

/// Which events are held out to choose a strength on the branching.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Split {
    /// The latest events of one sequence, or the end of each window of several.
    Time,
    /// Whole sequences, drawn by the solver's seed.
    Sequence,
    /// The sequences at these indices.
    Sequences(Vec<usize>),
}

/// One choice that was tried.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The number of base functions, or of a kernel's terms.
    pub n_bases: usize,
    /// The strength on the roughness of the base functions.
    pub smoothness: f64,
    /// That of their further ridge.
    pub ridge: f64,
    /// That on the sum of the branching.
    pub l1: f64,
    /// That on half the sum of its squares.
    pub l2: f64,
    /// That on the sum of its singular values.
    pub nuclear: f64,
    /// The log-likelihood of the held-out events.
    pub held_out: f64,
    /// The most edges in use in any fit of the other events.
    pub n_edges: usize,
    /// Whether every such fit converged.
    pub converged: bool,
}

/// The strengths that a fit used, and how it came by them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// The penalty, with a number for every strength.
    pub penalty: Penalty,
    /// All that was tried, in order. It is empty if there was nothing to choose.
    pub candidates: Vec<Candidate>,
    /// The number of events that each was scored on.
    pub n_held_out: usize,
    /// The size of the sample that they were tried on, if that was not all the events.
    pub sample: Option<usize>,
}

/// A number for each strength.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Strengths([f64; 5]);

impl Index<Strength> for Strengths {
    type Output = f64;

    fn index(&self, strength: Strength) -> &f64 {
        &self.0[strength as usize]
    }
}

impl IndexMut<Strength> for Strengths {
    fn index_mut(&mut self, strength: Strength) -> &mut f64 {
        &mut self.0[strength as usize]
    }
}

/// What a [`Penalty`] says of base functions, and of what to choose.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choices {
    smoothness: Option<f64>,
    ridge: Option<f64>,
    open: Vec<Strength>,
    pub terms: bool,
    pub split: Option<Split>,
    share: Option<f64>,
}

impl Choices {
    /// The share of the events that a [`Split`] holds out.
    pub fn share(&self) -> f64 {
        self.share.unwrap_or(0.2)
    }
}

impl Penalty {
    /// Sets the strength on the roughness of the base functions of a
    /// [`PiecewiseLinear`](hawkery_model::families::PiecewiseLinear) kernel. By default it is
    /// chosen where any of them is to be learned, and is otherwise 0.
    #[must_use]
    pub fn smoothness(mut self, smoothness: f64) -> Self {
        self.choices.smoothness = Some(smoothness);
        self
    }

    /// Sets the strength that pulls the amplitudes of each base function towards their mean. By
    /// default it is chosen if the smoothness is, and is otherwise 0.
    #[must_use]
    pub fn ridge(mut self, ridge: f64) -> Self {
        self.choices.ridge = Some(ridge);
        self
    }

    /// Lets held-out likelihood choose `strength`, in place of any number given for it.
    ///
    /// ```
    /// use hawkery_fit::{Penalty, Split, Strength};
    ///
    /// let penalty = Penalty::default().choose(Strength::L1).split(Split::Time).held_out(0.3);
    /// ```
    #[must_use]
    pub fn choose(mut self, strength: Strength) -> Self {
        self.choices.open.push(strength);
        self
    }

    /// Lets held-out likelihood choose the number of base functions, up to the kernel's terms.
    #[must_use]
    pub fn choose_terms(mut self, choose_terms: bool) -> Self {
        self.choices.terms = choose_terms;
        self
    }

    /// Sets what is held out to choose a strength on the branching. By default it is sequences,
    /// if there are 5 or more or they are endless, and otherwise time.
    #[must_use]
    pub fn split(mut self, split: Split) -> Self {
        self.choices.split = Some(split);
        self
    }

    /// Sets the share that the split holds out. The default is 0.2.
    #[must_use]
    pub fn held_out(mut self, share: f64) -> Self {
        self.choices.share = Some(share);
        self
    }

    /// The number given for `strength`, or 0.
    pub fn strength(&self, strength: Strength) -> f64 {
        self.strengths()[strength]
    }

    pub(crate) fn strengths(&self) -> Strengths {
        let Choices { smoothness, ridge, .. } = self.choices;
        Strengths([self.l1, self.l2, self.nuclear, smoothness.unwrap_or(0.0), ridge.unwrap_or(0.0)])
    }

    /// The same priors, with these numbers and nothing to choose. Only a fit of `shapes` has a
    /// smoothness and a ridge.
    pub(crate) fn with_strengths(&self, strengths: Strengths, shapes: bool) -> Self {
        let [l1, l2, nuclear, smoothness, ridge] = strengths.0;
        let plain = Self { l1, l2, nuclear, choices: Choices::default(), ..self.clone() };
        if shapes { plain.smoothness(smoothness).ridge(ridge) } else { plain }
    }

    /// Whether the fit of `template` learns base functions, or penalises them.
    pub(crate) fn is_for_shapes(&self, template: &Template) -> bool {
        let Choices { smoothness, ridge, open, terms, .. } = &self.choices;
        let is_chosen = open.iter().any(|own| !ON_BRANCHING.contains(own));
        has_open_bases(template) || smoothness.or(*ridge).is_some() || is_chosen || *terms
    }

    /// Whether `strength` is to be chosen in the fit of `template`.
    pub(crate) fn is_open(&self, strength: Strength, template: &Template) -> bool {
        let Choices { smoothness, ridge, open, .. } = &self.choices;
        open.contains(&strength)
            || match strength {
                Strength::Smoothness => smoothness.is_none() && has_open_bases(template),
                Strength::Ridge => ridge.is_none() && self.is_open(Strength::Smoothness, template),
                _ => false,
            }
    }

    pub(crate) fn check_choices(&self) -> Result<(), FitError> {
        let Choices { smoothness, ridge, .. } = self.choices;
        for (name, value) in [("smoothness", smoothness), ("ridge", ridge)] {
            if let Some(value) = value.filter(|value| !(0.0..=1e30).contains(value)) {
                return Err(Error::value(name, value, "from 0 to 1e30").into());
            }
        }
        match self.choices.share() {
            share if share > 0.0 && share < 1.0 => Ok(()),
            share => Err(Error::value("held_out", share, "between 0 and 1").into()),
        }
    }
}

fn has_open_bases(template: &Template) -> bool {
    let kernel = template.kernel();
    kernel.family().is_nonparametric() && kernel.values().iter().any(|value| value.is_nan())
}
