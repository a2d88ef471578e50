//! Models as the JSON that Python's `Model.save` writes and `hawkery.load` reads.

mod clock;
mod label;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use clock::Clock;
use hawkery_model::description::{
    Calendar, Description, Part, Supplied, Value, baseline_form, factor_parts, labels, product_form,
};
use hawkery_model::families::PowerLaw;
use hawkery_model::{BaselineForm, Branching, Error, Model};
pub use label::Label;

/// The horizon of an Omori kernel that stands for none, in multiples of its scale.
const ENDLESS: f64 = 2e20;

/// Why a model could not be loaded or saved.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelFileError {
    /// The file could not be read or written. After a failed save it holds what it held before.
    #[error("{path}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system reported.
        source: io::Error,
    },
    /// The file holds no model that Rust can use, or the model is one that no file can hold.
    #[error("{path}: {source}")]
    #[non_exhaustive]
    Model {
        /// The file.
        path: PathBuf,
        /// What is wrong, with the name of the part.
        source: Error,
    },
}

/// A model with the labels of its types and its clock: what a saved model holds.
///
/// ```
/// use hawkery::families::Exponential;
/// use hawkery::{Baseline, Branching, Clock, Kernel, Model, SavedModel};
///
/// let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
/// let model = Model::new(Baseline::constant([0.5]), Branching::dense(1, vec![0.4])?, kernel)?;
/// let saved = SavedModel::new(model)?.with_type_names(["trade"])?.with_clock(Clock::new("s")?);
///
/// let again = SavedModel::from_json(&saved.to_json()?)?;
/// assert_eq!((again.type_code("trade"), again.clock().unit()), (Some(0), Some("s")));
/// assert_eq!(again.model().kernel().values(), [2.0]);
/// # Ok::<(), hawkery::ModelError>(())
/// ```
#[derive(Clone, Debug)]
pub struct SavedModel {
    model: Model,
    /// It keeps what the model has no place for, such as the names of covariates.
    description: Description,
    type_names: Vec<Label>,
    sequence_names: Option<Vec<Label>>,
    clock: Clock,
}

impl SavedModel {
    /// `model`, with its codes as the labels and plain numbers as the times.
    ///
    /// # Errors
    /// With the name of a part that no file can hold: a family of your own, a function as the
    /// baseline, or a mixture of other terms than exponentials and base functions.
    pub fn new(model: Model) -> Result<Self, Error> {
        Self::of(Description::for_saving(&model)?, model, Clock::default())
    }

    fn of(description: Description, model: Model, clock: Clock) -> Result<Self, Error> {
        let labelled = |names: Vec<Value>| names.into_iter().map(Label).collect();
        let factors = factors(&description.baseline)?;
        let mut sequences = factors.iter().filter_map(|part| part.settings.get("sequences"));
        let sequences = sequences.find(|list| **list != Value::Null);
        Ok(Self {
            type_names: labelled(description.type_names.clone()),
            sequence_names: sequences
                .map(|list| labels("sequences", list))
                .transpose()?
                .map(labelled),
            model,
            description,
            clock,
        })
    }

    /// Sets the label of each type, in the order of the codes.
    ///
    /// # Errors
    /// Unless there is a different label for each type.
    pub fn with_type_names(
        mut self,
        names: impl IntoIterator<Item = impl Into<Label>>,
    ) -> Result<Self, Error> {
        let names = labels("type_names", &names.into_iter().map(|name| name.into().0).collect())?;
        if names.len() != self.model.n_types() {
            let rule = format!("the number of types, {}", self.model.n_types());
            return Err(Error::value("the number of type names", names.len() as f64, rule));
        }
        self.description.type_names = names;
        Self::of(self.description, self.model, self.clock)
    }

    /// Says what the model's times count. No value changes.
    #[must_use]
    pub fn with_clock(mut self, clock: Clock) -> Self {
        self.description.clock = clock.to_entries();
        Self { clock, ..self }
    }

    /// The model that was saved in the file at `path`, by this release or any earlier one.
    ///
    /// # Errors
    /// When the file cannot be read, and as [`from_json`](Self::from_json).
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelFileError> {
        let path = path.as_ref();
        let text = std::fs::read_to_string(path);
        let text = text.map_err(|source| ModelFileError::Io { path: path.into(), source })?;
        Self::from_json(&text).map_err(|source| ModelFileError::Model { path: path.into(), source })
    }

