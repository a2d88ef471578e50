//! Kernels as data: a family, with the terms of a mixture and a stretch around it.

use std::any::Any;
use std::sync::Arc;

use super::FOREIGN;
use super::groups::{Field, Groups};
use super::part::{Part, Settings};
use super::value::{Entries, Value, entries};
use crate::families::{self, PiecewiseLinear};
use crate::{Error, Family, Kernel, Parameter, Sharing};

/// The kinds that are always mixtures, with an axis for the terms even if there is one.
const SUM: &str = "sum_exponential";
const BASIS: &str = "basis";
const STRETCHED: &str = "stretched";

/// The family that a kind and its settings stand for.
///
/// # Errors
/// When the kind is unknown, or a setting is wrong.
pub fn family(part: &Part) -> Result<Arc<dyn Family>, Error> {
    part.read(families::from_settings)
}

fn describe_family(family: &Arc<dyn Family>) -> Part {
    let any: &dyn Any = &**family;
    if let Some(family) = any.downcast_ref::<PiecewiseLinear>() {
        return Part::new(BASIS, family.grid().settings());
    }
    let settings = family.settings().into_iter().map(|(name, value)| (name.into(), value.into()));
    let mut part = Part::new(family.name(), settings.collect());
    // Another crate's family may have the name of one of ours.
    if self::family(&part).is_ok_and(|built| (&*built as &dyn Any).type_id() == any.type_id()) {
        return part;
    }
    part.settings.insert("name".into(), family.name().into());
    Part::new(FOREIGN, entries([("family", Value::Object(part.settings))]))
}

/// The fields of the family's values, and that of the weights if it is a mixture.
fn fields(kind: &str, family: &dyn Family, terms: Option<usize>) -> [Vec<Field>; 2] {
    let parameters =
        if kind == SUM { vec![Parameter::positive("decays")] } else { family.parameters() };
    let weights = terms.map(|_| Parameter::linear("weights"));
    [Field::each(&parameters, terms, &[]), Field::each(weights.as_slice(), terms, &[])]
}

fn name_of_terms(kind: &str) -> &'static str {
    if kind == BASIS { "n_bases" } else { "terms" }
}

impl Kernel {
    /// The description of a kernel within a template.
    pub(super) fn describe(&self, groups: &Groups) -> Part {
        let Part { mut kind, mut settings, .. } = describe_family(self.family());
        let terms = (self.terms() > 1 || kind == BASIS).then_some(self.terms());
        if terms.is_some() && kind == "exponential" {
            kind = SUM.into();
        }
        settings.extend(terms.map(|terms| (name_of_terms(&kind).into(), terms.into())));
        // A family with no parameters has nothing to share.
        if self.sharing() != Sharing::All || !self.family().parameters().is_empty() {
            settings.insert("per".into(), self.sharing().into());
        }
        settings.extend(terms.map(|_| ("weights_per".into(), self.weight_sharing().into())));
        let [values, weights] = fields(&kind, &**self.family(), terms);
        let mut parameters: Entries = groups.describe(&values, self.sharing(), self.values());
        parameters.extend(groups.describe(&weights, self.weight_sharing(), self.weights()));
        let Some(by) = self.stretch() else { return Part { kind, settings, parameters } };
        let inner = Value::Object(Part::heading(kind, settings));
        let settings = entries([("kernel", inner), ("by", by.describe().into())]);
        Part { kind: STRETCHED.into(), settings, parameters }
    }

    /// The inverse of [`describe`](Self::describe). `foreign` stands for a family that is not
    /// built in.
    pub(super) fn from_part(
        part: &Part,
        groups: &Groups,
        foreign: Option<&Arc<dyn Family>>,
    ) -> Result<Self, Error> {
        let plain =
            |settings: &Settings| from_settings(settings, &part.parameters, groups, foreign);
        if part.kind != STRETCHED {
            return part.read(plain);
        }
        part.read(|settings| {
            let inner = |name| Part::from_value(name, settings.required(name)?.clone());
            let (kernel, by) = (inner("kernel")?, inner("by")?);
            if kernel.kind == "omori" {
                return Err(Error::Other("an Omori kernel cannot be stretched".into()));
            }
            Ok(kernel.read(plain)?.with_stretch(super::productivity(&by)?))
        })
    }
}

