//! The tests of a file, with what the compiler knows that running them needs.

use super::sorts::{SortId, Sorts, Survey, builder, export};
use crate::Compiler;
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{GlobalId, GlobalKind, ModuleId, Names};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, Literal, Pattern, PatternKind};
use crate::syntax::visit;
use crate::types::TypeId;
use std::collections::BTreeSet;

pub struct Plan {
    /// The globals to compile. An `export` elsewhere in the plan is a position here.
    pub exports: Vec<GlobalId>,
    pub tests: Vec<Test>,
}

pub struct Test {
    pub span: Span,
    pub export: usize,
    pub model: Option<Model>,
}

pub struct Model {
    pub theory: String,
    /// The export of the function that runs a context.
    pub driver: usize,
    pub sorts: Sorts,
    pub equations: Vec<Equation>,
    pub operations: Vec<Signature>,
    /// The constants in the code under test, where its special cases are likely to be.
    pub constants: Vec<Constant>,
}

pub struct Equation {
    pub signature: Signature,
    pub export: usize,
    pub span: Span,
    /// As they are written.
    pub parameters: Vec<String>,
    /// Where it is, and its constants.
    pub condition: Option<(Span, Vec<Constant>)>,
}

pub struct Signature {
    pub name: String,
    pub parameters: Vec<SortId>,
    pub result: SortId,
    pub returns: bool,
}

/// A literal in the source.
pub enum Constant {
    Int(i64),
    Float(f64),
    Text(String),
}

/// Finds a checked file's own tests whose names are wanted.
pub fn plan(
    compiler: &mut Compiler,
    module: ModuleId,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Plan, Box<Diagnostic>> {
    let names = compiler.names();
    let own = names.globals.iter().filter(|(_, global)| {
        matches!(global.kind, GlobalKind::Test(_)) && names.file_module(global.module) == module
    });
    let wanted: Vec<_> = own.filter(|(_, global)| is_wanted(global.name.text)).map(|(id, _)| id).collect();
    let mut exports = Vec::new();
    let has_models = wanted.iter().any(|test| compiler.typing.models.contains_key(test));
    let driver = if has_models { export(&mut exports, prepare(compiler)?) } else { 0 };
    let tests = wanted.into_iter().map(|test| {
        let name = compiler.names().globals[test].name;
        let model = model(compiler, test, driver, &mut exports);
        Test { span: name.span, export: export(&mut exports, test), model }
    });
    let tests = tests.collect();
    Ok(Plan { exports, tests })
}

/// Adds what `models` tests need of the library, and gives the function that runs a context.
fn prepare(compiler: &mut Compiler) -> Result<GlobalId, Box<Diagnostic>> {
    compiler.resolver.require(Item::RunContext);
    let names = compiler.names();
    let builders: Vec<_> = names.data.ids().filter_map(|data| builder(names, data)).collect();
    builders.into_iter().for_each(|builder| compiler.resolver.demand(builder));
    if let Some(error) = compiler.check(&[]).into_iter().find(Diagnostic::is_error) {
        return Err(Box::new(error));
    }
    let driver = compiler.names().global_item(Item::RunContext);
    let driver =
        driver.ok_or_else(|| Diagnostic::error("internal error: the library cannot run contexts"))?;
    let observer = compiler.names().effect_item(Item::Observer);
    compiler.typing.host_effects.extend(observer);
    Ok(driver)
}

fn model(compiler: &Compiler, test: GlobalId, driver: usize, exports: &mut Vec<GlobalId>) -> Option<Model> {
    let (names, typing) = (compiler.names(), &compiler.typing);
    let (typed, GlobalKind::Test(written)) = (typing.models.get(&test)?, names.globals[test].kind) else {
        return None;
    };
    let insiders = typed.equations.iter().map(|equation| equation.0).chain([test]);
    let mut survey = Survey::new(compiler, insiders.map(|global| names.globals[global].module));
    let mut signature = |name: &str, known: TypeId| {
        let function = typing.types.as_function(known)?;
        let parameters: Vec<_> =
            function.parameters.iter().map(|&parameter| survey.sort(parameter)).collect();
        let returns = !survey.never_returns(known);
        Some(Signature { name: name.to_owned(), parameters, result: survey.sort(function.result), returns })
    };
    let mut equations = Vec::new();
    for &(global, known) in &typed.equations {
        let GlobalKind::Equation(equation) = names.globals[global].kind else { return None };
        let parameters =
            equation.parameters.iter().map(|parameter| names.sources.text(parameter.pattern.span).to_owned());
        equations.push(Equation {
            signature: signature(equation.name.text, known)?,
            export: export(exports, global),
            span: equation.name.span,
            parameters: parameters.collect(),
            condition: equation.condition.map(|condition| (condition.span, constants([condition]))),
        });
    }
    let operations = typed
        .operations
        .iter()
        .map(|&(id, known)| signature(names.operations[id].signature.name.text, known));
    let operations = operations.collect::<Option<_>>()?;
    Some(Model {
        theory: written.models?.name.text.to_owned(),
        driver,
        sorts: survey.finish(exports),
        equations,
        operations,
        constants: constants(
            reached(names, test).into_iter().flat_map(|global| names.globals[global].kind.bodies()),
        ),
    })
}

/// The globals outside the library that one leads to.
fn reached(names: &Names, start: GlobalId) -> BTreeSet<GlobalId> {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![start]);
    while let Some(global) = pending.pop() {
        if !names.modules[names.globals[global].module].is_library && seen.insert(global) {
            pending.extend(names.globals[global].references.iter().map(|reference| reference.0));
        }
    }
    seen
}

fn constants<'a>(code: impl IntoIterator<Item = Expression<'a>>) -> Vec<Constant> {
    let mut literals = Vec::new();
    let mut collect = |expression: Expression<'a>| match *expression.kind {
        ExpressionKind::Literal(literal) => literals.push(literal),
        ExpressionKind::Match(_, arms) => {
            let mut collect = |pattern: Pattern<'a>| {
                if let PatternKind::Literal(literal) = pattern.kind {
                    literals.push(literal);
                }
            };
            arms.iter().for_each(|arm| visit::patterns(arm.pattern, &mut collect));
        }
        _ => {}
    };
    code.into_iter().for_each(|body| visit::descendants(body, &mut collect));
    let forms = literals.into_iter().filter_map(|literal| match literal {
        Literal::Int(number) => Some(Constant::Int(number)),
        Literal::Float(number) => Some(Constant::Float(number)),
        Literal::String(text) => Some(Constant::Text(text.to_owned())),
        Literal::Bool(_) => None,
    });
    forms.collect()
}
