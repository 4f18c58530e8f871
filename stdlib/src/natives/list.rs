//! The module `list`.

use segue_vm::bytecode::shape;
use segue_vm::{Call, Machine, Native, NativeResult, Owned};

pub const NATIVES: &[Native] = &[Native::new("list::reverse_onto", 2, reverse_onto).taking(&[0, 1])];

/// Turns round the cells that nothing else holds, and copies the rest.
fn reverse_onto(call: &mut Call) -> NativeResult {
    // Without limits this costs nothing, and with them it comes before anything has changed.
    call.spend_with(|| call.argument(0).items().count() as u64)?;
    let (mut front, mut back): (Owned, Owned) = (call.take(0), call.take(1));
    while let Some([_, rest]) = front.parts_mut() {
        let rest = std::mem::replace(rest, back);
        back = std::mem::replace(&mut front, rest);
    }
    let mut cells = 0;
    let shared = front.borrow().items().inspect(|_| cells += 1);
    let reversed = shared.fold(back, |rest, item| call.data(shape::CONS, [item.share(), rest]));
    if cells > 0 {
        call.note_copy(cells * Machine::CELL_BYTES);
    }
    call.release(front);
    Ok(reversed)
}