fn from_settings(
    settings: &Settings,
    parameters: &Entries,
    groups: &Groups,
    foreign: Option<&Arc<dyn Family>>,
) -> Result<Kernel, Error> {
    let kind = settings.part.kind.as_str();
    let family = match (kind, foreign) {
        (FOREIGN, Some(family)) => settings.required("family").map(|_| family.clone())?,
        ("distribution", _) => {
            return Err(Error::Other(format!(
                "the kernel is SciPy's distribution '{}', which needs Python; fit a built-in \
                 kernel or a Basis in its place",
                settings.text("distribution")?.unwrap_or_default()
            )));
        }
        _ => families::from_settings(settings)?,
    };
    let terms = match kind {
        SUM | BASIS => Some(settings.required_count(name_of_terms(kind))?),
        _ => settings.count("terms")?,
    };
    if let Some(terms) = terms.filter(|terms| !(1..=Kernel::MOST_TERMS).contains(terms)) {
        return Err(Error::value(
            "terms",
            terms as f64,
            format!("from 1 to {}", Kernel::MOST_TERMS),
        ));
    }
    let per = settings.sharing("per", Sharing::All)?;
    let weights_per = settings.sharing("weights_per", Sharing::Pair)?;
    // The one weight of a single term is held once.
    let weights_per = if terms > Some(1) { weights_per } else { Sharing::All };
    let [values, weights] = fields(kind, &*family, terms);
    Ok(Kernel::from_arc(family)
        .with_terms(terms.unwrap_or(1))
        .per(per)
        .with_values(groups.values(&values, per, parameters)?)
        .weights_per(weights_per)
        .with_weights(groups.values(&weights, weights_per, parameters)?))
}

/// Refuses a kernel that the format has no kind for.
pub(super) fn check_savable(kernel: &Kernel) -> Result<(), Error> {
    let (name, kind) = (kernel.family().name(), describe_family(kernel.family()).kind);
    if kind == FOREIGN {
        return Err(Error::Other(format!(
            "the kernel's family '{name}' is not one of hawkery's own, so JSON cannot name it; \
             keep its values, and build the model from them"
        )));
    }
    if kernel.terms() > 1 && kind != BASIS && kind != "exponential" {
        return Err(Error::Other(format!(
            "the kernel is a mixture of '{name}' terms, but saved models mix only exponentials \
             and base functions; keep its values, and build the model from them"
        )));
    }
    Ok(())
}

/// Whether `family` is not built in.
pub fn is_foreign(family: &Arc<dyn Family>) -> bool {
    describe_family(family).kind == FOREIGN
}

/// `kernel` as a file has it: with an area of 1 under each base function, and with no sharing
/// where there is nothing to share.
pub(super) fn normalised(kernel: &Kernel) -> Kernel {
    let mut values = kernel.values().to_vec();
    if let Some(family) = (&**kernel.family() as &dyn Any).downcast_ref::<PiecewiseLinear>() {
        let nodes = family.grid().nodes();
        for heights in values.chunks_mut(nodes.len()) {
            let bins = nodes.windows(2).zip(heights.windows(2));
            let area: f64 = bins.map(|(t, h)| 0.5 * (h[0] + h[1]) * (t[1] - t[0])).sum();
            if area > 0.0 && (area - 1.0).abs() >= 1e-12 {
                heights.iter_mut().for_each(|height| *height /= area);
            }
        }
    }
    let per = if kernel.family().parameters().is_empty() { Sharing::All } else { kernel.sharing() };
    kernel.clone().per(per).with_values(values)
}
