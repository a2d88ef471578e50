//! `rate(t) = level · Π factor(t)`, where each factor has the form of another baseline.
//!
//! Only the level is a rate. What a factor calls its rates are plain numbers here, and a fit holds
//! one of them at 1, so that the rest are identified. All the factors but one are constant between
//! edges, so the integral is exact: that one is integrated from each edge of the others to the next.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use hawkery_events::Window;
use smallvec::{SmallVec, smallvec};

use super::times;
use crate::baseline::ALWAYS;
use crate::description::{Part, Value, entries};
use crate::{Baseline, BaselineForm, Error, Parameter, TimeScales};

/// A multiplier is searched on the scale `ln(value + OFFSET)`, on which 0 is a few steps away.
const OFFSET: f64 = 0.01;
const RANGE: (f64, f64) = (1e-9, 1e9);
/// The curvature at an event has the square of this many entries.
const MOST_VALUES: usize = 1000;

#[derive(Debug)]
struct Factor {
    form: Arc<dyn BaselineForm>,
    /// Its values among those of one type.
    places: Range<usize>,
    /// Those of them that it is proportional to.
    multipliers: Vec<usize>,
}

#[derive(Debug)]
struct Product {
    factors: Vec<Factor>,
    parameters: Vec<Parameter>,
    /// The factor that integrates itself.
    inner: usize,
}

/// One factor's value, and the derivatives that are not 0, by their places among all values.
#[derive(Default)]
struct Term {
    value: f64,
    slopes: SmallVec<[(usize, f64); 4]>,
    bends: Vec<(usize, usize, f64)>,
}

impl Baseline {
    /// `levels[type]` times each of `factors`, such as one cycle for the day and one for the year.
    ///
    /// The factors' rates become plain multipliers. Where all of one factor's are left to be
    /// estimated, a fit holds that of its busiest bin at 1. The [`values`](Self::values) of a type
    /// are its level and then those of each factor.
    ///
    /// ```
    /// # use hawkery_model as hawkery;
    /// use hawkery::{Baseline, Cycle};
    ///
    /// let day = Baseline::periodic(Cycle::new(1.0, 2)?, [0.5, 1.0]);
    /// let week = Baseline::periodic(Cycle::new(7.0, 7)?, [f64::NAN; 7]);
    /// assert_eq!(Baseline::product([f64::NAN], &[day, week])?.values().len(), 10);
    /// # Ok::<(), hawkery::Error>(())
    /// ```
    ///
    /// # Errors
    /// When a factor has the wrong number of values, or several vary other than by steps.
    pub fn product(levels: impl Into<Vec<f64>>, factors: &[Self]) -> Result<Self, Error> {
        let levels: Vec<f64> = levels.into();
        let product = Product::new(factors.iter().map(|factor| factor.form().clone()).collect())?;
        for (own, factor) in product.factors.iter().zip(factors) {
            let expected = levels.len() * own.places.len();
            Error::unless_length("a factor of the baseline", factor.values().len(), expected)?;
        }
        let mut values = Vec::new();
        for (child, &level) in levels.iter().enumerate() {
            values.push(level);
            for (own, factor) in product.factors.iter().zip(factors) {
                values.extend(&factor.values()[child * own.places.len()..][..own.places.len()]);
            }
        }
        Ok(Self::new(Arc::new(product), values))
    }

    fn as_product(&self) -> Option<&Product> {
        (&**self.form() as &dyn Any).downcast_ref()
    }

    /// Whether it was made by [`product`](Self::product).
    #[doc(hidden)]
    pub fn is_product(&self) -> bool {
        self.as_product().is_some()
    }

    /// For each factor of a product, its form and the places of its values among those of a type.
    #[doc(hidden)]
    pub fn factors(&self) -> impl Iterator<Item = (&Arc<dyn BaselineForm>, Range<usize>)> {
        let factors = self.as_product().into_iter().flat_map(|product| &product.factors);
        factors.map(|factor| (&factor.form, factor.places.clone()))
    }

