//! Native code on a host's threads, with its interrupts and its panics.

use crate::{compile, start};
use segue::{ErrorKind, Host, Runner, Value};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[test]
fn threads_share_a_program() {
    let program = compile(
        "effect Flip { flip() Bool }
        fn heads(n: Int) <Flip> Int { if n == 0 { 0 } else { heads(n - 1) + (if flip() { 1 } else { 0 }) } }
        fn total(n: Int) Int { handle[handler { flip() { resume(true) + resume(false) } }] heads(n) }",
    );
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let program = &program;
            scope.spawn(move || {
                for n in 1..12 {
                    let mut instance = start(program, Host::new().interpret(thread == 0));
                    assert_eq!(instance.call("total", &[n.into()]).unwrap(), Value::from(n << (n - 1)));
                }
            });
        }
    });
}

#[test]
fn an_interrupt_stops_every_kind_of_endless_run() {
    let program = compile(
        "effect Tick { tick() () }
        type Again { Again(fn(Again) Int) }
        fn spin(n: Int) Int { spin(n % 7 + 1) }
        fn ping(n: Int) Int { if n < 0 { ping(n + 2) + pong(n) } else { pong(n % 7 + 1) } }
        fn pong(n: Int) Int { if n < 0 { pong(n + 2) + ping(n) } else { ping(n % 5 + 1) } }
        fn wide(n: Int) Int { if n == 0 { 0 } else { wide(n - 1) + wide(n - 1) } }
        fn again(next: Again) Int { match next { Again(f) => f(next) } }
        fn ticks() <Tick> Int { tick(); ticks() }
        fn run(kind: Int) <Outside> Int {
            outside();
            match kind {
                0 => spin(1),
                1 => ping(1),
                2 => wide(200),
                3 => again(Again(again)),
                _ => handle[handler { tick() { let k = resume; k(()) } }] ticks(),
            }
        }",
    );
    for kind in 0..5 {
        let (sender, started) = std::sync::mpsc::channel();
        let outside = Runner::new("Outside").operation("outside", move |_| {
            sender.send(()).unwrap();
            Ok(().into())
        });
        let mut instance = start(&program, Host::new().runner(outside));
        let interrupt = instance.interrupt();
        let stopper = std::thread::spawn(move || {
            started.recv().unwrap();
            // This only makes it likely that the run is past the host's call, after which the flag is always checked.
            std::thread::sleep(std::time::Duration::from_millis(20));
            interrupt.interrupt();
        });
        assert_eq!(*instance.call("run", &[kind.into()]).unwrap_err().kind(), ErrorKind::Interrupted);
        stopper.join().unwrap();
        instance.close().unwrap();
        assert_eq!(instance.statistics().live_objects, 0);
    }
}

#[test]
fn a_panic_in_a_stream_of_the_host_passes_through() {
    struct Broken;
    impl std::io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            panic!("broken")
        }
    }
    let program =
        compile("fn ask(n: Int) <Console> Int { if n == 0 { read_line(); 0 } else { 1 + ask(n - 1) } }");
    for interprets in [false, true] {
        let host = Host::new().console(std::io::BufReader::new(Broken), std::io::sink(), std::io::sink());
        let mut instance = start(&program, host.interpret(interprets));
        let payload = catch_unwind(AssertUnwindSafe(|| instance.call("ask", &[100.into()]))).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"broken"));
    }
}
