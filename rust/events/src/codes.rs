//! Integer labels as codes, without a sort.

/// Codes for `values`, and the distinct values in rising order, which the codes index.
///
/// Takes linear time, through a table over the values' range. `None` if that table would be much
/// larger than the input, or if there are no values.
pub fn code_integers(values: &[i64]) -> Option<(Vec<u32>, Vec<i64>)> {
    let first = *values.first()?;
    // Every value is within 2^bits of the first; unlike a minimum, this vectorises on any CPU.
    let spread = values.iter().fold(0, |spread, &value| {
        let distance = value.wrapping_sub(first);
        spread | (distance ^ (distance >> 63))
    });
    let reach = (spread as u64 + 1).next_power_of_two();
    if reach > (values.len() as u64).clamp(1 << 12, 1 << 30) {
        return None;
    }
    first.checked_add(reach as i64)?;
    let lowest = first.checked_sub(reach as i64)?;
    let mut table = vec![0u32; 2 * reach as usize];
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
