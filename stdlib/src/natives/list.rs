//! The module `list`.

use segue_vm::bytecode::shape;
use segue_vm::{Call, Native, NativeResult, Owned};
use std::cmp::Ordering;

pub const NATIVES: &[Native] =
    &[Native::new("list::reverse_onto", 2, reverse_onto).taking(&[0, 1]), Native::new("list::sort", 1, sort)];

/// Turns round the cells that nothing else holds, and copies the rest.
fn reverse_onto(call: &mut Call) -> NativeResult {
    let (mut front, mut back): (Owned, Owned) = (call.take(0), call.take(1));
    while let Some([_, rest]) = front.parts_mut() {
        let rest = std::mem::replace(rest, back);
        back = std::mem::replace(&mut front, rest);
    }
    let reversed =
        front.borrow().items().fold(back, |rest, item| call.data(shape::CONS, [item.share(), rest]));
    call.release(front);
    Ok(reversed)
}

fn sort(call: &mut Call) -> NativeResult {
    let mut items: Vec<_> = call.argument(0).items().collect();
    let mut failure = None;
    items.sort_by(|&left, &right| {
        call.order(left, right).unwrap_or_else(|stop| {
            failure = Some(stop);
            Ordering::Equal
        })
    });
    failure.map_or_else(|| call.list(items.into_iter().map(|item| Ok(item.share()))), Err)
}
