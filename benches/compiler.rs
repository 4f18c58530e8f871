//! How long the compiler takes up to the end of each stage, on 10,000 lines, and over a long session of the REPL.

use criterion::{Criterion, criterion_group, criterion_main};
use segue_compiler::names::{Library, NoFiles};
use segue_compiler::syntax::Parser;
use segue_compiler::{Arena, Compiler, Options};
use std::path::Path;

const FUNCTIONS: usize = 1_000;

fn source() -> String {
    let function = |n: usize| {
        format!(
            "fn f{n}(items, total) {{
                match items {{
                    [] => if total > {n} {{ f{callee}([], total - {n}) }} else {{ total + ask() }},
                    [item, ..rest] => {{
                        let scaled = list::fold(rest, total, fn(sum, other) {{ sum + other * item }});
                        let pair = (scaled % 97, item < {n});
                        match pair {{ (low, true) => f{n}(rest, low), (low, false) => 1 + f{callee}(rest, low + 1) }}
                    }},
                }}
            }}\n",
            callee = n - 1
        )
    };
    let functions: String = (1..=FUNCTIONS).map(function).collect();
    format!(
        "effect Ask {{ ask() Int }} fn f0(_, total) {{ total }} {functions}
        fn main() {{ handle[handler {{ ask() {{ resume(1) }} }}] f{FUNCTIONS}([1], 2) }}"
    )
}

fn library() -> Library {
    Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    }
}

fn stages(criterion: &mut Criterion) {
    let (text, library) = (source(), library());
    let mut group = criterion.benchmark_group("up to");
    group.sample_size(10);
    group.bench_function("parse", |bencher| {
        bencher.iter(|| Parser::new(&Arena::new()).file(&text, 1, &mut Vec::new()).declarations.len())
    });
    let stages =
        [("resolve", None), ("check", None), ("bytecode, with -O0", Some(false)), ("bytecode", Some(true))];
    for (name, optimises) in stages {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let arena = Arena::new();
                let mut compiler = Compiler::new(&arena, &NoFiles, library);
                let module = compiler.resolver.add_root(Path::new("lines.sg"), &text).unwrap();
                let main = [compiler.global(module, "main").unwrap()];
                if name == "resolve" {
                    return compiler.resolver.finish().len();
                }
                assert_eq!(compiler.check(&main), []);
                optimises.map_or(0, |optimises| {
                    compiler
                        .compile(&main, Options { optimises, is_whole_program: true })
                        .unwrap()
                        .unit
                        .code
                        .len()
                })
            });
        });
    }
}

/// The time for an input of the REPL should not depend on how many came before it.
fn session(criterion: &mut Criterion) {
    let input = |n: usize| match n % 4 {
        0 => format!("type T{n} {{ A{n}(Int) }}"),
        1 => format!("let x = A{}({n})", n - 1),
        2 => format!("fn f{n}(y) {{ (x, y + {n}) }}"),
        _ => format!("f{}(1)", n - 1),
    };
    let mut group = criterion.benchmark_group("inputs of the REPL");
    group.sample_size(10);
    for count in [1_000, 8_000] {
        group.throughput(criterion::Throughput::Elements(count as u64));
        group.bench_function(count.to_string(), |bencher| {
            bencher.iter(|| {
                let arena = Arena::new();
                let mut scope = segue_compiler::queries::Scope::new(&arena, &NoFiles, library());
                for text in (0..count).map(input) {
                    let evaluation = scope.add_input(Path::new("<input>"), &text);
                    assert_eq!(evaluation.diagnostics, []);
                    scope.compile(&evaluation.answers).unwrap();
                    if evaluation.declares { drop(scope.keep()) } else { scope.discard() }
                }
            });
        });
    }
}

criterion_group!(benches, stages, session);
criterion_main!(benches);
