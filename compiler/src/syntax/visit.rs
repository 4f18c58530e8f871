//! Walks over the syntax tree, for the stages that treat most kinds of node alike.

use super::ast::{Call, Expression, ExpressionKind, Pattern, PatternKind, Statement};

/// Calls `visit` on each expression directly inside `expression`, bodies of functions and clauses included.
pub fn children<'a>(expression: Expression<'a>, visit: &mut impl FnMut(Expression<'a>)) {
    match *expression.kind {
        ExpressionKind::Literal(_) | ExpressionKind::Path(_) => {}
        ExpressionKind::Interpolation(parts) => parts.iter().filter_map(|part| part.value()).for_each(visit),
        ExpressionKind::Assign(assignment) => {
            [assignment.place, assignment.value].into_iter().for_each(visit)
        }
        ExpressionKind::For(each) => {
            [each.source].into_iter().chain(each.end.map(|end| end.0)).chain([each.body]).for_each(visit)
        }
        ExpressionKind::Exit(_, value) => value.into_iter().for_each(visit),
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
        | ExpressionKind::Rename(inner, _)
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
        ExpressionKind::Handle(first, second)
        | ExpressionKind::Index(first, second)
        | ExpressionKind::While(first, second) => [first, second].into_iter().for_each(visit),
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
        Statement::Let(binding) | Statement::Variable(binding) => {
            [binding.value].into_iter().chain(binding.otherwise).for_each(visit)
        }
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

/// Calls `visit` on each pattern directly inside `pattern`.
pub fn pattern_children<'a>(pattern: Pattern<'a>, visit: &mut impl FnMut(Pattern<'a>)) {
    match pattern.kind {
        PatternKind::Wildcard | PatternKind::Name(_) | PatternKind::Literal(_) => {}
        PatternKind::Tuple(items) | PatternKind::Either(items) => items.iter().copied().for_each(visit),
        PatternKind::Range(pair) | PatternKind::Both(pair) => pair.iter().copied().for_each(visit),
        PatternKind::Returned(inner) => visit(*inner),
        PatternKind::Constructor(constructor) => {
            constructor.fields.iter().for_each(|field| visit(field.pattern))
        }
        PatternKind::List(list) => list.items.iter().copied().chain(list.rest).for_each(visit),
    }
}

/// Calls `visit` on `pattern` and on every pattern inside it, outer ones first.
pub fn patterns<'a>(pattern: Pattern<'a>, visit: &mut impl FnMut(Pattern<'a>)) {
    visit(pattern);
    pattern_children(pattern, &mut |inner| patterns(inner, visit));
}

/// Calls `visit` once for each name that a pattern binds, with the part that binds it.
pub fn bindings<'a>(pattern: Pattern<'a>, visit: &mut impl FnMut(&'a str, Pattern<'a>)) {
    match pattern.kind {
        PatternKind::Name(name) => visit(name, pattern),
        PatternKind::Either([first, ..]) => bindings(*first, visit),
        _ => pattern_children(pattern, &mut |inner| bindings(inner, visit)),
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
