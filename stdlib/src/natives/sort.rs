//! Sorting. Rust's own sorts may panic if a comparison fails half-way, so they get only those that cannot.

use super::gather;
use segue_vm::{Borrowed, Call, Native, NativeResult, Stop, View};

pub const NATIVES: &[Native] = &[
    Native::new("list::sort", 1, |call| sort_list(call, |item| item)),
    Native::new("list::_sort_by_first", 1, |call| {
        sort_list(call, |pair| if let View::Data(_, &[key, _]) = pair.view() { key } else { pair })
    }),
    Native::new("array::sort", 1, |call| {
        if let View::Floats(_, numbers) = call.argument(0).view() {
            return sort_floats(call, numbers);
        }
        let items = call.argument(0).array()?;
        call.reserve(size_of_val(items))?;
        let sorted = sort(call, items.to_vec(), |item| item)?;
        call.array(sorted.len(), |index| sorted[index].share())
    }),
];

fn sort_list(call: &Call, key: impl Fn(Borrowed) -> Borrowed) -> NativeResult {
    let sorted = sort(call, gather(call, call.argument(0))?, key)?;
    call.list(sorted.into_iter().map(|item| Ok(item.share())))
}

/// Sorts as `Machine::order` does: the two zeros are equal, and NaN comes last.
fn sort_floats(call: &Call, numbers: &[f64]) -> NativeResult {
    call.reserve(3 * size_of_val(numbers))?;
    call.spend(numbers.len() as u64 * u64::from(numbers.len().max(1).ilog2()))?;
    let mut sorted = numbers.to_vec();
    sorted.sort_by(|left, right| left.partial_cmp(right).unwrap_or(left.is_nan().cmp(&right.is_nan())));
    call.float_array(sorted.len(), |index| sorted[index])
}

/// A stable sort.
fn sort<'a>(
    call: &'a Call,
    mut items: Vec<Borrowed<'a>>,
    key: impl Fn(Borrowed) -> Borrowed,
) -> Result<Vec<Borrowed<'a>>, Stop> {
    call.reserve(2 * size_of_val(&*items))?;
    let number =
        |&item: &Borrowed| if let View::Int(number) = key(item).view() { Some(number) } else { None };
    if items.iter().all(|item| number(item).is_some()) {
        call.spend(items.len() as u64 * u64::from(items.len().max(1).ilog2()))?;
        items.sort_by_key(number);
        return Ok(items);
    }
    let (mut merged, mut width) = (Vec::with_capacity(items.len()), 1);
    while width < items.len() {
        for run in items.chunks(2 * width) {
            let (mut left, mut right) = run.split_at(width.min(run.len()));
            while let (&[first, ..], &[second, ..]) = (left, right) {
                call.spend(1)?;
                let lesser =
                    if call.order(key(second), key(first))?.is_lt() { &mut right } else { &mut left };
                merged.extend(lesser.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        items.clear();
        (items, merged, width) = (merged, items, 2 * width);
    }
    Ok(items)
}
