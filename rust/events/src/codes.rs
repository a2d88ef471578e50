//! Integer labels as codes, without a sort.

/// Codes for `values`, and the distinct values in rising order, which the codes index.
///
/// Takes linear time, through a table over the values' range. `None` if that table would be much
/// larger than the input, or if there are no values.
pub fn code_integers(values: &[i64]) -> Option<(Vec<u32>, Vec<i64>)> {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || code(values),
    )
}

#[inline(always)]
fn code(values: &[i64]) -> Option<(Vec<u32>, Vec<i64>)> {
    let first = *values.first()?;
    let (mut lowest, mut highest) = (first, first);
    for &value in values {
        (lowest, highest) = (lowest.min(value), highest.max(value));
    }
    let range = highest.checked_sub(lowest)? as u64;
    if range > (values.len() as u64).clamp(1 << 12, 1 << 30) {
        return None;
    }
    let mut table = vec![0u32; range as usize + 1];
    let mut codes: Vec<u32> = values
        .iter()
        .map(|&value| (value - lowest) as u32)
        .collect();
    codes.iter().for_each(|&slot| table[slot as usize] = 1);
    let mut labels = Vec::new();
    for (slot, entry) in table.iter_mut().enumerate() {
        if *entry == 1 {
            *entry = labels.len() as u32;
            labels.push(lowest + slot as i64);
        }
    }
    codes
        .iter_mut()
        .for_each(|slot| *slot = table[*slot as usize]);
    Some((codes, labels))
}
