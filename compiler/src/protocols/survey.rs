//! One walk over the program, for what has to be checked and for the facts that hold everywhere.
//!
//! A parameter's `follows` is checked at each call, so every call has to be in sight: a function that has such
//! a parameter may be called or given another name, and is not otherwise a value.

use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, GlobalId, GlobalKind, Names, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Binding, Call, Clause, Expression, ExpressionKind, Function, Link, Name, NodeId, Operator, Parameter,
    PatternKind, Protocol, Statement,
};
use crate::syntax::visit;
use crate::types::Typing;
use hashbrown::{HashMap, HashSet};

/// What binds a local. Nothing is known of any other local but its type.
#[derive(Clone, Copy)]
pub enum Definition<'a> {
    Let(Expression<'a>),
    Function(&'a Function<'a>, Span),
    Promised(&'a Protocol<'a>),
}

/// Something that has to follow a protocol.
#[derive(Clone, Copy)]
pub struct Obligation<'a> {
    pub subject: Subject<'a>,
    pub protocol: &'a Protocol<'a>,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Named(Target),
    Lambda(Expression<'a>),
    /// An expression, piped through some stages, and the parameter that it is for.
    Argument(Expression<'a>, &'a [Link<'a>], &'a Parameter<'a>),
}

#[derive(Default)]
pub struct Survey<'a> {
    pub obligations: Vec<Obligation<'a>>,
    /// The protocols of parameters.
    pub promises: Vec<&'a Protocol<'a>>,
    pub definitions: HashMap<NodeId, Definition<'a>>,
    pub masked: HashSet<EffectId>,
    /// The operations that some clause may answer.
    pub answered: HashSet<OperationId>,
    /// Every elaboration of each higher-order effect.
    pub elaborations: HashMap<EffectId, Vec<Expression<'a>>>,
    /// The host effects that some `cancel` clause uses.
    pub cancel_effects: Vec<EffectId>,
}

pub fn survey<'a>(
    names: &Names<'a>,
    typing: &Typing<'a>,
    globals: &[GlobalId],
) -> (Survey<'a>, Vec<Diagnostic>) {
    let mut surveyor = Surveyor {
        names,
        typing,
        survey: Survey::default(),
        diagnostics: Vec::new(),
        demanding: HashMap::new(),
        in_sight: HashSet::new(),
        stages: HashSet::new(),
    };
    let mut bodies = Vec::with_capacity(globals.len());
    for &global in globals {
        if let GlobalKind::Function(function, _) = names.globals[global].kind {
            surveyor.named_function(Target::Global(global), function);
        }
    }
    for &global in globals {
        match names.globals[global].kind {
            GlobalKind::Function(function, _) => bodies.push(function.body),
            GlobalKind::Value(binding) => {
                surveyor.alias(Target::Global(global), binding);
                bodies.push(binding.value);
            }
            GlobalKind::Test(test) => bodies.push(test.body),
            GlobalKind::Equation(equation) => {
                surveyor.forbid_promises(equation.parameters);
                bodies.extend(equation.condition.into_iter().chain([equation.left, equation.right]));
            }
            GlobalKind::Unparsed(..) | GlobalKind::Native(_) | GlobalKind::Part(..) => {}
        }
    }
    for body in bodies {
        visit::descendants(body, &mut |expression| surveyor.expression(expression));
    }
    let is_in_cancel = |effect: &EffectId| {
        typing.cancel_effects.values().any(|used| used.as_ref().is_none_or(|used| used.contains(effect)))
    };
    surveyor.survey.cancel_effects = typing.host_effects.iter().copied().filter(is_in_cancel).collect();
    (surveyor.survey, surveyor.diagnostics)
}

struct Surveyor<'c, 'a> {
    names: &'c Names<'a>,
    typing: &'c Typing<'a>,
    survey: Survey<'a>,
    diagnostics: Vec<Diagnostic>,
    /// The names of functions that have a parameter with `follows`.
    demanding: HashMap<Target, &'a Function<'a>>,
    /// The mentions of those that are called, or given a name.
    in_sight: HashSet<NodeId>,
    /// The calls of those that a pipeline makes.
    stages: HashSet<NodeId>,
}

fn is_demanding(function: &Function<'_>) -> bool {
    function.parameters.iter().any(|parameter| parameter.follows.is_some())
}

