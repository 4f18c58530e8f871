//! From the checked syntax tree to the core language.
//!
//! Only what the program can reach is lowered. Lambdas, clauses, and the bodies of `handle`, `using` and `try`
//! become functions of their own, which take the locals that they mention as further parameters.

mod builder;
mod calls;
mod effects;
mod expressions;
mod functions;
mod logic;
mod patterns;
mod theories;

pub use logic::data_types;

use crate::core::{
    Atom, Computation, Constant, Exit, Function, FunctionId, Narrowing, Program, Representation,
};
use crate::matches::Decisions;
use crate::names::{DataId, EffectId, GlobalId, GlobalKind, Names};
use crate::source::Span;
use crate::syntax::ast::{NodeId, PatternKind};
use crate::syntax::visit;
use crate::types::{Head, Typing};
use builder::{Builder, Destination};
use hashbrown::{HashMap, HashSet};
use segue_vm::Native;
use segue_vm::bytecode::shape;
use std::rc::Rc;

/// What the earlier stages have made.
#[derive(Clone, Copy)]
pub struct Checked<'c, 'a> {
    pub names: &'c Names<'a>,
    pub typing: &'c Typing<'a>,
    pub decisions: &'c Decisions<'a>,
    pub natives: &'static [Native],
    /// How many `exists` variables earlier units have numbered.
    pub first_domain: usize,
}

pub struct Lowered {
    /// Its first export runs the top-level `let`s. Each later one gives the value of a global that was asked for.
    pub program: Program,
    /// The effects that `cancel` clauses may send straight to the host.
    pub cancel_effects: HashSet<EffectId>,
    /// What `instrument` needs, if the program has logic variables.
    pub narrowing: Option<Narrowing>,
}

/// Lowers a program that gives the values of `exports`. `unset` are the top-level `let`s that have not run, in
/// their order. All of the user's are run, and those of the library that are used.
pub fn lower(checked: Checked<'_, '_>, unset: &[GlobalId], exports: &[GlobalId]) -> Lowered {
    let mut lowerer = Lowerer {
        names: checked.names,
        typing: checked.typing,
        decisions: checked.decisions,
        natives: checked
            .natives
            .iter()
            .enumerate()
            .map(|(index, native)| (native.name, index as u32))
            .collect(),
        first_domain: checked.first_domain,
        is_interactive: checked.names.modules.values().any(|module| module.allows_redeclaring),
        elaboration_numbers: checked.names.elaborations.iter().map(|head| head.node).zip(0..).collect(),
        common_targets: effects::common_targets(checked.names),
        program: Program::default(),
        code: Builder::default(),
        unset: unset.iter().copied().collect(),
        globals: HashMap::new(),
        queue: Vec::new(),
        local_functions: HashMap::new(),
        local_constants: HashMap::new(),
        texts: HashMap::new(),
        cancel_effects: HashSet::new(),
        has_open_cancel: false,
        performed: HashSet::new(),
    };
    let names = checked.names;
    for &global in unset.iter().filter(|&&global| !names.modules[names.globals[global].module].is_library) {
        lowerer.global_function(global);
    }
    let exported: Vec<_> = exports
        .iter()
        .map(|&global| lowerer.export(|lowerer| lowerer.global_value(global, Span::default())))
        .collect();
    let narrowing = lowerer.logic_helpers();
    while let Some((global, function)) = lowerer.queue.pop() {
        lowerer.global(global, function);
    }
    lowerer.program.has_logic_variables = narrowing.is_some();
    let start = lowerer.export(|lowerer| {
        for &global in unset {
            if let Some(&function) = lowerer.program.initialisers.get(&global) {
                let value =
                    lowerer.emit(Computation::Call(function), [], Representation::Any, Span::default());
                lowerer.emit(
                    Computation::StoreGlobal(global),
                    [value],
                    Representation::Immediate,
                    Span::default(),
                );
            }
        }
        Atom::UNIT
    });
    lowerer.program.exports = [start].into_iter().chain(exported).collect();
    if lowerer.has_open_cancel {
        lowerer.cancel_effects.extend(&lowerer.performed);
    }
    Lowered { program: lowerer.program, cancel_effects: lowerer.cancel_effects, narrowing }
}

struct Lowerer<'c, 'a> {
    names: &'c Names<'a>,
    typing: &'c Typing<'a>,
    decisions: &'c Decisions<'a>,
    natives: HashMap<&'static str, u32>,
    first_domain: usize,
    /// Whether later inputs may bring logic variables and elaborations to this code.
    is_interactive: bool,
    elaboration_numbers: HashMap<NodeId, usize>,
    /// For each higher-order effect, the targets that all its elaborations have.
    common_targets: HashMap<EffectId, Vec<EffectId>>,
    program: Program,
    /// The function that is being written.
    code: Builder,
    unset: HashSet<GlobalId>,
    /// The function that each global is, or that computes it.
    globals: HashMap<GlobalId, FunctionId>,
    queue: Vec<(GlobalId, FunctionId)>,
    /// Each local `fn`, with the locals that it takes after its arguments.
    local_functions: HashMap<NodeId, (FunctionId, Rc<[NodeId]>)>,
    /// Locals that are constants, which no closure has to capture.
    local_constants: HashMap<NodeId, Atom>,
    texts: HashMap<&'a str, Atom>,
    cancel_effects: HashSet<EffectId>,
    /// Whether a `cancel` clause calls a function that it was given, which might perform anything.
    has_open_cancel: bool,
    performed: HashSet<EffectId>,
}

