//! The module `array`.

use segue_vm::{Call, Native, NativeResult, Stop};

pub const NATIVES: &[Native] = &[
    Native::new("array::make", 2, make),
    Native::new("array::from_list", 1, from_list),
    Native::new("array::push", 2, push).taking(&[0, 1]),
];

fn make(call: &mut Call) -> NativeResult {
    let length = call.argument(0).int()?;
    let length =
        usize::try_from(length).map_err(|_| Stop::fault(format!("an array cannot have {length} items")))?;
    call.array(length, |_| call.argument(1).share())
}

fn from_list(call: &mut Call) -> NativeResult {
    let items: Vec<_> = call.argument(0).items().collect();
    call.array(items.len(), |index| items[index].share())
}

fn push(call: &mut Call) -> NativeResult {
    let (array, item) = (call.take(0), call.take(1));
    call.push(array, item)
}
