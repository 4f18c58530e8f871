//! The module `list`.

use segue_vm::{Call, Native, NativeResult};

pub const NATIVES: &[Native] = &[Native::new("list::reverse_onto", 2, reverse_onto).taking(&[0, 1])];

fn reverse_onto(call: &mut Call) -> NativeResult {
    // Without limits this costs nothing, and with them it comes before anything has changed.
    call.spend_with(|| call.argument(0).items().count() as u64)?;
    let (front, back) = (call.take(0), call.take(1));
    Ok(call.reverse_onto(front, back))
}
