//! How long checking a program of 10,000 lines takes, with protocols on its functions and with none.

use criterion::{Criterion, criterion_group, criterion_main};
use segue_compiler::names::{Library, NoFiles};
use segue_compiler::{Arena, Compiler, with_large_stack};

const LINES: usize = 10_000;

const HEADER: &str = "\
effect Door { open() ()  pass() ()  close() () }
effect Tick { tick() () }
exception Alarm(Int);
protocol Visit { open pass* close }
fn tour0(_rooms: List[Int]) <Door> () { () }
";

/// Every function with an effect has a protocol, between `<<` and `>>`. Each part calls an earlier one.
const PART: &str = "\
fn score@(room: Int) Int {
    if room % 2 == 0 { room / 2 } else { 3 * room + @ }
}
fn inspect@(room: Int) <Door, Alarm> () <<follows pass Alarm?>> {
    pass();
    if score@(room) > 100 { raise Alarm(room) }
}
fn guarded@(body: fn() <Door, Alarm> () <<follows pass* Alarm?>>) <Door> () <<follows Visit>> {
    open();
    try { body() } catch { Alarm(_) => pass() };
    close()
}
fn pace@(steps: Int) <Tick> () <<follows (tick tick)*>> {
    if steps > 0 { tick(); pace@(steps - 1); tick() }
}
fn tour@(rooms: List[Int]) <Door> () <<follows Visit+>> {
    guarded@(fn() { list::each(rooms, inspect@) });
    open();
    handle[handler { tick() { pass(); resume(()) } }] loop::repeat(3, fn(step) { pace@(step) });
    close();
    tour$(list::map(rooms, score@))
}
";

fn program(has_protocols: bool) -> String {
    let pieces = PART.split("<<").flat_map(|piece| piece.split(">>"));
    let part: String = pieces.step_by(if has_protocols { 1 } else { 2 }).collect();
    let numbered =
        |index: usize| part.replace('@', &index.to_string()).replace('$', &(index / 2).to_string());
    [HEADER.to_owned()].into_iter().chain((1..=LINES.div_ceil(PART.lines().count())).map(numbered)).collect()
}

fn check(source: &str) {
    let arena = Arena::new();
    let library = Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    };
    let mut compiler = Compiler::new(&arena, &NoFiles, library);
    compiler.resolver.add_root("long.sg".as_ref(), source);
    assert_eq!(compiler.check(&[]), []);
}

fn checking(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("check 10,000 lines");
    for (name, has_protocols) in [("without protocols", false), ("with protocols", true)] {
        let source = program(has_protocols);
        group.bench_function(name, |bencher| bencher.iter(|| with_large_stack(|| check(&source)).unwrap()));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(30);
    targets = checking
}
criterion_main!(benches);
