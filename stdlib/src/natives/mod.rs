//! The functions behind `native fn` declarations, and those that the compiler calls for operators.
//!
//! To add one, declare it in its module and list it in the file of that module's name. A few declarations have
//! no function here, since they are instructions: see `native_call` in the compiler.

mod array;
mod int;
mod list;
mod prelude;
mod string;

use segue_vm::Native;
use std::sync::LazyLock;

pub fn natives() -> &'static [Native] {
    static ALL: LazyLock<Vec<Native>> = LazyLock::new(|| {
        [prelude::NATIVES, array::NATIVES, int::NATIVES, list::NATIVES, string::NATIVES].concat()
    });
    &ALL
}
