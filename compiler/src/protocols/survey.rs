//! One walk over the program, for what has to be checked and for the facts that hold everywhere.
//!
//! A parameter's `follows` is checked at each call, so every call has to be in sight: a function that has such
//! a parameter may be called or given another name, and is not otherwise a value.

use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, GlobalId, OperationId};
use crate::typed::{
    Call, Checked, ClauseKind, Clauses, Definition, Expression, ExpressionId, ExpressionKind, Function,
    LocalId, Pattern, Protocol, Statement, visit,
};
use crate::types::Printer;
use hashbrown::{HashMap, HashSet};

/// What binds a local. Nothing is known of any other local but its type.
#[derive(Clone, Copy)]
pub enum Binding<'a> {
    Let(&'a Expression<'a>),
    /// A pattern, which takes the value of this expression apart.
    Part(&'a Expression<'a>),
    Function(&'a Function<'a>),
    /// It is the parameter at `position` of a lambda, which is the argument at `argument` of a call.
    Callback {
        call: &'a Call<'a>,
        argument: usize,
        position: usize,
    },
    /// It is a parameter with `follows`.
    Promised(&'a Protocol<'a>),
}

/// Something that has to follow a protocol.
#[derive(Clone, Copy)]
pub struct Obligation<'a> {
    pub subject: Subject<'a>,
    pub protocol: &'a Protocol<'a>,
    /// The top-level declaration that the subject is, or else stands in.
    pub owner: GlobalId,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Global(GlobalId, &'a Function<'a>),
    Local(LocalId, &'a Function<'a>),
    Lambda(&'a Expression<'a>),
    /// An argument, and the parameter that it is for.
    Argument(&'a Expression<'a>, LocalId),
}

#[derive(Default)]
pub struct Survey<'a> {
    pub obligations: Vec<Obligation<'a>>,
    /// The protocols of parameters.
    pub promises: Vec<&'a Protocol<'a>>,
    pub bindings: HashMap<LocalId, Binding<'a>>,
    /// The label in rows of each exit that a resumption may hold.
    pub exit_labels: HashMap<crate::typed::LabelId, EffectId>,
    /// The effects that some code masks.
    pub masked: HashSet<EffectId>,
    /// The operations that some clause may answer.
    pub answered: HashSet<OperationId>,
    /// The host effects that some `cancel` clause uses.
    pub cancel_effects: Vec<EffectId>,
    /// Those that a clause uses by itself, and not through a function that it is given.
    pub named_cancel_effects: HashSet<EffectId>,
    /// Each global with each host effect that it has a `cancel` clause for, itself or in what it names.
    reached_cancels: HashSet<(GlobalId, EffectId)>,
}

impl Survey<'_> {
    pub fn cancels_reached_by(&self, global: GlobalId) -> Vec<EffectId> {
        let is_reached = |&effect: &EffectId| self.reached_cancels.contains(&(global, effect));
        self.cancel_effects.iter().copied().filter(is_reached).collect()
    }
}

