//! Takes annotations out of a well-typed program, which leaves its rows to inference.

use crate::compare::checked;
use fastrand::Rng;
use segue_compiler::names::GlobalKind;
use segue_compiler::source::Span;
use segue_compiler::syntax::ast::{ExpressionKind, Function, Statement};
use segue_compiler::syntax::visit;

fn annotations(function: &Function, spans: &mut Vec<Span>) {
    for parameter in function.parameters {
        let start = parameter.pattern.span.end;
        spans.extend(parameter.annotation.map(|annotation| Span { start, end: annotation.value.span.end }));
    }
    if let Some((Some(row), Some(value))) = function.result.map(|result| (result.row, result.value)) {
        spans.push(row.span.to(value.span));
    }
}

/// Leaves out all the annotations of a program's functions and local `let`s and `var`s, or about half of them.
pub fn unannotate(source: &str, seed: u64) -> String {
    let found = checked(source, |compiler, main| {
        let (names, mut spans) = (compiler.names(), Vec::new());
        let module = names.globals[main].module;
        for global in names.globals.values().filter(|global| global.module == module) {
            if let GlobalKind::Function(function, _) = global.kind {
                annotations(function, &mut spans);
            }
            for body in global.kind.bodies() {
                visit::descendants(body, &mut |expression| match *expression.kind {
                    ExpressionKind::Lambda(function) => annotations(function, &mut spans),
                    ExpressionKind::Block(statements) => {
                        statements.iter().for_each(|statement| match statement {
                            Statement::Functions(all) => {
                                all.iter().for_each(|own| annotations(&own.function, &mut spans))
                            }
                            Statement::Let(binding) | Statement::Variable(binding) => {
                                spans.extend(binding.annotation.map(|own| Span {
                                    start: binding.pattern.span.end,
                                    end: own.value.span.end,
                                }))
                            }
                            _ => {}
                        })
                    }
                    _ => {}
                });
            }
        }
        spans.sort();
        let file = names.modules[module].file.as_ref().expect("the program is a file");
        spans.into_iter().map(|span| file.range(span)).collect::<Vec<_>>()
    });
    let (mut random, mut text) = (Rng::with_seed(!seed), source.to_owned());
    let takes_all = random.bool();
    for place in found.unwrap_or_default().into_iter().rev().filter(|_| takes_all || random.bool()) {
        text.replace_range(place, "");
    }
    text
}
