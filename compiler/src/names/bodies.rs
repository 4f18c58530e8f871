//! Resolves the names in expressions and patterns.

use super::lookup::Wanted;
use super::scopes::{Frame, Scopes};
use super::{GlobalId, GlobalKind, ModuleId, Namespace, Resolver, Target};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::set::Set;
use crate::source::Span;
use crate::syntax::ast::{
    Arm, Binding, Clause, Expression, ExpressionKind, FinalKind, Function, ListConstructors, Name, NodeId,
    Parameter, Path, Pattern, PatternKind, Statement, Using,
};
use crate::syntax::visit;
use hashbrown::HashMap;

impl<'a> Resolver<'a> {
    pub(super) fn resolve_global(&mut self, global: GlobalId) {
        let (module, kind) = (self.names.globals[global].module, self.names.globals[global].kind);
        let mut body = Body {
            resolver: self,
            module,
            global,
            locals: HashMap::new(),
            bound: Vec::new(),
            visible: Vec::new(),
            references: Vec::new(),
            scopes: Scopes::default(),
            exceptions: Vec::new(),
        };
        match kind {
            GlobalKind::Function(function, annotation) => {
                annotation.inspect(|annotation| body.resolver.annotation(module, annotation));
                body.function(function);
            }
            GlobalKind::Native(native) => {
                body.resolver.signature(module, native.parameters, Some(native.result))
            }
            GlobalKind::Value(binding) => body.binding(binding),
            GlobalKind::Part(whole, _) => body.references.push((whole, Span::default())),
            GlobalKind::Test(test) => {
                if let Some(theory) = &test.models {
                    body.path(theory, Wanted::Any(Namespace::Theory));
                    if let Some(Target::Theory(id)) = body.resolver.names.target(theory.id) {
                        let equations = body.resolver.names.theories[id].equations.iter();
                        body.references.extend(equations.map(|&equation| (equation, theory.span())));
                    }
                }
                body.function_body(test.body);
            }
            GlobalKind::Equation(equation) => {
                body.parameters(equation.parameters);
                equation
                    .condition
                    .into_iter()
                    .chain([equation.left, equation.right])
                    .for_each(|side| body.function_body(side));
            }
            GlobalKind::Unparsed(..) => {}
        }
        let mut references = body.references;
        references.sort_by_key(|reference| reference.0);
        references.dedup_by_key(|reference| reference.0);
        self.names.globals[global].references = references;
        self.resolved.push(global);
    }
}

struct Body<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    module: ModuleId,
    global: GlobalId,
    /// The locals in scope, each with its place in `bound`.
    locals: HashMap<&'a str, (NodeId, usize)>,
    bound: Vec<Bound<'a>>,
    /// The locals in scope after each of `bound`, as far as an implicit `elab` has asked.
    visible: Vec<Set>,
    references: Vec<(GlobalId, Span)>,
    scopes: Scopes,
    /// The alternatives of the latest `catch` arm, which name exceptions and not constructors.
    exceptions: Vec<NodeId>,
}

struct Bound<'a> {
    name: &'a str,
    node: NodeId,
    /// The local that it hides, as `locals` had it.
    hidden: Option<(NodeId, usize)>,
}

