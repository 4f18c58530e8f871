//! Warnings for code that is well typed, and very likely a mistake.

use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, GlobalId, Target};
use crate::source::{SourceFile, Span};
use crate::typed::purity::Purity;
use crate::typed::{
    Checked, ClauseKind, Clauses, Expression, ExpressionKind, Match, PatternKind, Statement, visit,
};
use crate::types::{Head, TypeId};

/// The warnings for the files that `is_wanted` accepts. Elaine files and the library have none.
pub fn warnings(checked: Checked, is_wanted: impl Fn(&SourceFile) -> bool) -> Vec<Diagnostic> {
    let Checked { names, program, types } = checked;
    let is_linted = |global: &GlobalId| {
        let module = &names.modules[names.globals[*global].module];
        !module.is_elaine && !module.is_library && module.file.as_deref().is_some_and(&is_wanted)
    };
    let global_type = &|global| program.global_type(global);
    let mut linter = Linter { checked, purity: Purity { program, types, global_type }, found: Vec::new() };
    for definition in names.globals.ids().filter(is_linted).filter_map(|global| program.definition(global)) {
        for body in definition.bodies() {
            visit::descendants(body, &mut |expression| linter.expression(expression));
        }
    }
    linter.found
}

struct Linter<'l, 'a> {
    checked: Checked<'l, 'a>,
    purity: Purity<'l, 'a>,
    found: Vec<Diagnostic>,
}

impl<'a> Linter<'_, 'a> {
    fn warn(&mut self, title: impl Into<String>, span: Span, label: &str, hint: impl Into<String>) {
        self.found.push(Diagnostic::warning(title).label(span, label).hint(hint));
    }

    fn expression(&mut self, expression: &'a Expression<'a>) {
        match expression.kind {
            ExpressionKind::Block(statements, _) => {
                statements.iter().for_each(|statement| self.statement(statement))
            }
            ExpressionKind::Handler(clauses) => self.handler(clauses),
            ExpressionKind::Try(catch, _) => self.catch(catch),
            ExpressionKind::Global(global) => self.global(global, expression.span),
            _ => {}
        }
    }

    fn global(&mut self, global: GlobalId, span: Span) {
        let Some(item) = self.checked.names.item_of(Target::Global(global)) else { return };
        if let Some(successor) = item.successor() {
            let title = format!("use `{}` in place of `{}`", successor.path(), item.path());
            let label = "its tasks go on if the caller is cancelled, and skip the handlers around this call";
            self.warn(
                title,
                span,
                label,
                "it takes the same arguments; to keep this one without the warning, pass `--no-warnings`",
            );
        }
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        match statement {
            Statement::Variable(local, _) => {
                let local = self.checked.program.locals[*local];
                if !local.is_assigned && local.is_used && !local.name.starts_with('_') {
                    let hint =
                        format!("declare it with `let`; if `var` is intended, call it `_{}`", local.name);
                    self.warn(format!("`{}` is never assigned", local.name), local.span, "", hint);
                }
            }
            Statement::Expression(
                exit @ Expression {
                    kind: ExpressionKind::Leave(..) | ExpressionKind::Resume(_) | ExpressionKind::Abandon(..),
                    ..
                },
            ) => {
                let keyword =
                    self.checked.names.sources.text(exit.span).split(|own: char| !own.is_alphabetic()).next();
                let title = format!("the code after this `{}` never runs", keyword.unwrap_or_default());
                self.warn(title, exit.span, "", "remove that code, or put this under an `if`");
            }
            Statement::Expression(dropped) => self.dropped(dropped),
            _ => {}
        }
    }

    fn dropped(&mut self, mut expression: &Expression<'a>) {
        let whole = expression;
        while let ExpressionKind::Block(_, result) = expression.kind {
            expression = result;
        }
        let ExpressionKind::Call(call) = expression.kind else { return };
        let has_value =
            self.checked.types.applied(expression.ty).is_some_and(|own| own != (Head::Tuple, &[][..]))
                && self.checked.types.resolve(expression.ty) != TypeId::NEVER;
        // The value of a pipeline's stage is in a temporary, so only the call itself has to be pure.
        if has_value
            && !self.purity.may_have(call, &|_| true)
            && call.arguments.iter().all(|own| self.purity.is_pure(own))
        {
            let span = if whole.span.end == expression.span.end { whole.span } else { expression.span };
            let hint = "a function gives a new value and leaves its arguments as they are; assign the result, or write `let _ = ...;`";
            self.warn("the value of this call is dropped", span, "and it has no effects", hint);
        }
    }

    fn handler(&mut self, clauses: &Clauses<'a>) {
        for clause in clauses.operations.iter().filter(|clause| clause.kind == ClauseKind::Abortive) {
            let (declared, types) = (&self.checked.program.operations[clause.operation], self.checked.types);
            if types
                .as_function(declared.ty)
                .is_some_and(|own| types.applied(own.result) == Some((Head::Tuple, &[][..])))
            {
                let span = Span {
                    end: clause.function.body.span.start.max(clause.function.span.start + 2) - 1,
                    ..clause.function.span
                };
                let hint =
                    "end it with `resume(())`; to stop the body on purpose, start it with `let _ = resume;`";
                self.warn(
                    format!("the clause for `{}` never resumes", declared.name),
                    span,
                    "so the body ends at its first call",
                    hint,
                );
            }
        }
    }

    fn catch(&mut self, catch: &'a Match<'a>) {
        for pattern in catch.arms.iter().flat_map(|arm| arm.pattern.alternatives()) {
            if let PatternKind::Constructor(payload, _) = pattern.kind
                && let constructor = self.checked.program.constructors[payload]
                && constructor.label.is_some_and(|label| !self.may_raise(&catch.subject, label))
            {
                let label = format!("the body never raises `{}`", constructor.name);
                self.warn("this arm can never be reached", pattern.span, &label, "remove it");
            }
        }
    }

    fn may_raise(&self, expression: &Expression<'a>, exception: EffectId) -> bool {
        use ExpressionKind::*;
        let mut may_raise = match expression.kind {
            Raise(label, _) => label == exception,
            Call(call) => self.purity.may_have(call, &|label| label == exception),
            Perform(call) => self.checked.program.operations[call.operation].listed.contains(&exception),
            // What a handler, a runner or an elaboration does is in a type that has taken on the row around it.
            Operation(_) | Force(..) | PerformHigherOrder(_) | Handle(..) | Elab(..) | Using(_) => true,
            _ => false,
        };
        visit::children(expression, &mut |part| may_raise = may_raise || self.may_raise(part, exception));
        may_raise
    }
}
