//! Walks over the typed tree, for the stages that treat most kinds of node alike.

use super::tree::{
    ByName, ClauseKind, Expression, ExpressionKind, Function, LocalId, Parameter, Pattern, PatternKind,
    Statement,
};

/// Calls `visit` on each expression directly inside `expression` from left to right, bodies of functions and
/// clauses included.
pub fn children<'a>(expression: &Expression<'a>, visit: &mut impl FnMut(&'a Expression<'a>)) {
    use ExpressionKind::*;
    match expression.kind {
        // What a `Choose` holds is a copy of parts of the branch after it.
        Literal(_) | Local(_) | Global(_) | Constructor(_) | Operation(_) | LogicVariable | Force(..)
        | Choose(_) | Invalid => {}
        Lambda(function) => visit(&function.body),
        Tuple(parts) | Construct(_, parts) | Intrinsic(_, parts) | And(parts) | Or(parts) => {
            parts.iter().for_each(visit)
        }
        Perform(call) => call.arguments.iter().for_each(visit),
        List(items, rest) => items.iter().chain([rest]).for_each(visit),
        Field(inner, _) | Not(inner) | Absurd(inner) | Mask(_, inner) => visit(inner),
        Raise(_, inner) | Kill(_, inner) | Resume(inner) | Abandon(_, inner) => visit(inner),
        LastRead(inner) | Repeat(inner) | Leave(_, inner) | Rename(inner, _) => visit(inner),
        Labelled(labelled) => visit(&labelled.body),
        Assign(assignment) => assignment
            .selectors
            .iter()
            .filter_map(|selector| selector.index())
            .chain([&assignment.value])
            .for_each(visit),
        Fold(fold) => {
            visit(&fold.first);
            fold.steps.iter().for_each(|step| visit(&step.operand));
        }
        Compare(comparison) => comparison.operands.iter().for_each(visit),
        Block(statements, result) => {
            for statement in statements {
                match statement {
                    Statement::Let(_, value)
                    | Statement::Variable(_, value)
                    | Statement::Expression(value) => visit(value),
                    Statement::Destructure(destructure) => {
                        [&destructure.value].into_iter().chain(&destructure.otherwise).for_each(&mut *visit)
                    }
                    Statement::Functions(group) => group.iter().for_each(|member| visit(&member.1.body)),
                }
            }
            visit(result);
        }
        If(branches, otherwise) => {
            branches.iter().flat_map(|branch| [&branch.condition, &branch.body]).for_each(&mut *visit);
            visit(otherwise);
        }
        Match(matching) | Try(matching, _) => {
            visit(&matching.subject);
            if let Try(_, Some(on_value)) = expression.kind {
                visit(&on_value.body);
            }
            matching.arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body])).for_each(visit);
        }
        Call(call) => {
            visit(&call.callee);
            call.arguments.iter().for_each(visit);
        }
        PerformHigherOrder(call) => {
            for argument in call.arguments {
                if let ByName::Delayed(inner) | ByName::Evaluated(inner) = argument {
                    visit(inner);
                }
            }
        }
        Handler(clauses) | Runner(clauses) => clauses.functions().for_each(|clause| visit(&clause.body)),
        Elaboration(elaboration) => elaboration.clauses.functions().for_each(|clause| visit(&clause.body)),
        Handle(handler, body) | Elab(handler, body) => [handler, body].into_iter().for_each(visit),
        Using(using) => {
            using.runner.iter().chain([&using.state, &using.body]).for_each(&mut *visit);
            using.finalisers().for_each(|clause| visit(&clause.body));
        }
    }
}

/// Calls `visit` on `expression` and on everything inside it, outer ones first.
pub fn descendants<'a>(expression: &'a Expression<'a>, visit: &mut impl FnMut(&'a Expression<'a>)) {
    visit(expression);
    children(expression, &mut |child| descendants(child, visit));
}