impl<'a> Body<'_, 'a> {
    fn scoped(&mut self, resolve: impl FnOnce(&mut Self)) {
        let outside = self.bound.len();
        resolve(self);
        self.visible.truncate(outside);
        for Bound { name, hidden, .. } in self.bound.drain(outside..).rev() {
            match hidden {
                Some(hidden) => self.locals.insert(name, hidden),
                None => self.locals.remove(name),
            };
        }
    }

    /// Binds a name. Those from the place `group` on are bound together with it, and must differ from it.
    fn bind(&mut self, name: Name<'a>, node: NodeId, group: usize) {
        self.resolver.names.locals.insert(node, name);
        let hidden = self.locals.insert(name.text, (node, self.bound.len()));
        self.bound.push(Bound { name: name.text, node, hidden });
        // Elaine lets a later parameter hide an earlier one.
        if let Some((first, _)) = hidden.filter(|hidden| hidden.1 >= group)
            && !self.resolver.names.modules[self.module].is_elaine
        {
            self.resolver.report_repeat(name, self.resolver.names.locals[&first].span, "variable");
        }
    }

    fn visible_locals(&mut self) -> Set {
        let mut visible = self.visible.last().cloned().unwrap_or_default();
        for bound in &self.bound[self.visible.len()..] {
            bound.hidden.inspect(|(hidden, _)| visible.remove(hidden.0));
            visible.insert(bound.node.0);
            self.visible.push(visible.clone());
        }
        visible
    }

    fn path(&mut self, path: &Path<'a>, wanted: Wanted) {
        let is_value = wanted == Wanted::Any(Namespace::Value) && path.modules.is_empty();
        if is_value && let Some(cursor) = self.resolver.meet_cursor(self.module, path, wanted) {
            cursor.locals = self.locals.values().map(|local| local.0).collect();
        }
        if let Some(&(local, _)) = self.locals.get(path.name.text).filter(|_| is_value) {
            self.scopes.mention(self.resolver, self.module, local, path.name.span);
            return self.resolver.record(path.id, path.name.span, Target::Local(local), self.module);
        }
        match self.resolver.try_path(self.module, path, wanted) {
            Some(Ok(target)) => {
                self.resolver.record(path.id, path.name.span, target, self.module);
                if let Target::Global(global) = target {
                    self.resolver.demand(global);
                    self.references.push((global, path.span()));
                }
            }
            Some(Err(_)) => {
                let locals: Vec<_> = self.locals.keys().copied().filter(|_| is_value).take(10_000).collect();
                self.resolver.resolve_path(self.module, path, wanted, &locals);
            }
            None => {}
        }
    }

    /// Resolves the `Cons` and the `Nil` that a list is made of, as far as it needs them.
    fn list(&mut self, constructors: ListConstructors, span: Span, needs: (bool, bool), wanted: Wanted) {
        let occurrences = self.resolver.names.occurrences.len();
        for (id, text, is_needed) in
            [(constructors.cons, "Cons", needs.0), (constructors.nil, "Nil", needs.1)]
        {
            if is_needed {
                self.path(&Path { id, modules: &[], name: Name { text, span } }, wanted);
            }
        }
        // They count as uses, but no text stands for them.
        self.resolver.names.occurrences[occurrences..]
            .iter_mut()
            .for_each(|occurrence| occurrence.0.end = occurrence.0.start);
    }

    fn function(&mut self, function: &Function<'a>) {
        self.resolver.signature(self.module, &[], function.result);
        function.follows.inspect(|protocol| self.resolver.follows(self.module, protocol));
        self.scoped(|body| {
            body.parameters(function.parameters);
            body.function_body(function.body);
        });
    }

    /// What a `return` can leave. The REPL's inputs and an equation's condition are no blocks, and have none.
    fn function_body(&mut self, body: Expression<'a>) {
        match body.kind {
            ExpressionKind::Block(_) => self.within(Frame::Function(body.id), body),
            _ => self.expression(body),
        }
    }

    fn within(&mut self, frame: Frame, expression: Expression<'a>) {
        self.scopes.frames.push(frame);
        self.expression(expression);
        self.scopes.frames.pop();
    }

    fn parameters(&mut self, parameters: &[Parameter<'a>]) {
        self.resolver.signature(self.module, parameters, None);
        let group = self.bound.len();
        parameters.iter().for_each(|parameter| self.binder(parameter.pattern, group));
    }

    /// The pattern of a `let` or a parameter. A plain name there may hide a constructor.
    fn binder(&mut self, pattern: Pattern<'a>, group: usize) {
        match pattern.kind {
            PatternKind::Name(text) => self.bind(Name { text, span: pattern.span }, pattern.id, group),
            _ => self.pattern(pattern, group),
        }
    }

    fn pattern(&mut self, pattern: Pattern<'a>, group: usize) {
        match pattern.kind {
            PatternKind::Name(text) => {
                if self
                    .resolver
                    .names
                    .find(self.module, pattern.span.start, Wanted::Constructor, text)
                    .is_some()
                {
                    let diagnostic = Diagnostic::error(format!("the constructor `{text}` needs parentheses"))
                        .label(pattern.span, "this would be a new variable, which matches anything")
                        .hint(format!("write `{text}()`"));
                    self.resolver.error(diagnostic);
                }
                self.bind(Name { text, span: pattern.span }, pattern.id, group);
            }
            PatternKind::Constructor(exception) if self.exceptions.contains(&pattern.id) => {
                self.resolver.resolve_raised(self.module, &exception.path, false)
            }
            PatternKind::Constructor(constructor) => self.path(&constructor.path, Wanted::Constructor),
            PatternKind::List(list) => {
                let needs = (!list.items.is_empty(), list.rest.is_none());
                self.list(list.constructors, pattern.span, needs, Wanted::Constructor);
            }
            PatternKind::Either([first, others @ ..]) => {
                let start = self.bound.len();
                self.pattern(*first, group);
                let names: HashMap<_, _> =
                    self.bound[start..].iter().map(|own| (own.name, own.node)).collect();
                return others
                    .iter()
                    .for_each(|&other| self.scoped(|body| body.alternative(other, (*first, &names))));
            }
            PatternKind::Returned(_) => {
                let diagnostic =
                    Diagnostic::error("only a `catch` has a `return` arm").label(pattern.span, "");
                self.resolver.error(diagnostic.hint("write the pattern alone"));
            }
            _ => {}
        }
        visit::pattern_children(pattern, &mut |inner| self.pattern(inner, group));
    }

    /// A later alternative of a pattern. Its names refer to those of the first, which are given.
    fn alternative(
        &mut self,
        pattern: Pattern<'a>,
        (first, names): (Pattern<'a>, &HashMap<&'a str, NodeId>),
    ) {
        let start = self.bound.len();
        self.pattern(pattern, start);
        let own: HashMap<_, _> = self.bound[start..].iter().map(|own| (own.name, own.node)).collect();
        for (name, &node) in &own {
            if let Some(&original) = names.get(name) {
                self.resolver.record(
                    node,
                    self.resolver.names.locals[&node].span,
                    Target::Local(original),
                    self.module,
                );
            }
        }
        let only_in = |one: &HashMap<&'a str, NodeId>, other: &HashMap<_, _>| {
            one.iter().filter(|own| !other.contains_key(own.0)).map(|own| *own.1).min()
        };
        let odd = only_in(names, &own)
            .map(|node| (node, pattern))
            .or(only_in(&own, names).map(|node| (node, first)));
        if let Some((node, lacking)) = odd {
            let name = self.resolver.names.locals[&node];
            let diagnostic = Diagnostic::error(format!("not every alternative binds `{}`", name.text))
                .label(lacking.span, "this one does not")
                .label(name.span, "this one does");
            self.resolver.error(
                diagnostic.hint("bind the same names in each, or write `_` for a value that is not used"),
            );
        }
    }

    fn binding(&mut self, binding: &Binding<'a>) {
        binding.annotation.inspect(|annotation| self.resolver.annotation(self.module, annotation));
        if binding.is_recursive {
            self.binder(binding.pattern, self.bound.len());
            self.expression(binding.value);
        } else {
            let first_new = self.resolver.diagnostics.len();
            self.expression(binding.value);
            if let (PatternKind::Name(name), ExpressionKind::Lambda(_)) =
                (binding.pattern.kind, binding.value.kind)
            {
                self.resolver.suggest_recursion(name, first_new);
            }
            binding.otherwise.inspect(|&block| self.expression(block));
            self.binder(binding.pattern, self.bound.len());
        }
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        let group = self.bound.len();
        match *statement {
            Statement::Let(binding) => self.binding(binding),
            Statement::Variable(binding) => {
                self.binding(binding);
                self.scopes.declare(self.resolver, binding.pattern.id);
            }
            Statement::Functions(functions) => {
                functions.iter().for_each(|named| self.bind(named.name, named.id, group));
                functions.iter().for_each(|named| self.function(&named.function));
            }
            Statement::Exists(_, unknowns) => {
                self.resolver.require_narrowing(true);
                for unknown in unknowns {
                    self.resolver.type_expression(self.module, &unknown.annotation);
                    let names = &mut self.resolver.names;
                    names
                        .generic_searchers
                        .extend(names.is_generic(&unknown.annotation).then_some(self.global));
                    self.binder(unknown.pattern, group);
                }
            }
            Statement::Expression(expression) => self.expression(expression),
        }
    }

    fn expression(&mut self, expression: Expression<'a>) {
        match *expression.kind {
            ExpressionKind::Path(path) => return self.path(&path, Wanted::Any(Namespace::Value)),
            ExpressionKind::Block(statements) => {
                return self.scoped(|body| statements.iter().for_each(|statement| body.statement(statement)));
            }
            ExpressionKind::Lambda(function) => return self.function(function),
            ExpressionKind::Match(first, arms) | ExpressionKind::Try(first, arms) => {
                self.expression(first);
                let is_catch = matches!(expression.kind, ExpressionKind::Try(..));
                return arms.iter().for_each(|arm| self.scoped(|body| body.arm(arm, is_catch)));
            }
            ExpressionKind::Handler(handler) => {
                if let Some(effect) = &handler.effect {
                    self.resolver.require_elaine(
                        self.module,
                        effect.span(),
                        "leave the effect out; the clauses show it",
                    );
                    self.path(effect, Wanted::Any(Namespace::Effect));
                }
                handler.on_return.inspect(|clause| self.function(&clause.function));
                return handler.clauses.iter().for_each(|clause| self.clause(clause, true));
            }
            ExpressionKind::Runner(clauses) => {
                return clauses.iter().for_each(|clause| self.clause(clause, false));
            }
            ExpressionKind::Elaboration(elaboration) => {
                self.resolver.applied(self.module, &elaboration.effect, Namespace::Effect);
                self.resolver.row(self.module, &elaboration.targets);
                self.scopes.frames.push(Frame::Elaboration(expression.span));
                elaboration.clauses.iter().for_each(|clause| self.clause(clause, false));
                self.scopes.frames.pop();
                return;
            }
            ExpressionKind::Handle(handler, body) => {
                self.expression(handler);
                return self.within(Frame::Handled, body);
            }
            ExpressionKind::Call(call) => {
                [call.callee].into_iter().chain(call.base).for_each(|part| self.expression(part));
                let names = &self.resolver.names;
                let is_by_name = matches!(names.named(call.callee), Some(own @ Target::Operation(_)) if names.name_of(own).is_higher_order());
                return call.arguments.iter().for_each(|argument| match is_by_name {
                    true => self.within(Frame::ByName(argument.value.span), argument.value),
                    false => self.expression(argument.value),
                });
            }
            ExpressionKind::For(each) => {
                self.resolver.has_iteration |= each.end.is_none();
                [each.source]
                    .into_iter()
                    .chain(each.end.map(|end| end.0))
                    .for_each(|part| self.expression(part));
                return self.scoped(|body| {
                    body.binder(each.pattern, body.bound.len());
                    body.within(Frame::Loop { whole: expression.id, body: each.body.id }, each.body);
                });
            }
            ExpressionKind::While(condition, body) => {
                self.expression(condition);
                return self.within(Frame::Loop { whole: expression.id, body: body.id }, body);
            }
            ExpressionKind::Exit(exit, _) => self.scopes.leave(self.resolver, self.module, exit, expression),
            ExpressionKind::Index(..) => _ = self.resolver.require(Item::Array),
            ExpressionKind::Rename(_, effect) => self.path(effect, Wanted::Any(Namespace::Effect)),
            ExpressionKind::Using(using) => return self.using(using),
            ExpressionKind::Raise(call) | ExpressionKind::Kill(call) => {
                if let ExpressionKind::Path(path) = call.callee.kind {
                    self.resolver.resolve_raised(
                        self.module,
                        path,
                        matches!(expression.kind, ExpressionKind::Kill(_)),
                    );
                }
                let arguments = call.arguments.iter().map(|argument| argument.value);
                return call.base.into_iter().chain(arguments).for_each(|argument| self.expression(argument));
            }
            ExpressionKind::List(list) => {
                let needs = (!list.items.is_empty(), list.rest.is_none());
                self.list(list.constructors, expression.span, needs, Wanted::Any(Namespace::Value));
            }
            ExpressionKind::Chain(_, [link]) if link.operator == crate::syntax::ast::Operator::Unify => {
                self.resolver.require_narrowing(false)
            }
            ExpressionKind::Mask(effect, _) => self.path(effect, Wanted::Any(Namespace::Effect)),
            ExpressionKind::Elab(None, _) => {
                let locals = self.visible_locals();
                let keyword = Span { end: expression.span.start + "elab".len() as u32, ..expression.span };
                self.resolver
                    .names
                    .implicit_elabs
                    .insert(expression.id, super::ImplicitElab { keyword, locals });
            }
            _ => {}
        }
        visit::children(expression, &mut |child| self.expression(child));
    }

    fn arm(&mut self, arm: &Arm<'a>, is_catch: bool) {
        let group = self.bound.len();
        match arm.pattern.kind {
            PatternKind::Returned(value) if is_catch => self.pattern(*value, group),
            _ if is_catch => {
                let alternatives = arm.pattern.alternatives();
                let is_exception = |own: &Pattern<'a>| matches!(own.kind, PatternKind::Constructor(_));
                if let Some(other) = alternatives.iter().find(|own| !is_exception(own)) {
                    let diagnostic =
                        Diagnostic::error("a `catch` arm must name its exception").label(other.span, "");
                    self.resolver
                        .error(diagnostic.hint("write an arm such as `IoError(message) => ...` for each"));
                }
                self.exceptions = alternatives.iter().map(|own| own.id).collect();
                self.pattern(arm.pattern, group);
            }
            _ => self.pattern(arm.pattern, group),
        }
        arm.guard.into_iter().chain([arm.body]).for_each(|part| self.expression(part));
    }

    fn clause(&mut self, clause: &Clause<'a>, can_resume: bool) {
        self.path(&clause.operation, Wanted::Operation);
        self.scoped(|body| {
            if can_resume {
                body.bind(Name { text: "resume", span: clause.operation.span() }, clause.id, usize::MAX);
            }
            body.parameters(clause.parameters);
            body.function_body(clause.body);
        });
    }

    fn using(&mut self, using: &Using<'a>) {
        using.runner.into_iter().chain([using.state, using.body]).for_each(|part| self.expression(part));
        for clause in using.finally {
            match &clause.kind {
                FinalKind::Raise(path) => self.resolver.resolve_raised(self.module, path, false),
                FinalKind::Kill(path) => self.resolver.resolve_raised(self.module, path, true),
                FinalKind::Return | FinalKind::Cancel => {}
            }
            self.scoped(|body| {
                let group = body.bound.len();
                body.parameters(clause.parameters);
                clause.state.inspect(|&state| body.binder(state, group));
                match clause.kind {
                    FinalKind::Cancel => body.within(Frame::Cancel(clause.span), clause.body),
                    _ => body.expression(clause.body),
                }
            });
        }
    }
}
