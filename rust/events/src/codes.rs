//! Integer labels as codes, through a table over their range instead of a sort.

/// The code of each label. A few labels take one byte each, which saves time and memory.
#[derive(Debug, PartialEq, Eq)]
pub enum IntegerCodes {
    /// For labels within a range of 256.
    Narrow(Vec<u8>),
    /// For the rest.
    Wide(Vec<u32>),
}

/// The codes of `values`, and the distinct values in rising order; `None` when their range is
/// too wide for a table.
pub fn code_integers(values: &[i64]) -> Option<(IntegerCodes, Vec<i64>)> {
    let (lowest, range) = extent(values)?;
    if range < 256 {
        let (codes, labels) = code(values, lowest, range, |slot| slot as u8);
        return Some((IntegerCodes::Narrow(codes), labels));
    }
    (range <= values.len().clamp(1 << 12, 1 << 30)).then(|| {
        let (codes, labels) = code(values, lowest, range, |slot| slot as u32);
        (IntegerCodes::Wide(codes), labels)
    })
}

/// The least value, and the distance from it to the greatest.
fn extent(values: &[i64]) -> Option<(i64, usize)> {
    let (lowest, highest) = pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            values
                .iter()
                .fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
        },
    );
    Some((lowest, highest.checked_sub(lowest)?.try_into().ok()?))
}

/// Codes, and the distinct values in rising order. `narrow` must keep all of `0..=range`.
fn code<C: Copy + Into<u32>>(
    values: &[i64],
    lowest: i64,
    range: usize,
    narrow: impl Fn(i64) -> C,
) -> (Vec<C>, Vec<i64>) {
    let mut codes = vec![narrow(0); values.len()];
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || codes.iter_mut().zip(values).for_each(|(code, value)| *code = narrow(value - lowest)),
    );
    let (mut seen, mut n_seen) = (vec![false; range + 1], 0);
    for &code in &codes {
        if !seen[code.into() as usize] {
            seen[code.into() as usize] = true;
            n_seen += 1;
            if n_seen > range {
                return (codes, (lowest..=lowest + range as i64).collect());
            }
        }
    }
    let (mut table, mut labels) = (Vec::with_capacity(range + 1), Vec::new());
    for (slot, is_seen) in seen.into_iter().enumerate() {
        table.push(narrow(labels.len() as i64));
        labels.extend(is_seen.then_some(lowest + slot as i64));
    }
    codes.iter_mut().for_each(|code| *code = table[(*code).into() as usize]);
    (codes, labels)
}

#[cfg(test)]
mod tests {
    use super::IntegerCodes::{Narrow, Wide};
    use super::code_integers;

    #[test]
    fn codes_follow_the_order_of_the_labels() {
        assert_eq!(code_integers(&[4, 3, 4]), Some((Narrow(vec![1, 0, 1]), vec![3, 4])));
        assert_eq!(code_integers(&[9, -3, 0]), Some((Narrow(vec![2, 0, 1]), vec![-3, 0, 9])));
        assert_eq!(code_integers(&[256, 0]), Some((Wide(vec![1, 0]), vec![0, 256])));
        assert_eq!(
            [&[][..], &[0, 1 << 20], &[i64::MIN, i64::MAX]].map(code_integers),
            [None, None, None]
        );
    }
}
