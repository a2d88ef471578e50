//! What travels between two copies of one release.
//!
//! Requests, pasts and statistics go as postcard encodes them, so they change with no change here.

use std::sync::{Arc, Mutex, PoisonError};

use hawkery_likelihood::FitError;
use hawkery_likelihood::e_step::{Pass, Request};
use hawkery_model::BaselineForm;
use hawkery_model::description::{Description, Part};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One round of a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// What a shard's events leave to later ones.
    Past,
    /// A shard's statistics, given the past before it.
    Statistics,
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a message has only what postcard can encode")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, FitError> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(FitError::Input(
            "a message between the client and a worker cannot be read; install the same build of \
             hawkery everywhere"
                .into(),
        )),
    }
}

/// The template and the request of a pass, and whether its baseline has the shared form.
pub(crate) type Order = (Description, bool, Request);

/// The form of the baseline. Covariates or a table can be large, so it goes to each worker once.
#[derive(Debug)]
pub struct SharedBaseline {
    part: Part,
    /// The last form that was found to be this one, which need not be compared again.
    known: Mutex<Arc<dyn BaselineForm>>,
}

impl SharedBaseline {
    /// Shares `form`. A pass over a baseline of any other form takes that along.
    pub fn new(form: &Arc<dyn BaselineForm>) -> Self {
        Self { part: form.describe(), known: Mutex::new(form.clone()) }
    }

    /// What [`Worker::new`](crate::Worker::new) takes.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(&self.part)
    }

    fn is(&self, form: &Arc<dyn BaselineForm>) -> bool {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&known, form) && form.describe() == self.part {
            *known = form.clone();
        }
        Arc::ptr_eq(&known, form)
    }

    /// The [`Order`] for `pass`.
    pub(crate) fn order(&self, pass: &Pass) -> Vec<u8> {
        let template = pass.template();
        let is_shared = self.is(template.baseline().form());
        let describe = if is_shared { Description::brief } else { Description::of_intensity };
        encode(&(describe(template), is_shared, pass.request()))
    }
}