pub fn survey<'a>(checked: Checked<'_, 'a>, globals: &[GlobalId]) -> (Survey<'a>, Vec<Diagnostic>) {
    let mut surveyor = Surveyor {
        checked,
        survey: Survey::default(),
        diagnostics: Vec::new(),
        demanding: HashMap::new(),
        in_sight: HashSet::new(),
        owner: GlobalId(0),
        mentions: Vec::new(),
        cancels: Vec::new(),
    };
    let definitions =
        || globals.iter().filter_map(|&global| Some((global, checked.program.definition(global)?)));
    for (global, definition) in definitions() {
        if let Definition::Function(function) = definition {
            surveyor.owner = global;
            surveyor.named_function(Name::Global(global), Subject::Global(global, function), function);
        }
    }
    for (global, definition) in definitions() {
        match definition {
            Definition::Value(value) => surveyor.alias(Name::Global(global), value),
            Definition::Equation([side, ..]) => surveyor.forbid_promises(side),
            _ => {}
        }
    }
    for (global, definition) in definitions() {
        surveyor.owner = global;
        if let Definition::Part { whole, .. } = definition {
            surveyor.mentions.push((*whole, global));
        }
        for body in definition.bodies() {
            visit::descendants(body, &mut |expression| surveyor.expression(expression));
        }
    }
    surveyor.spread_cancels();
    (surveyor.survey, surveyor.diagnostics)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name {
    Global(GlobalId),
    Local(LocalId),
}

struct Surveyor<'c, 'a> {
    checked: Checked<'c, 'a>,
    survey: Survey<'a>,
    diagnostics: Vec<Diagnostic>,
    /// The names of functions that have a parameter with `follows`.
    demanding: HashMap<Name, &'a Function<'a>>,
    /// The mentions of those that are called, or given a name.
    in_sight: HashSet<ExpressionId>,
    /// The global that is being walked.
    owner: GlobalId,
    /// Each global that is mentioned, with the global that mentions it.
    mentions: Vec<(GlobalId, GlobalId)>,
    /// Each global that has a `cancel` clause, with each host effect that the clause may use.
    cancels: Vec<(GlobalId, EffectId)>,
}

fn is_demanding(function: &Function<'_>) -> bool {
    function.parameters.iter().any(|parameter| parameter.follows.is_some())
}

impl<'a> Surveyor<'_, 'a> {
    fn expression(&mut self, expression: &'a Expression<'a>) {
        match expression.kind {
            ExpressionKind::Local(_) => self.require_in_sight(expression),
            ExpressionKind::Global(global) => {
                self.mentions.push((global, self.owner));
                self.require_in_sight(expression);
            }
            ExpressionKind::Lambda(function) => {
                self.function(Subject::Lambda(expression), function);
                self.require_in_sight(expression);
            }
            ExpressionKind::Block(statements, _) => statements.iter().for_each(|next| self.statement(next)),
            ExpressionKind::Match(matching) => {
                matching.arms.iter().for_each(|arm| self.parts(&arm.pattern, &matching.subject));
            }
            ExpressionKind::Call(call) => self.call(call),
            ExpressionKind::Labelled(own) => {
                self.survey.exit_labels.extend(own.token.map(|token| (own.id, token.1)))
            }
            ExpressionKind::Mask(effect, _) => _ = self.survey.masked.insert(effect),
            ExpressionKind::Handler(clauses) | ExpressionKind::Runner(clauses) => self.clauses(clauses),
            ExpressionKind::Elaboration(elaboration) => self.clauses(&elaboration.clauses),
            ExpressionKind::Using(using) => {
                using.finalisers().for_each(|clause| self.forbid_promises(clause));
                let Some(cancel) = &using.on_cancel else { return };
                self.survey.named_cancel_effects.extend(cancel.effects.unwrap_or_default());
                let host = self.checked.program.host_effects.iter().copied();
                let used = host.filter(|effect| cancel.effects.is_none_or(|used| used.contains(effect)));
                self.cancels.extend(used.map(|effect| (self.owner, effect)));
            }
            _ => {}
        }
    }

    /// Passes the effects of each `cancel` clause on to all the globals that lead to it.
    fn spread_cancels(&mut self) {
        if self.cancels.is_empty() {
            return;
        }
        self.survey.cancel_effects.extend(self.cancels.iter().map(|cancel| cancel.1));
        self.survey.cancel_effects.sort();
        self.survey.cancel_effects.dedup();
        self.mentions.sort_unstable();
        while let Some((global, effect)) = self.cancels.pop() {
            if self.survey.reached_cancels.insert((global, effect)) {
                let from = &self.mentions[self.mentions.partition_point(|mention| mention.0 < global)..];
                let users = from.iter().take_while(|mention| mention.0 == global);
                self.cancels.extend(users.map(|mention| (mention.1, effect)));
            }
        }
    }

    fn statement(&mut self, statement: &'a Statement<'a>) {
        match statement {
            Statement::Let(local, value) => {
                self.survey.bindings.insert(*local, Binding::Let(value));
                self.alias(Name::Local(*local), value);
            }
            Statement::Destructure(destructure) => self.parts(&destructure.pattern, &destructure.value),
            Statement::Functions(group) => {
                for (local, function) in *group {
                    self.survey.bindings.insert(*local, Binding::Function(function));
                    self.named_function(Name::Local(*local), Subject::Local(*local, function), function);
                }
            }
            Statement::Variable(..) | Statement::Expression(_) => {}
        }
    }

    fn parts(&mut self, pattern: &Pattern<'a>, whole: &'a Expression<'a>) {
        visit::pattern_locals(pattern, &mut |local| {
            _ = self.survey.bindings.insert(local, Binding::Part(whole))
        });
    }

    fn named_function(&mut self, name: Name, subject: Subject<'a>, function: &'a Function<'a>) {
        if is_demanding(function) {
            self.demanding.insert(name, function);
        }
        self.function(subject, function);
    }

    fn function(&mut self, subject: Subject<'a>, function: &Function<'a>) {
        let Checked { program, types, names } = self.checked;
        self.survey.obligations.extend(function.follows.map(|protocol| Obligation {
            subject,
            protocol,
            owner: self.owner,
        }));
        for parameter in function.parameters {
            let (Some(protocol), local) = (parameter.follows, &program.locals[parameter.local]) else {
                continue;
            };
            if types.as_function(local.ty).is_none() {
                let shown = Printer::new(names, types, &[local.ty]).show(local.ty);
                let diagnostic = Diagnostic::error("only a function can follow a protocol")
                    .label(local.span, format!("its type is `{shown}`"));
                self.diagnostics
                    .push(diagnostic.hint("a function's own `follows` goes just before its body"));
            }
            self.survey.promises.push(protocol);
            self.survey.bindings.insert(parameter.local, Binding::Promised(protocol));
        }
    }

    fn clauses(&mut self, clauses: &Clauses<'a>) {
        clauses.functions().for_each(|clause| self.forbid_promises(clause));
        let answering = clauses.operations.iter().filter(|clause| clause.kind != ClauseKind::Abortive);
        self.survey.answered.extend(answering.map(|clause| clause.operation));
    }

    fn forbid_promises(&mut self, clause: &Function<'a>) {
        for protocol in clause.parameters.iter().filter_map(|parameter| parameter.follows) {
            let diagnostic = Diagnostic::error("only the parameters of a function can have `follows`");
            let hint = "no call could be checked against it here; remove it";
            self.diagnostics.push(diagnostic.label(protocol.span, "").hint(hint));
        }
    }

    /// The function that an expression is or names, if that has a parameter with `follows`.
    fn demands(&self, expression: &Expression<'a>) -> Option<&'a Function<'a>> {
        let name = match expression.kind {
            ExpressionKind::Lambda(function) => {
                return Some(function).filter(|function| is_demanding(function));
            }
            ExpressionKind::Local(local) => Name::Local(local),
            ExpressionKind::Global(global) => Name::Global(global),
            _ => return None,
        };
        self.demanding.get(&name).copied()
    }

    fn alias(&mut self, name: Name, value: &Expression<'a>) {
        if let Some(function) = self.demands(value) {
            self.demanding.insert(name, function);
            self.in_sight.insert(value.id);
        }
    }

    fn call(&mut self, call: &'a Call<'a>) {
        for (argument, given) in call.arguments.iter().enumerate() {
            let ExpressionKind::Lambda(lambda) = given.kind else { continue };
            for (position, parameter) in lambda.parameters.iter().enumerate() {
                self.survey.bindings.insert(parameter.local, Binding::Callback { call, argument, position });
            }
        }
        let Some(function) = self.demands(&call.callee) else { return };
        self.in_sight.insert(call.callee.id);
        for (argument, parameter) in call.arguments.iter().zip(function.parameters) {
            let owner = if let ExpressionKind::Global(named) = argument.kind { named } else { self.owner };
            let subject = Subject::Argument(argument, parameter.local);
            self.survey.obligations.extend(parameter.follows.map(|protocol| Obligation {
                subject,
                protocol,
                owner,
            }));
        }
    }

    fn require_in_sight(&mut self, expression: &Expression<'a>) {
        let Some(function) = self.demands(expression).filter(|_| !self.in_sight.contains(&expression.id))
        else {
            return;
        };
        let promise =
            function.parameters.iter().find_map(|parameter| Some((parameter.local, parameter.follows?)));
        let Some((parameter, protocol)) = promise else { return };
        let diagnostic = Diagnostic::error("a function with a `follows` parameter cannot be passed on")
            .label(expression.span, "calls of this could not be checked")
            .label(
                protocol.span,
                format!("`{}` has to follow this", self.checked.program.locals[parameter].name),
            );
        self.diagnostics.push(diagnostic.hint("call it by name, or pass a lambda that does"));
    }
}