    /// A product with the values fixed that a fit could not tell: 0 in the bins that no window
    /// reaches, and 1 in each factor's bin with the most of the `events`, given by type and time.
    /// One scale stays free, which is the level unless that is given.
    #[doc(hidden)]
    pub fn identified(&self, windows: &[Window], events: &[(usize, f64)]) -> Self {
        let Some(product) = self.as_product() else { return self.clone() };
        let (size, mut values) = (product.parameters.len(), self.values().to_vec());
        let mut counts = vec![0_usize; values.len()];
        for Factor { form, places, .. } in &product.factors {
            let alone = Self::new(form.clone(), vec![1.0; places.len()]);
            for bin in alone.unobserved(windows.iter().copied()) {
                let own = values.iter_mut().skip(places.start + bin).step_by(size);
                own.filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
            }
            for &(child, time) in events {
                let Some(step) = form.step(time, ALWAYS) else { break };
                counts[child * size + places.start + step.bin] += 1;
            }
        }
        for (own, counts) in values.chunks_mut(size).zip(counts.chunks(size)) {
            let mut has_free_scale = own[0].is_nan();
            for Factor { multipliers, .. } in &product.factors {
                let unset = multipliers.iter().rev().filter(|&&k| own[k].is_nan());
                let Some(&busiest) = unset.max_by_key(|&&k| counts[k]) else { continue };
                let is_given = multipliers.iter().any(|&k| own[k] > 0.0);
                if !is_given && std::mem::replace(&mut has_free_scale, true) {
                    own[busiest] = 1.0;
                }
            }
        }
        Self::new(self.form().clone(), values)
    }
}

/// The form of a product of `forms`.
///
/// # Errors
/// As [`Baseline::product`].
pub fn product_form(forms: Vec<Arc<dyn BaselineForm>>) -> Result<Arc<dyn BaselineForm>, Error> {
    Ok(Arc::new(Product::new(forms)?))
}

/// The parts that a product's `part` multiplies.
///
/// # Errors
/// Unless it lists them.
pub fn factor_parts(part: &Part) -> Result<Vec<Part>, Error> {
    part.read(|settings| match settings.required("factors")? {
        Value::List(all) => all.iter().map(|own| Part::from_value("factor", own.clone())).collect(),
        other => Err(other.refusal("factors", "a list of baselines")),
    })
}

impl Product {
    fn new(forms: Vec<Arc<dyn BaselineForm>>) -> Result<Self, Error> {
        let refuse = |reason: String| Err(Error::Other(reason));
        if forms.is_empty() || forms.iter().any(|form| (&**form as &dyn Any).is::<Self>()) {
            return refuse("a product needs a list of factors, none of them a product".into());
        }
        if forms.iter().filter(|form| form.next_edge(0.0).is_none()).count() > 1 {
            return refuse(
                "only one factor of a baseline may be a decay or a function; join them in one \
                 function"
                    .into(),
            );
        }
        let (mut parameters, mut factors) = (vec![Parameter::linear("level")], Vec::new());
        for (number, form) in forms.into_iter().enumerate() {
            let (first, mut multipliers) = (parameters.len(), Vec::new());
            for own in form.parameters() {
                multipliers.extend(own.is_linear().then_some(parameters.len()));
                let lower = if own.is_linear() { -OFFSET } else { own.lower() };
                parameters.push(Parameter::above(format!("{}_{number}", own.name()), lower));
            }
            factors.push(Factor { form, places: first..parameters.len(), multipliers });
        }
        if parameters.len() > MOST_VALUES {
            return refuse(format!(
                "the factors of the baseline have {} values for each type, and the limit is \
                 {MOST_VALUES}; use fewer bins",
                parameters.len() - 1
            ));
        }
        // A cycle is integrated over any length at once, so the fastest one saves the most.
        let rank = |Factor { form, .. }: &Factor| match form.next_edge(0.0) {
            None => -1.0,
            Some(edge) if form.name() == "periodic" => form.next_edge(edge).unwrap_or(edge) - edge,
            Some(_) => f64::INFINITY,
        };
        let by_rank = |a: &usize, b: &usize| rank(&factors[*a]).total_cmp(&rank(&factors[*b]));
        let inner = (0..factors.len()).min_by(by_rank).unwrap_or(0);
        Ok(Self { factors, parameters, inner })
    }

    fn outer(&self) -> impl Iterator<Item = &Factor> {
        self.factors.iter().enumerate().filter(|(k, _)| *k != self.inner).map(|(_, own)| own)
    }

    /// The factor that the value at `place` belongs to, unless it is a multiplier or the level.
    fn shaping(&self, place: usize) -> Option<(&dyn BaselineForm, usize)> {
        let factor = self.factors.iter().find(|factor| factor.places.contains(&place))?;
        let is_shape = !factor.multipliers.contains(&place);
        is_shape.then(|| (&*factor.form, place - factor.places.start))
    }