/// Calls `visit` on `pattern` and on every pattern inside it, outer ones first.
pub fn patterns<'a>(pattern: &Pattern<'a>, visit: &mut impl FnMut(&Pattern<'a>)) {
    visit(pattern);
    match pattern.kind {
        PatternKind::Any | PatternKind::Bind(_) | PatternKind::Literal(_) | PatternKind::Range(_) => {}
        PatternKind::Both(inner, _) => patterns(inner, visit),
        PatternKind::Tuple(items) | PatternKind::Either(items) => {
            items.iter().for_each(|item| patterns(item, visit))
        }
        PatternKind::Constructor(_, fields) => fields.iter().for_each(|field| patterns(&field.1, visit)),
        PatternKind::List(_, items, rest) => {
            items.iter().chain([rest]).for_each(|item| patterns(item, visit))
        }
    }
}

/// Calls `visit` on each local that a pattern binds.
pub fn pattern_locals(pattern: &Pattern<'_>, visit: &mut impl FnMut(LocalId)) {
    let mut locals = smallvec::SmallVec::<[_; 4]>::new();
    patterns(pattern, &mut |inner| {
        if let PatternKind::Bind(local) | PatternKind::Both(_, local) = inner.kind {
            locals.push(local);
        }
    });
    // The alternatives of a pattern bind the same ones.
    locals.sort_unstable();
    locals.dedup();
    locals.into_iter().for_each(visit);
}

/// Calls `visit` on each local that an expression itself binds, for its parts to use.
fn bound_locals<'a>(expression: &Expression<'a>, visit: &mut impl FnMut(LocalId)) {
    let parameters = |function: &Function<'a>| function.parameters.iter().map(|parameter| parameter.local);
    match expression.kind {
        ExpressionKind::Lambda(function) => parameters(function).for_each(visit),
        ExpressionKind::Block(statements, _) => {
            for statement in statements {
                match statement {
                    Statement::Let(local, _) | Statement::Variable(local, _) => visit(*local),
                    Statement::Destructure(destructure) => pattern_locals(&destructure.pattern, visit),
                    Statement::Functions(group) => {
                        for (local, function) in *group {
                            parameters(function).chain([*local]).for_each(&mut *visit);
                        }
                    }
                    Statement::Expression(_) => {}
                }
            }
        }
        ExpressionKind::Labelled(labelled) => labelled.token.into_iter().for_each(|token| visit(token.0)),
        ExpressionKind::Match(matching) | ExpressionKind::Try(matching, _) => {
            if let ExpressionKind::Try(_, Some(on_value)) = expression.kind {
                parameters(on_value).for_each(&mut *visit);
            }
            matching.arms.iter().for_each(|arm| pattern_locals(&arm.pattern, visit));
        }
        ExpressionKind::Using(using) => using.finalisers().flat_map(parameters).for_each(visit),
        _ => {
            let Some(clauses) = expression.clauses() else { return };
            clauses.functions().flat_map(parameters).for_each(&mut *visit);
            for clause in clauses.operations {
                if let ClauseKind::Capturing(resume) = clause.kind {
                    visit(resume);
                }
            }
        }
    }
}

/// Calls `visit` for each mention of a local that is bound outside some code.
pub fn free_locals<'a>(
    parameters: &[Parameter<'a>],
    body: &'a Expression<'a>,
    visit: &mut impl FnMut(LocalId),
) {
    // The code's own locals have higher numbers than those that it can see, and the walk meets each before its uses.
    let mut first_own = parameters.iter().map(|parameter| parameter.local).min().unwrap_or(LocalId(u32::MAX));
    descendants(body, &mut |expression| {
        bound_locals(expression, &mut |local| first_own = first_own.min(local));
        let mut mention = |local: LocalId| {
            if local < first_own {
                visit(local);
            }
        };
        match expression.kind {
            ExpressionKind::Local(local) | ExpressionKind::Force(local, _) => mention(local),
            ExpressionKind::Assign(assignment) => mention(assignment.variable),
            ExpressionKind::PerformHigherOrder(call) => {
                for argument in call.arguments {
                    if let ByName::Forwarded(local) = argument {
                        mention(*local);
                    }
                }
            }
            _ => {}
        }
    });
}
