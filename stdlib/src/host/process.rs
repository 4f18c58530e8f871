//! The effect `Process`.

use segue_vm::{Cause, HostTable, Stop};

pub fn install(table: &mut HostTable, arguments: Vec<String>) {
    table.provide(
        "Process.args",
        Box::new(move |call| call.list(arguments.iter().map(|argument| call.text(argument)))),
    );
    table.provide(
        "Process.env_var",
        Box::new(|call| {
            let value =
                std::env::var_os(&*call.argument(0).text()?).map(|value| call.text(&value.to_string_lossy()));
            Ok(call.maybe(value.transpose()?))
        }),
    );
    table.provide(
        "Process.exit",
        Box::new(|call| match call.argument(0).int()? {
            status @ 0..=255 => Err(Stop::new(Cause::Exit(status as i32))),
            status => Err(Stop::fault(format!("the exit status {status} is not between 0 and 255"))),
        }),
    );
}
