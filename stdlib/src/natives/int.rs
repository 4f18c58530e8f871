//! The module `int`.

use segue_vm::{Call, Native, NativeResult, Owned, Stop};

pub const NATIVES: &[Native] = &[Native::new("int::power", 2, power)];

fn power(call: &mut Call) -> NativeResult {
    let (base, exponent) = (call.argument(0).int()?, call.argument(1).int()?);
    if exponent < 0 {
        return Err(Stop::fault(format!("the exponent {exponent} is negative")));
    }
    // Past 64 only the exponent's parity matters: every base but 0, 1 and -1 has overflowed.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    Owned::int(base.checked_pow(exponent).ok_or_else(Stop::overflow)?)
}
