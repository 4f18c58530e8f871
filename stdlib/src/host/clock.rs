//! The effect `Clock`.

use super::Console;
use segue_vm::{HostTable, Owned};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

pub fn install(table: &mut HostTable, console: &Console) {
    let (start, console) = (Instant::now(), console.clone());
    table.provide(
        "Clock.monotonic_nanoseconds",
        Box::new(move |_| Owned::int(start.elapsed().as_nanos() as i64)),
    );
    table.provide("Clock.unix_milliseconds", Box::new(|_| Owned::int(unix_milliseconds(SystemTime::now()))));
    table.provide(
        "Clock.sleep",
        Box::new(move |call| {
            let (start, milliseconds) = (Instant::now(), call.argument(0).int()?.max(0) as u64);
            console.flush()?;
            // So fuel bounds the time that a program takes, also if it sleeps.
            call.spend(milliseconds)?;
            let sleeper = std::thread::current();
            call.wake_on_interrupt(Arc::new(move || sleeper.unpark()))?;
            while let Some(left) = Duration::from_millis(milliseconds).checked_sub(start.elapsed()) {
                std::thread::park_timeout(left);
                call.spend(0)?;
            }
            Ok(Owned::UNIT)
        }),
    );
}

pub fn unix_milliseconds(time: SystemTime) -> i64 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_millis() as i64,
        Err(before) => -(before.duration().as_millis() as i64),
    }
}
