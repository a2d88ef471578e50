//! Root finding.

/// The least `x` in `[low, high]` at which `reached(x)` holds, to the last bit.
///
/// `reached` must be monotone, and the ends not negative; `high` may be infinite. Halving
/// the bit patterns takes at most 64 steps whatever the scale.
pub fn first_where(low: f64, high: f64, reached: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (low.abs().to_bits(), high.to_bits());
    while low < high {
        let middle = low + (high - low) / 2;
        if reached(f64::from_bits(middle)) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    f64::from_bits(high)
}
