use crate::Folder;

const PROGRAM: &str = "\
effect Tick { tick() () }
effect Pick { pick() Bool  stop() a }
effect Twice! { twice!(a) a }
let counter = runner { tick() { setenv(getenv() + 1) } };
let quiet = handler { tick() { resume(()) } };
let both = handler {
    return(_) { 1 }
    pick() { resume(true) + resume(false) }
    stop() { 0 }
};
let again = elaboration Twice! -> <> { twice!(body) { body; body } };
fn ticks(n) { if n > 0 { tick(); ticks(n - 1) } }
fn main() {
    using counter @ 0 run { ticks(12345) };
    handle[quiet] elab twice!(ticks(50));
    println(show(handle[both] { pick(); pick(); if pick() { stop() } }))
}
";

#[test]
fn counts_are_exact_however_the_program_is_run() {
    for flags in ["", "-O0", "--fuel 100000000"] {
        Folder::with(&[("a.sg", PROGRAM)])
            .run(&format!("run --profile --stats {flags} a.sg"))
            .exits(0)
            .prints("4\n")
            .says("12,345 Tick.tick co-operation counter at a.sg:4:24")
            .says("100 Tick.tick in place quiet at a.sg:5:23")
            .says("7 Pick.pick captures both at a.sg:8:5")
            .says("4 Pick.stop never resumes both at a.sg:9:5")
            .says("1 Twice!.twice! elaboration again at a.sg:11:40")
            .says("1 Console.println host the host")
            .says("resumed in 7 clause pick of both at a.sg:8:14")
            .says("objects leaked: 0");
    }
}

#[test]
fn a_copy_in_the_library_is_charged_to_its_caller() {
    let text = "let all = handler { choose() { list::sum(list::map([true, false], resume)) } fail() { 0 } };\n\
                fn main() { handle[all] (1 <|> 2) }";
    for flags in ["", "-O0"] {
        let outcome = Folder::with(&[]).feed(&format!("run --profile {flags} -"), text);
        outcome.exits(0).says("2 clause choose of all at <stdin>:1:42, through list::");
    }
}

#[test]
fn time_goes_to_the_function_that_takes_it() {
    let text = "fn idle() { clock::sleep(200); 1 }\nfn main() { idle() + 1 }";
    let folder = Folder::with(&[("a&b.sg", text)]);
    folder.run("--profile a&b.sg").exits(0).says("% Clock.sleep").says("% idle").says("copied: none");
    let graph = folder.read("a&b.profile.svg");
    assert!(graph.contains("<title>idle (") && graph.contains("a&amp;b.sg"), "{graph}");
}

#[test]
fn the_flame_graph_replaces_only_a_file_that_is_named() {
    let folder = Folder::with(&[("a.sg", "fn main() { 1 / 0 }"), ("a.profile.svg", "mine")]);
    folder.run("run --profile a.sg").exits(1).says("division by zero").says("flame graph: a.profile-2.svg");
    assert_eq!(folder.read("a.profile.svg"), "mine");
    folder.run("run --flame-graph a.profile.svg a.sg").exits(1);
    assert!(folder.read("a.profile.svg").contains("<svg"));
    folder
        .feed("run --flame-graph none/a.svg -", "fn main() {}")
        .exits(1)
        .says("cannot write the flame graph");
    folder.run("run --flame-graph a.sg a.sg").exits(2).says("`.svg`");
}

/// Each line but the last keeps the old value for the result.
const COPYING: &str = "\
fn main() {
    let (items, text, numbers) = (array::make(100, 0), string::repeat(\"ab\", 500), list::range(0, 50));
    let changed = list::generate(3, fn(i) { array::set(items, i, 1) });
    let longer = text ++ \"!\";
    let table = map::insert(map::empty(), 1, 1);
    let counted = map::update(table, 1, 0, fn(n) { n + 1 });
    let joined = numbers ++ [0];
    let alone = (array::push(array::set(array::make(100, 0), 0, 1), 2), \"<\" ++ string::repeat(\"ab\", 500) ++ \">\");
    string::length(show((items, changed, text, longer, table, counted, numbers, joined, alone))) > 0
}
";

#[test]
fn copies_of_shared_values_are_charged_to_their_lines() {
    for flags in ["", "-O0", "--fuel 100000000"] {
        let folder = Folder::with(&[("a.sg", COPYING)]);
        folder.run(&format!("run --stats {flags} a.sg")).exits(0).says("bytes copied: 4264");
        folder
            .run(&format!("run --profile {flags} a.sg"))
            .says("2,424 3 main at a.sg:3:45")
            .says("1,000 1 main at a.sg:4:")
            .says("800 1 main at a.sg:7:")
            .says("40 1 main at a.sg:6:19, through map::update");
    }
}