impl<'a> Surveyor<'_, 'a> {
    fn expression(&mut self, expression: Expression<'a>) {
        match *expression.kind {
            ExpressionKind::Path(_) => self.require_in_sight(expression),
            ExpressionKind::Lambda(function) => {
                self.function(Subject::Lambda(expression), function);
                self.require_in_sight(expression);
            }
            ExpressionKind::Block(statements) => statements.iter().for_each(|next| self.statement(next)),
            ExpressionKind::Call(call) if !self.stages.contains(&expression.id) => self.call(call, None),
            ExpressionKind::Chain(first, links @ [Link { operator: Operator::Pipe, .. }, ..]) => {
                for (index, link) in links.iter().enumerate() {
                    self.stages.insert(link.operand.id);
                    self.call(&link.operand.as_stage(), Some((first, &links[..index])));
                }
            }
            ExpressionKind::List(list) => {
                let cons = self.names.target(list.constructors.cons);
                if let Some(function) = cons.and_then(|cons| self.demanding.get(&cons)) {
                    self.report_out_of_sight(function, expression.span);
                }
            }
            ExpressionKind::Mask(path, _) => self.survey.masked.extend(self.names.effect(path.id)),
            ExpressionKind::Handler(handler) => {
                handler.on_return.inspect(|clause| self.forbid_promises(clause.function.parameters));
                self.clauses(handler.clauses, true);
            }
            ExpressionKind::Runner(clauses) => self.clauses(clauses, false),
            ExpressionKind::Elaboration(elaboration) => {
                self.clauses(elaboration.clauses, false);
                if let Some(effect) = self.names.effect(elaboration.effect.path.id) {
                    self.survey.elaborations.entry(effect).or_default().push(expression);
                }
            }
            ExpressionKind::Using(using) => {
                using.finally.iter().for_each(|clause| self.forbid_promises(clause.parameters));
            }
            _ => {}
        }
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        match *statement {
            Statement::Let(binding) if matches!(binding.pattern.kind, PatternKind::Name(_)) => {
                self.survey.definitions.insert(binding.pattern.id, Definition::Let(binding.value));
                self.alias(Target::Local(binding.pattern.id), binding);
            }
            Statement::Functions(functions) => {
                for named in functions {
                    self.survey
                        .definitions
                        .insert(named.id, Definition::Function(&named.function, named.span));
                    self.named_function(Target::Local(named.id), &named.function);
                }
            }
            _ => {}
        }
    }

    fn named_function(&mut self, name: Target, function: &'a Function<'a>) {
        if is_demanding(function) {
            self.demanding.insert(name, function);
        }
        self.function(Subject::Named(name), function);
    }

    fn function(&mut self, subject: Subject<'a>, function: &Function<'a>) {
        self.survey.obligations.extend(function.follows.map(|protocol| Obligation { subject, protocol }));
        for parameter in function.parameters {
            let Some(protocol) = parameter.follows else { continue };
            let known = self.typing.of(parameter.pattern.id);
            if self.typing.types.as_function(known).is_none() {
                let diagnostic = Diagnostic::error("only a function can follow a protocol").label(
                    parameter.pattern.span,
                    format!("its type is `{}`", self.typing.show(self.names, known)),
                );
                self.diagnostics
                    .push(diagnostic.hint("a function's own `follows` goes just before its body"));
            }
            self.survey.promises.push(protocol);
            visit::patterns(parameter.pattern, &mut |pattern| {
                self.survey.definitions.insert(pattern.id, Definition::Promised(protocol));
            });
        }
    }

    fn clauses(&mut self, clauses: &[Clause<'a>], has_resume: bool) {
        for clause in clauses {
            self.forbid_promises(clause.parameters);
            if !has_resume || self.names.mentions(clause.body, clause.id) > 0 {
                self.survey.answered.extend(self.names.operation(clause.operation.id));
            }
        }
    }

    fn forbid_promises(&mut self, parameters: &[Parameter<'a>]) {
        for protocol in parameters.iter().filter_map(|parameter| parameter.follows) {
            let diagnostic = Diagnostic::error("only the parameters of a function can have `follows`");
            let hint = "no call could be checked against it here; remove it";
            self.diagnostics.push(diagnostic.label(protocol.span, "").hint(hint));
        }
    }

    /// The function that an expression is or names, if that has a parameter with `follows`.
    fn demands(&self, expression: Expression<'a>) -> Option<&'a Function<'a>> {
        match *expression.bare().kind {
            ExpressionKind::Lambda(function) => Some(function).filter(|function| is_demanding(function)),
            _ => self.demanding.get(&self.names.named(expression)?).copied(),
        }
    }

    fn alias(&mut self, name: Target, binding: &Binding<'a>) {
        if let (PatternKind::Name(_), Some(function)) = (binding.pattern.kind, self.demands(binding.value)) {
            self.demanding.insert(name, function);
            self.in_sight.insert(binding.value.bare().id);
        }
    }

    fn call(&mut self, call: &Call<'a>, piped: Option<(Expression<'a>, &'a [Link<'a>])>) {
        let Some(function) = self.demands(call.callee) else { return };
        self.in_sight.insert(call.callee.bare().id);
        let arguments =
            piped.into_iter().chain(call.arguments.iter().map(|argument| (argument.value, &[][..])));
        for ((first, stages), parameter) in arguments.zip(function.parameters) {
            let subject = Subject::Argument(first, stages, parameter);
            self.survey
                .obligations
                .extend(parameter.follows.map(|protocol| Obligation { subject, protocol }));
        }
    }

    fn require_in_sight(&mut self, expression: Expression<'a>) {
        if let Some(function) = self.demands(expression).filter(|_| !self.in_sight.contains(&expression.id)) {
            self.report_out_of_sight(function, expression.span);
        }
    }

    fn report_out_of_sight(&mut self, function: &Function<'a>, span: Span) {
        let Some((parameter, protocol)) =
            function.parameters.iter().find_map(|parameter| Some((parameter, parameter.follows?)))
        else {
            return;
        };
        let diagnostic = Diagnostic::error("a function with a `follows` parameter cannot be passed on")
            .label(span, "calls of this could not be checked")
            .label(protocol.span, format!("`{}` has to follow this", parameter_name(parameter).text));
        self.diagnostics.push(diagnostic.hint("call it by name, or pass a lambda that does"));
    }
}

pub fn parameter_name<'a>(parameter: &Parameter<'a>) -> Name<'a> {
    let text = if let PatternKind::Name(text) = parameter.pattern.kind { text } else { "_" };
    Name { text, span: parameter.pattern.span }
}