    /// The level times the `term` of each factor, with its derivatives.
    fn multiply(
        &self,
        values: &[f64],
        (gradient, curvature): (&mut [f64], &mut [f64]),
        mut term: impl FnMut(usize, &Factor) -> Term,
    ) -> f64 {
        let level = Term { value: values[0], slopes: smallvec![(0, 1.0)], bends: Vec::new() };
        let factors = self.factors.iter().enumerate().map(|(k, factor)| term(k, factor));
        let terms: SmallVec<[Term; 5]> = std::iter::once(level).chain(factors).collect();
        let without = |a: usize, b: usize| {
            let rest = terms.iter().enumerate().filter(|&(k, _)| k != a && k != b);
            rest.fold(
                1.0,
                |all, (_, term)| if term.value == 0.0 { 0.0 } else { times(all, term.value) },
            )
        };
        let size = values.len();
        for (a, term) in
            terms.iter().enumerate().take(if gradient.is_empty() { 0 } else { terms.len() })
        {
            let rest = without(a, a);
            term.slopes.iter().for_each(|&(k, slope)| gradient[k] += times(rest, slope));
            if curvature.is_empty() {
                continue;
            }
            term.bends.iter().for_each(|&(j, k, bend)| curvature[j * size + k] += rest * bend);
            for (b, other) in terms.iter().enumerate().filter(|&(b, _)| b != a) {
                let rest = without(a, b);
                for &(j, first) in &term.slopes {
                    let row = &mut curvature[j * size..][..size];
                    other.slopes.iter().for_each(|&(k, second)| row[k] += rest * first * second);
                }
            }
        }
        without(usize::MAX, usize::MAX)
    }
}

impl Factor {
    /// The term that `measure` gives, from this factor's values and room for their derivatives.
    fn term(
        &self,
        values: &[f64],
        has_slopes: bool,
        measure: impl FnOnce(&[f64], &mut [f64], &mut [f64]) -> f64,
    ) -> Term {
        let (own, first) = (&values[self.places.clone()], self.places.start);
        let n = if has_slopes { own.len() } else { 0 };
        let n_bends = if self.multipliers.len() < n { n * n } else { 0 };
        let mut room: SmallVec<[f64; 32]> = smallvec![0.0; n + n_bends];
        let (gradient, curvature) = room.split_at_mut(n);
        let value = measure(own, gradient, curvature);
        let bends = curvature.iter().enumerate().filter(|(_, bend)| **bend != 0.0);
        Term {
            value,
            slopes: (first..).zip(gradient.iter().copied()).filter(|own| own.1 != 0.0).collect(),
            bends: bends.map(|(k, &bend)| (first + k / n, first + k % n, bend)).collect(),
        }
    }

    fn at(&self, values: &[f64], has_slopes: bool, place: (usize, usize), time: f64) -> Term {
        if let Some(step) = self.form.step(time, ALWAYS) {
            let k = self.places.start + step.bin;
            return Term { value: values[k], slopes: smallvec![(k, 1.0)], bends: Vec::new() };
        }
        self.term(values, has_slopes, |own, gradient, curvature| {
            self.form.rate(own, place.0, place.1, time, gradient, curvature)
        })
    }
}

impl BaselineForm for Product {
    fn name(&self) -> &str {
        "product"
    }

