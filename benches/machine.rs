//! What each primitive of the machine costs, and the workloads at their small size.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use segue::{Compiler, Host, Instance, StandardEffect, Value};
use std::io::{empty, sink};
use std::path::Path;

const TURNS: i64 = 100_000;

/// The optimiser would inline most of what is measured here, so these run without it. `empty loop` is the part
/// of each figure that the loop itself takes.
const PRIMITIVES: &str = "
    effect Ask { ask() Int }
    exception Stop();
    type Step { Done(), Paused(fn(Int) Step) }

    fn nothing(n: Int) Int { n }
    fn asks(n: Int) <Ask> () { if n > 0 { ask(); asks(n - 1) } }
    fn drive(step: Step) () { match step { Done() => (), Paused(go_on) => drive(go_on(1)) } }
    fn again(step: Step, n: Int) () {
        match step { Paused(go_on) if n > 0 => { go_on(1); again(step, n - 1) }, _ => () }
    }
    let pausing = handler { return(_) { Done() } ask() { Paused(resume) } };

    fn empty_loop(n: Int) () { if n > 0 { empty_loop(n - 1) } }
    fn call(n: Int) () { if n > 0 { nothing(n); call(n - 1) } }
    fn closure(n: Int) () { if n > 0 { let f = fn() { n }; f(); closure(n - 1) } }
    fn allocation(n: Int) () { if n > 0 { (n, n); allocation(n - 1) } }
    fn installing_a_handler(n: Int) () { if n > 0 { handle[pausing] n; installing_a_handler(n - 1) } }
    fn cooperation(n: Int) () { using runner { ask() { getenv() } } @ 1 run { asks(n) } }
    fn clause_that_resumes_last(n: Int) () { handle[handler { ask() { resume(1) } }] asks(n) }
    fn clause_that_never_resumes(n: Int) () {
        if n > 0 { handle[handler { ask() { 0 } }] ask(); clause_that_never_resumes(n - 1) }
    }
    fn capture_and_resume(n: Int) () { drive(handle[pausing] asks(n)) }
    fn copy(n: Int) () { again(handle[pausing] ask(), n) }
    fn raise_and_catch(n: Int) () { if n > 0 { try { raise Stop() } catch { Stop() => () }; raise_and_catch(n - 1) } }
";

fn primitives(criterion: &mut Criterion) {
    let program = Compiler::new().optimise(false).compile_source("primitives.sg", PRIMITIVES).unwrap();
    let mut instance = Instance::new(&program, Host::new()).unwrap();
    let mut group = criterion.benchmark_group("primitive");
    group.throughput(Throughput::Elements(TURNS as u64));
    let measured = &PRIMITIVES[PRIMITIVES.find("fn empty_loop").unwrap()..];
    for name in program.functions().filter(|name| measured.contains(&format!("fn {name}("))) {
        group.bench_function(name.replace('_', " "), |bencher| {
            bencher.iter(|| instance.call(name, &[Value::Int(TURNS)]).unwrap())
        });
    }
}

fn workloads(criterion: &mut Criterion) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/workloads");
    let mut group = criterion.benchmark_group("workload");
    group.sample_size(10);
    for row in std::fs::read_to_string(folder.join("workloads.tsv")).unwrap().lines().skip(1) {
        let [name, _, size, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("a short row: {row}")
        };
        let paths = ["segue", "segue/ordinary"].map(|inner| folder.join(format!("{inner}/{name}.sg")));
        let path = paths.iter().find(|path| path.exists()).unwrap();
        let program = Compiler::new().compile_file(path).unwrap();
        let host = || {
            Host::new().allow(StandardEffect::Process).allow(StandardEffect::Clock).arguments([size]).console(
                empty(),
                sink(),
                sink(),
            )
        };
        group.bench_function(name, |bencher| {
            bencher.iter(|| Instance::new(&program, host()).unwrap().run().unwrap())
        });
    }
}

criterion_group!(benches, primitives, workloads);
criterion_main!(benches);
