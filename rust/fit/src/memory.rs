//! Refusing a fit whose own state the process could not hold. Each pass checks its own sums.

use hawkery_likelihood::ensure_memory;
use hawkery_model::Template;

use crate::FitError;

/// Measured bytes for each value of the baseline, and for each other value, at the peak of a fit.
const BYTES: (usize, usize) = (900, 125);
/// Those that a further start keeps for each value until the best is known.
const BYTES_IN_A_START: usize = 50;

pub(crate) fn ensure_room(template: &Template, restarts: usize) -> Result<(), FitError> {
    let (kernel, n_baseline) = (template.kernel(), template.baseline().values().len());
    let n_others = template.edges().count() * kernel.terms() + kernel.values().len();
    let what = format!("a fit of {} values", n_baseline + n_others);
    // Much of a baseline's cost is in its axes, which the types share.
    let for_baseline = BYTES.0 / 2 * (n_baseline + n_baseline / template.n_types());
    let remedy = "use fewer types, terms or bins, or a mask of the allowed edges";
    ensure_memory(for_baseline + BYTES.1 * n_others, 1, &what, remedy)?;
    let what = format!("{what} from {restarts} more starts");
    ensure_memory(
        restarts,
        BYTES_IN_A_START * (n_baseline + n_others),
        &what,
        "give fewer restarts",
    )
}
