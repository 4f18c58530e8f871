//! Sorting. Rust's own sorts may panic if a comparison fails half-way, so they get only those that cannot.

use super::gather;
use segue_vm::{Borrowed, Call, Native, NativeResult, Stop, View};
use std::cmp::Ordering;

pub const NATIVES: &[Native] = &[
    Native::new("list::sort", 1, |call| {
        let sorted = sort(call, gather(call, call.argument(0))?)?;
        call.list(sorted.into_iter().map(|item| Ok(item.share())))
    }),
    Native::new("list::_sort_by_keys", 2, |call| {
        let sorted = sort_list_by_keys(call);
        call.tidy();
        sorted
    })
    .holding(&[1]),
    Native::new("array::sort", 1, |call| {
        if let View::Floats(_, numbers) = call.argument(0).view() {
            return sort_floats(call, numbers);
        }
        let items = call.argument(0).array()?;
        call.reserve(size_of_val(items))?;
        let sorted = sort(call, items.to_vec())?;
        call.array(sorted.len(), |index| sorted[index].share())
    }),
];

/// The list of items is only held, so any of its cells may be a logic variable. Finding the keys has bound those.
fn sort_list_by_keys(call: &Call) -> NativeResult {
    let (keys, mut rest) = (gather(call, call.argument(0))?, call.argument(1));
    call.reserve(2 * size_of_val(&*keys))?;
    let mut pairs = Vec::with_capacity(keys.len());
    for key in keys {
        let cell = if let View::Variable = rest.view() { call.resolve(rest)? } else { rest };
        let View::Data(_, &[item, next]) = cell.view() else { break };
        pairs.push((key, item));
        rest = next;
    }
    let sorted = sort_by_key(call, pairs, |pair| pair.0)?;
    call.list(sorted.into_iter().map(|pair| Ok(pair.1.share())))
}

/// Sorts as `Machine::order` does: the two zeros are equal, and NaN comes last.
fn sort_floats(call: &Call, numbers: &[f64]) -> NativeResult {
    call.reserve(3 * size_of_val(numbers))?;
    call.spend(numbers.len() as u64 * u64::from(numbers.len().max(1).ilog2()))?;
    let mut sorted = numbers.to_vec();
    sorted.sort_by(|left, right| left.partial_cmp(right).unwrap_or(left.is_nan().cmp(&right.is_nan())));
    call.float_array(sorted.len(), |index| sorted[index])
}

/// Counts the memory and the steps that any sort of some items takes.
fn charge<T>(call: &Call, items: &[T]) -> Result<(), Stop> {
    call.reserve(2 * size_of_val(items))?;
    call.spend(items.len() as u64 * u64::from(items.len().max(1).ilog2()))
}

fn sort<'a>(call: &'a Call, mut items: Vec<Borrowed<'a>>) -> Result<Vec<Borrowed<'a>>, Stop> {
    if !items.iter().all(|item| matches!(item.view(), View::Int(_))) {
        return sort_by_key(call, items, |item| item);
    }
    charge(call, &items)?;
    // Equal Ints cannot be told apart, so their order does not matter.
    items.sort_unstable_by_key(|item| item.word());
    Ok(items)
}

/// A stable sort. The keys' prefixes decide most of it, and only items with the same prefix are compared.
fn sort_by_key<'a, T: Copy>(
    call: &'a Call,
    mut items: Vec<T>,
    key: impl Fn(T) -> Borrowed<'a>,
) -> Result<Vec<T>, Stop> {
    charge(call, &items)?;
    call.reserve(4 * size_of_val(&*items))?;
    let mut ranked = Vec::from_iter(items.drain(..).map(|item| (call.prefix(key(item)).rank, item)));
    ranked.sort_by_key(|&(rank, _)| rank);
    let mut spare = Vec::new();
    for run in ranked.chunk_by(|one, other| one.0 == other.0) {
        let start = items.len();
        items.extend(run.iter().map(|&(_, item)| item));
        if run.len() > 1 && !call.prefix(key(run[0].1)).is_exact {
            merge_sort(call, &mut items[start..], &mut spare, &key)?;
        }
    }
    Ok(items)
}

fn merge_sort<'a, T: Copy>(
    call: &'a Call,
    items: &mut [T],
    spare: &mut Vec<T>,
    key: &impl Fn(T) -> Borrowed<'a>,
) -> Result<(), Stop> {
    let middle = items.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(call, &mut items[..middle], spare, key)?;
    merge_sort(call, &mut items[middle..], spare, key)?;
    let is_before =
        |one, other| call.spend(1).and_then(|()| call.order(key(one), key(other))).map(Ordering::is_lt);
    // Items with one prefix are often all equal.
    if !is_before(items[middle], items[middle - 1])? {
        return Ok(());
    }
    spare.clear();
    spare.extend_from_slice(&items[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle {
        let takes_right = right < items.len() && is_before(items[right], spare[left])?;
        items[left + right - middle] = if takes_right { items[right] } else { spare[left] };
        *if takes_right { &mut right } else { &mut left } += 1;
    }
    Ok(())
}