    /// The model that `text` holds.
    ///
    /// # Errors
    /// When it is no saved model, or its kernel is one of SciPy's distributions.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let description = Description::from_json(text)?;
        let clock = Clock::from_entries(&description.clock)?;
        let mut model = Model::try_from(description.template(&supplied(&description, &clock)?)?)?;
        if description.kernel.kind == "omori" {
            model = without_horizon(&model)?;
        }
        Self::of(description, model, clock)
    }

    /// Writes the file at `path`. An old one is replaced only by a complete one.
    ///
    /// # Errors
    /// When the file cannot be written, and as [`to_json`](Self::to_json).
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ModelFileError> {
        let path = path.as_ref();
        let text =
            self.to_json().map_err(|source| ModelFileError::Model { path: path.into(), source })?;
        let written = hawkery_store::replace_file(path, text.as_bytes());
        written.map_err(|source| ModelFileError::Io { path: path.into(), source })
    }

    /// The text of the file.
    ///
    /// # Errors
    /// When a periodic baseline's cycle is not the one that the clock gives. A file has no place
    /// for another.
    pub fn to_json(&self) -> Result<String, Error> {
        let part = &self.description.baseline;
        let baseline = self.model.baseline();
        let forms = baseline.factors().map(|factor| factor.0).chain([baseline.form()]);
        for (part, form) in factors(part)?.iter().zip(forms).filter(|own| own.0.kind == "periodic")
        {
            if form_on(part, &self.clock)?.describe() != form.describe() {
                return Err(Error::Other(
                    "the periodic baseline does not follow the model's clock, so it would load as \
                     another; make its cycle with Clock::cycle, on the clock that is saved"
                        .into(),
                ));
            }
        }
        Ok(self.description.clone().to_json())
    }

    /// The model, whose times are on the [`clock`](Self::clock).
    ///
    /// The kernel of ETAS has no last delay, and the file's horizon only says which children its
    /// branching counts. Here it is a power law whose horizon is 2e20 times its scale, with the
    /// branching that gives the same intensity. That branching counts nearly all children, so it
    /// and the spectral radius are larger than in Python, and vast if the exponent is below 1.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The label of each type, in the order of the codes.
    pub fn type_names(&self) -> &[Label] {
        &self.type_names
    }

    /// The code of the type with this label. A number matches its own text, as 1 does `"1"`.
    pub fn type_code(&self, label: impl Into<Label>) -> Option<u32> {
        label.into().place(&self.type_names).map(|code| code as u32)
    }

    /// If the baseline has covariates for each sequence, the sequences' labels, in its order.
    pub fn sequence_names(&self) -> Option<&[Label]> {
        self.sequence_names.as_deref()
    }

    /// The bins of a piecewise or periodic baseline that no window of the fit reached.
    ///
    /// Their rate is 0 for want of data. So a forecast there has no background, and an event
    /// there may be impossible. Python warns of that; check this before you rely on such times.
    /// For a product they are places among the values of one type.
    pub fn unseen_bins(&self) -> Vec<usize> {
        if !(self.model.baseline().is_stepped() || self.model.baseline().is_product()) {
            return Vec::new();
        }
        // A file marks them with a negative zero.
        let rates = self.model.baseline().values();
        let bins = rates.len() / self.model.n_types();
        let is_marked = |rate: &f64| *rate == 0.0 && rate.is_sign_negative();
        (0..bins).filter(|&bin| rates[bin..].iter().step_by(bins).any(is_marked)).collect()
    }

    /// What the times count.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }
}

/// The form of the baseline, and the calendars of the modulation's factors.
fn supplied(description: &Description, clock: &Clock) -> Result<Supplied, Error> {
    let factors = description.factors()?;
    let factor_calendars =
        factors.iter().map(|own| calendar(own, clock)).collect::<Result<_, _>>()?;
    let baseline = Some(form_on(&description.baseline, clock)?);
    Ok(Supplied { baseline, factor_calendars, ..Supplied::default() })
}

/// The calendar, if `part` is periodic and the clock has dates.
fn calendar(part: &Part, clock: &Clock) -> Result<Option<Calendar>, Error> {
    let settings = &part.settings;
    let Some(period) = settings.get("period").and_then(Value::to_number) else {
        return Ok(None);
    };
    let timezone = match settings.get("timezone") {
        Some(Value::Text(name)) => Some(name.as_str()),
        _ => None,
    };
    clock.calendar(period, timezone)
}

/// The factors of a product, or any other baseline alone.
fn factors(part: &Part) -> Result<Vec<Part>, Error> {
    if part.kind == "product" { factor_parts(part) } else { Ok(vec![part.clone()]) }
}

/// The form that `part` describes, in which each cycle follows the dates of `clock`.
fn form_on(part: &Part, clock: &Clock) -> Result<Arc<dyn BaselineForm>, Error> {
    if part.kind == "product" {
        let forms = factor_parts(part)?.into_iter().map(|factor| form_on(&factor, clock));
        return product_form(forms.collect::<Result<_, _>>()?);
    }
    baseline_form(part, calendar(part, clock)?.as_ref())
}

/// `model`, whose kernel is one power law, with the same intensity at any delay that can occur.
fn without_horizon(model: &Model) -> Result<Model, Error> {
    let kernel = model.kernel();
    let &[_, scale] = kernel.values() else {
        return Err(Error::Other("Omori takes one exponent and one scale".into()));
    };
    let horizon = kernel.family().settings()[0].1.max(ENDLESS * scale);
    let endless = kernel.clone().with_family(Arc::new(PowerLaw::with_horizon(horizon)?));
    let [before, after] = [kernel, &endless].map(|own| own.family().at(own.values()));
    let factor = before?.pdf(0.0) / after?.pdf(0.0);
    let branching = model.branching().values().iter().map(|value| value * factor).collect();
    let branching = Branching::new(model.edges().clone(), branching)?;
    model.with_parts(model.baseline().clone(), branching, endless)?.try_into()
}