    fn describe(&self) -> Part {
        let heading = |factor: &Factor| {
            let Part { kind, settings, .. } = factor.form.describe();
            Value::Object(Part::heading(kind, settings))
        };
        Part::new("product", entries([("factors", self.factors.iter().map(heading).collect())]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn start(&self, child: usize, given: &[f64], rate: f64, scales: TimeScales) -> Vec<f64> {
        let mut values = vec![rate];
        let has_level = !given[0].is_nan();
        let mut free_scale = None;
        for Factor { form, places, multipliers } in &self.factors {
            // These make the factor average 1, and it is proportional to its multipliers.
            values.extend(form.start(child, &given[places.clone()], 1.0, scales));
            let known = || multipliers.iter().filter(|&&k| given[k] > 0.0);
            let mean =
                known().map(|&k| given[k]).sum::<f64>() / known().map(|&k| values[k]).sum::<f64>();
            if mean.is_normal() {
                multipliers.iter().for_each(|&k| values[k] *= mean);
                values[0] /= mean;
            } else if has_level {
                free_scale.get_or_insert(multipliers);
            }
        }
        let scale = values[0] / given[0];
        if let Some(multipliers) = free_scale.filter(|_| scale.is_normal()) {
            multipliers.iter().for_each(|&k| values[k] *= scale);
        }
        values
    }

    fn other_starts(&self, rate: f64, scales: TimeScales) -> Vec<Vec<f64>> {
        let base = self.start(0, &vec![f64::NAN; self.parameters.len()], rate, scales);
        let mut starts = Vec::new();
        for Factor { form, places, multipliers } in &self.factors {
            for own in form.other_starts(1.0, scales) {
                let mut values = base.clone();
                values[places.clone()].copy_from_slice(&own);
                let scale = values[multipliers[0]];
                multipliers.iter().for_each(|&k| values[k] /= scale);
                values[0] *= scale;
                starts.push(values);
            }
        }
        starts
    }

    fn shaped(&self) -> Option<usize> {
        Some(0)
    }

    fn unit(&self, parameter: usize) -> f64 {
        self.shaping(parameter).map_or(1.0, |(form, own)| form.unit(own))
    }

    fn search_range(&self, parameter: usize, scales: TimeScales) -> (f64, f64) {
        self.shaping(parameter).map_or(RANGE, |(form, own)| form.search_range(own, scales))
    }

    fn next_edge(&self, time: f64) -> Option<f64> {
        let mut edges = self.factors.iter().map(|factor| factor.form.next_edge(time));
        edges.try_fold(f64::INFINITY, |first, edge| Some(first.min(edge?)))
    }

    fn rate(
        &self,
        values: &[f64],
        child: usize,
        sequence: usize,
        time: f64,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let has_slopes = !gradient.is_empty();
        self.multiply(values, (gradient, curvature), |_, factor| {
            factor.at(values, has_slopes, (child, sequence), time)
        })
    }

    fn integral(
        &self,
        values: &[f64],
        child: usize,
        sequence: usize,
        window: Window,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let (inner, has_slopes) = (&self.factors[self.inner], !gradient.is_empty());
        if !has_slopes && self.vanishes(values) {
            return 0.0;
        }
        let is_endless =
            window.end > 1e299 && self.outer().any(|factor| factor.form.name() == "periodic");
        let left = |from: f64| {
            let (own, rest) = (&values[inner.places.clone()], Window::new(from, f64::INFINITY));
            inner.form.integral(own, child, sequence, rest, &mut [], &mut [])
        };
        let negligible = if is_endless { 1e-17 * left(window.start) } else { 0.0 };
        if !negligible.is_finite() {
            return times(values[0], f64::INFINITY);
        }
        let (mut from, mut total) = (window.start, 0.0);
        while from < window.end && !(is_endless && left(from) <= negligible) {
            let edges = self.outer().filter_map(|factor| factor.form.next_edge(from));
            let to = edges.filter(|&edge| edge > from).fold(window.end, f64::min);
            let inside = if to.is_finite() { 0.5 * (from + to) } else { 2.0 * from.abs() + 1.0 };
            total += self.multiply(values, (&mut *gradient, &mut *curvature), |k, factor| {
                if k != self.inner {
                    return factor.at(values, has_slopes, (child, sequence), inside);
                }
                factor.term(values, has_slopes, |own, gradient, curvature| {
                    let piece = Window::new(from, to);
                    factor.form.integral(own, child, sequence, piece, gradient, curvature)
                })
            });
            from = to;
        }
        total
    }

    fn max_rate(&self, values: &[f64], child: usize, sequence: usize, window: Window) -> f64 {
        self.factors.iter().fold(values[0], |most, Factor { form, places, .. }| {
            times(most, form.max_rate(&values[places.clone()], child, sequence, window))
        })
    }

    fn vanishes(&self, values: &[f64]) -> bool {
        values[0] == 0.0
            || self
                .factors
                .iter()
                .any(|factor| factor.form.vanishes(&values[factor.places.clone()]))
    }

    fn check_values(&self, values: &[f64]) -> Result<(), Error> {
        let mut multipliers = self.factors.iter().flat_map(|factor| &factor.multipliers);
        multipliers.find(|&&k| values[k] < 0.0).map_or(Ok(()), |&k| {
            Err(Error::value(self.parameters[k].name(), values[k], "finite and not negative"))
        })
    }

    fn check(&self, sequence: usize, window: Window) -> Result<(), Error> {
        self.factors.iter().try_for_each(|factor| factor.form.check(sequence, window))
    }
}
