//! Walks over the syntax tree, for the stages that treat most kinds of node alike.

use super::ast::{Call, Expression, ExpressionKind, Pattern, PatternKind, Statement, StringPart};

/// Calls `visit` on each expression directly inside `expression`, bodies of functions and clauses included.
pub fn children<'a>(expression: Expression<'a>, visit: &mut impl FnMut(Expression<'a>)) {
    match *expression.kind {
        ExpressionKind::Literal(_) | ExpressionKind::Path(_) => {}
        ExpressionKind::Interpolation(parts) => {
            for part in parts {
                if let StringPart::Value(value) = part {
                    visit(*value);
                }
            }
        }
        ExpressionKind::Tuple(items) => items.iter().copied().for_each(visit),
        ExpressionKind::List(list) => list.items.iter().copied().chain(list.rest).for_each(visit),
        ExpressionKind::Block(statements) => {
            for statement in statements {
                statement_children(statement, visit);
            }
        }
        ExpressionKind::Lambda(function) => visit(function.body),
        ExpressionKind::Call(call) | ExpressionKind::Raise(call) | ExpressionKind::Kill(call) => {
            let Call { callee, base, arguments, .. } = *call;
            let arguments = arguments.iter().map(|argument| argument.value);
            [callee].into_iter().chain(base).chain(arguments).for_each(visit);
        }
        ExpressionKind::Field(inner, _)
        | ExpressionKind::Negate(inner)
        | ExpressionKind::Not(inner)
        | ExpressionKind::Mask(_, inner) => visit(inner),
        ExpressionKind::Chain(first, links) => {
            [first].into_iter().chain(links.iter().map(|link| link.operand)).for_each(visit);
        }
        ExpressionKind::If(branches, otherwise) => {
            let branches = branches.iter().flat_map(|branch| [branch.condition, branch.body]);
            branches.chain(otherwise).for_each(visit);
        }
        ExpressionKind::Match(first, arms) | ExpressionKind::Try(first, arms) => {
            visit(first);
            arms.iter().flat_map(|arm| arm.guard.into_iter().chain([arm.body])).for_each(visit);
        }
        ExpressionKind::Handler(handler) => {
            let on_return = handler.on_return.iter().map(|clause| clause.function.body);
            on_return.chain(handler.clauses.iter().map(|clause| clause.body)).for_each(visit);
        }
        ExpressionKind::Runner(clauses) => clauses.iter().map(|clause| clause.body).for_each(visit),
        ExpressionKind::Elaboration(elaboration) => {
            elaboration.clauses.iter().map(|clause| clause.body).for_each(visit);
        }
        ExpressionKind::Handle(handler, body) => [handler, body].into_iter().for_each(visit),
        ExpressionKind::Elab(elaboration, body) => elaboration.into_iter().chain([body]).for_each(visit),
        ExpressionKind::Using(using) => {
            using.runner.into_iter().chain([using.state, using.body]).for_each(&mut *visit);
            using.finally.iter().map(|clause| clause.body).for_each(visit);
        }
    }
}

/// Calls `visit` on each expression directly inside `statement`.
pub fn statement_children<'a>(statement: &Statement<'a>, visit: &mut impl FnMut(Expression<'a>)) {
    match statement {
        Statement::Let(binding) => visit(binding.value),
        Statement::Functions(functions) => functions.iter().map(|named| named.function.body).for_each(visit),
        Statement::Exists(..) => {}
        Statement::Expression(expression) => visit(*expression),
    }
}

/// Calls `visit` on `expression` and on everything inside it, outer ones first.
pub fn descendants<'a>(expression: Expression<'a>, visit: &mut impl FnMut(Expression<'a>)) {
    visit(expression);
    children(expression, &mut |child| descendants(child, visit));
}

/// Calls `visit` on `pattern` and on every pattern inside it, outer ones first.
pub fn patterns<'a>(pattern: Pattern<'a>, visit: &mut impl FnMut(Pattern<'a>)) {
    visit(pattern);
    match pattern.kind {
        PatternKind::Wildcard | PatternKind::Name(_) | PatternKind::Literal(_) => {}
        PatternKind::Tuple(items) => items.iter().for_each(|item| patterns(*item, visit)),
        PatternKind::Constructor(constructor) => {
            constructor.fields.iter().for_each(|field| patterns(field.pattern, visit));
        }
        PatternKind::List(list) => {
            list.items.iter().chain(&list.rest).for_each(|item| patterns(*item, visit))
        }
    }
}

/// The expressions directly inside `expression` that are in tail position.
pub fn tails(expression: Expression<'_>) -> Vec<Expression<'_>> {
    match *expression.kind {
        ExpressionKind::Tuple(&[last]) | ExpressionKind::Block(&[.., Statement::Expression(last)]) => {
            vec![last]
        }
        ExpressionKind::If(branches, otherwise) => {
            branches.iter().map(|branch| branch.body).chain(otherwise).collect()
        }
        ExpressionKind::Match(_, arms) => arms.iter().map(|arm| arm.body).collect(),
        _ => Vec::new(),
    }
}