impl<'a> Lowerer<'_, 'a> {
    fn export(&mut self, value: impl FnOnce(&mut Self) -> Atom) -> crate::core::ConstantId {
        let function = self.program.functions.push(Function::default());
        self.define(function, "start".into(), Span::default(), |lowerer| {
            let value = value(lowerer);
            lowerer.exit(Exit::Return(value), Span::default());
        });
        self.program.constants.push(Constant::Closure(function, Vec::new()))
    }

    fn global_function(&mut self, global: GlobalId) -> FunctionId {
        if let Some(function) = self.stand_in(global) {
            return function;
        }
        *self.globals.entry(global).or_insert_with(|| {
            let function = self.program.functions.push(Function::default());
            self.queue.push((global, function));
            if self.unset.contains(&global) {
                self.program.initialisers.insert(global, function);
            }
            function
        })
    }

    /// A global as a value.
    fn global_value(&mut self, global: GlobalId, span: Span) -> Atom {
        if let GlobalKind::Value(_) | GlobalKind::Part(..) = self.names.globals[global].kind {
            if self.unset.contains(&global) {
                self.global_function(global);
            }
            let representation = self.typing.globals[global]
                .map_or(Representation::Any, |known| self.representation_of(known));
            return self.emit(Computation::LoadGlobal(global), [], representation, span);
        }
        let function = self.global_function(global);
        self.emit(Computation::Close(function), [], Representation::Any, span)
    }

    fn global(&mut self, global: GlobalId, id: FunctionId) {
        let name = self.names.globals[global].name;
        self.define(id, self.names.qualified_name(global).into(), name.span, |lowerer| {
            match lowerer.names.globals[global].kind {
                GlobalKind::Function(function, _) => {
                    lowerer.function_body(function.parameters, function.body)
                }
                GlobalKind::Native(native) => {
                    let arguments =
                        native.parameters.iter().map(|_| lowerer.parameter(Representation::Any)).collect();
                    let value = lowerer.native_call(global, arguments, None, name.span);
                    lowerer.deliver(value, Destination::Return, name.span);
                }
                GlobalKind::Value(binding) if matches!(binding.pattern.kind, PatternKind::Name(_)) => {
                    lowerer.send(binding.value, Destination::Return);
                }
                GlobalKind::Value(binding) => {
                    let value = lowerer.value(binding.value);
                    lowerer.bind_pattern(binding.pattern, value);
                    let parts: Vec<_> = names_in(binding.pattern)
                        .into_iter()
                        .map(|node| lowerer.local(node, name.span))
                        .collect();
                    let tuple = lowerer.emit(
                        Computation::Construct(shape::TUPLE),
                        parts,
                        Representation::Any,
                        name.span,
                    );
                    lowerer.deliver(tuple, Destination::Return, name.span);
                }
                GlobalKind::Part(whole, node) => {
                    let GlobalKind::Value(binding) = lowerer.names.globals[whole].kind else { return };
                    let (tuple, parts) = (lowerer.global_value(whole, name.span), names_in(binding.pattern));
                    let index = parts.iter().position(|&part| part == node).unwrap_or(0);
                    let part = lowerer.unpack(
                        tuple,
                        shape::TUPLE,
                        parts.len(),
                        &[(index, lowerer.representation(node))],
                        name.span,
                    );
                    lowerer.deliver(part[0], Destination::Return, name.span);
                }
                GlobalKind::Test(test) if test.models.is_some() => lowerer.model(global, test.body),
                GlobalKind::Test(test) => lowerer.send(test.body, Destination::Return),
                GlobalKind::Equation(equation) => lowerer.equation(equation),
                GlobalKind::Unparsed(..) => {}
            }
        });
    }

    fn representation(&self, node: NodeId) -> Representation {
        if self.typing.by_name.contains(&node) {
            Representation::Any
        } else {
            self.representation_of(self.typing.of(node))
        }
    }

    fn representation_of(&self, known: crate::types::TypeId) -> Representation {
        match self.typing.types.applied(known) {
            None | Some((Head::Data(DataId::NEVER), _)) => Representation::Any,
            Some((Head::Tuple, []) | (Head::Data(DataId::INT | DataId::BOOL), _)) => {
                Representation::Immediate
            }
            Some((Head::Tuple, _)) => Representation::Object(shape::TUPLE),
            Some((Head::Data(DataId::FLOAT), _)) => Representation::Float,
            Some((Head::Data(DataId::STRING), _)) => Representation::Text,
            Some((Head::Data(data), _)) => match &self.names.data[data] {
                data if data.is_enumeration => Representation::Immediate,
                data if let [only] = data.constructors[..] => Representation::Object(only.shape()),
                _ => Representation::Reference,
            },
            Some(_) => Representation::Reference,
        }
    }

    fn has_type(&self, node: NodeId, data: DataId) -> bool {
        self.typing.types.is(self.typing.of(node), data)
    }
}

fn names_in(pattern: crate::syntax::ast::Pattern<'_>) -> Vec<NodeId> {
    let mut names = Vec::new();
    visit::patterns(pattern, &mut |inner| {
        names.extend(matches!(inner.kind, PatternKind::Name(_)).then_some(inner.id))
    });
    names
}
