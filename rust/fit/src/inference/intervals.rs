//! Intervals for a model's values, and errors for what follows from them.

use hawkery_model::{Block, Model, Quantity, Random};
use hawkery_sampler::normal_quantile;

use super::Information;
use crate::optimise::space::Kind;
use crate::{FitError, Monitor};

/// With more variables, a function's error comes from this many random directions, to about 4%.
const MOST_DIRECTIONS: usize = 400;
/// The step of a difference, in standard errors.
const STEP: f64 = 1e-4;

impl Information {
    /// The number of standard errors on each side of an interval that covers with the chance
    /// `level`. Robust errors are themselves uncertain, so theirs is that of Student's t.
    pub fn critical_value(&self, level: f64) -> f64 {
        let z = normal_quantile(0.5 + 0.5 * level);
        self.n_blocks().map_or(z, |count| student(z, count as f64 - 1.0))
    }

    /// An interval that covers one value with the chance `level`, within that value's range. It is
    /// symmetric on the scale on which the value is searched, and NaN without an error.
    pub fn interval(&self, quantity: Quantity, level: f64) -> (f64, f64) {
        self.within(quantity, self.critical_value(level))
    }

    /// Likewise, with `width` standard errors on each side.
    #[doc(hidden)]
    pub fn within(&self, quantity: Quantity, width: f64) -> (f64, f64) {
        let (space, (block, index)) = (&*self.space, Block::of(quantity));
        let reach = width * self.standard_error(quantity);
        if reach.is_nan() {
            return (reach, reach);
        }
        let value = block.values(&self.model)[index];
        let id = match block {
            Block::Branching | Block::Weight => space.columns.start,
            _ => space.ids(block).start + index,
        };
        match space.kind(id) {
            Kind::Curved(axis) => {
                let step = reach / axis.parameter.slopes(value).0;
                (axis.parameter.moved(value, -step), axis.parameter.moved(value, step))
            }
            Kind::Linear if block == Block::Weight => {
                ((value - reach).max(0.0), (value + reach).min(1.0))
            }
            Kind::Linear => ((value - reach).max(0.0), value + reach),
            _ => (value - reach, value + reach),
        }
    }

    /// The standard error of a smooth `function` of the model, such as its spectral radius.
    ///
    /// Values without an error count as known. It is NaN if the function depends on no other.
    pub fn error_of(&self, function: impl Fn(&Model) -> f64) -> f64 {
        self.errors_of(&|model| vec![function(model)], &()).map_or(f64::NAN, |errors| errors[0])
    }

    /// Likewise for several functions, unless `monitor` stops it.
    #[doc(hidden)]
    pub fn errors_of(
        &self,
        functions: &dyn Fn(&Model) -> Vec<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<f64>, FitError> {
        let (space, centre) = (&*self.space, functions(&self.model));
        let ids: Vec<usize> = (0..self.x.len()).filter(|&id| self.places[id].is_some()).collect();
        let mut variances = vec![0.0; centre.len()];
        // The covariance is the sum of the directions' squares.
        let mut add = |direction: &[f64]| {
            let mut x = self.x.clone();
            for &id in &ids {
                let step = STEP * direction[id];
                x[id] = match space.kind(id) {
                    Kind::Curved(axis) => axis.parameter.moved(x[id], step),
                    // No step is so long, except from an estimate that is all but 0.
                    Kind::Linear => (x[id] + step).max(0.0),
                    Kind::Stick => (x[id] + step).clamp(0.0, 1.0),
                    Kind::Signed => x[id] + step,
                };
            }
            for (k, moved) in functions(&space.model(&x)?).into_iter().enumerate() {
                variances[k] += ((moved - centre[k]) / STEP).powi(2);
            }
            if monitor.stopped() { Err(FitError::Interrupted) } else { Ok(()) }
        };
        let mut random = Random::new(0, &[]);
        for &id in ids.iter().take(MOST_DIRECTIONS) {
            let mut direction = vec![0.0; self.x.len()];
            direction[id] = 1.0;
            if ids.len() > MOST_DIRECTIONS {
                let size = (MOST_DIRECTIONS as f64).sqrt().recip();
                ids.iter().for_each(|&id| direction[id] = size.copysign(random.uniform() - 0.5));
            }
            self.factor.colour(&mut direction);
            if let Some(sandwich) = &self.sandwich {
                direction.iter_mut().zip(&sandwich.unseen).for_each(|(own, share)| *own *= share);
            }
            add(&direction)?;
        }
        self.sandwich.iter().flat_map(|own| &own.influences).try_for_each(|own| add(own))?;
        Ok(variances.into_iter().map(|own| if own > 0.0 { own.sqrt() } else { f64::NAN }).collect())
    }
}

/// The quantile of Student's t with `freedom` degrees that matches the normal quantile `z`.
fn student(z: f64, freedom: f64) -> f64 {
    // With t = √freedom tan(angle), the density of the angle is a power of its cosine.
    let beyond = |from: f64| {
        let width = (std::f64::consts::FRAC_PI_2 - from) / 128.0;
        let density = |k: f64| (from + k * width).cos().max(0.0).powf(freedom - 1.0);
        let simpson = |k: f64| density(k) + 4.0 * density(k + 0.5) + density(k + 1.0);
        width * (0..128).map(|k| simpson(f64::from(k))).sum::<f64>()
    };
    let wanted = libm::erfc(z / std::f64::consts::SQRT_2) * beyond(0.0);
    let mut ends = [0.0, std::f64::consts::FRAC_PI_2];
    for _ in 0..30 {
        let middle = 0.5 * (ends[0] + ends[1]);
        ends[usize::from(beyond(middle) < wanted)] = middle;
    }
    freedom.sqrt() * ends[0].tan()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_quantiles_of_t() {
        for (freedom, expected) in [(4.0, 2.776_445), (15.0, 2.131_450), (120.0, 1.979_930)] {
            assert!((student(normal_quantile(0.975), freedom) - expected).abs() < 1e-5);
        }
    }
}
