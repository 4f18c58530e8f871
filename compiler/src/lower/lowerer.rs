//! The state of lowering. The other files of this stage add the methods that write code.

use super::exits::Label;
use super::variables::Place;
use crate::core::{Atom, BlockId, Function, FunctionId, MutableId, Program, Representation, Variable};
use crate::matches::Decisions;
use crate::names::{DataId, EffectId, GlobalId, Names};
use crate::table::Table;
use crate::typed::{self, Checked, ExpressionKind, LabelId, LocalId};
use crate::types::{Head, TypeId, Types};
use hashbrown::{HashMap, HashSet};
use segue_vm::Native;
use segue_vm::bytecode::shape;
use std::rc::Rc;

/// What the earlier stages have made.
#[derive(Clone, Copy)]
pub struct Input<'c, 'a> {
    pub checked: Checked<'c, 'a>,
    pub decisions: &'c Decisions<'a>,
    pub natives: &'static [Native],
    /// How many `exists` variables earlier units have numbered.
    pub first_domain: usize,
}

/// The value of a local, with the function that has it.
pub type Binding = (Option<FunctionId>, Atom);

/// A function that is being written.
#[derive(Default)]
pub struct Builder {
    /// The function's number. `None` outside any.
    pub id: Option<FunctionId>,
    pub function: Function,
    /// The block that statements are added to. `None` after an exit, where nothing can run.
    pub block: Option<BlockId>,
    /// What outer functions had for the locals that this one has bound again, to be put back when it ends.
    pub shadowed: Vec<(LocalId, Binding)>,
    /// The locals of outer functions that this one mentions. They become its last parameters.
    pub captures: Vec<(LocalId, Variable)>,
    /// The boxes of its `var`s that are in scope, the innermost last.
    pub scopes: Vec<(MutableId, Atom)>,
    /// Where each of its labels that is in scope sends a value.
    pub labels: Vec<Label>,
}

pub struct Lowerer<'c, 'a> {
    pub typed: &'c typed::Program<'a>,
    pub types: &'c Types<'a>,
    pub names: &'c Names<'a>,
    pub decisions: &'c Decisions<'a>,
    /// The number of each native function, by its name.
    pub natives: HashMap<&'static str, u32>,
    /// The number of this unit's first `exists` variable.
    pub first_domain: usize,
    /// Whether later inputs may bring logic variables and elaborations to this code.
    pub is_interactive: bool,
    /// For each higher-order effect, the targets that all its elaborations have.
    pub common_targets: HashMap<EffectId, Vec<EffectId>>,
    /// What has been written so far.
    pub program: Program,
    /// The function that is being written.
    pub code: Builder,
    /// The top-level `let`s that no earlier unit has run.
    pub unset: HashSet<GlobalId>,
    /// The function that each global is, or that computes it.
    pub globals: HashMap<GlobalId, FunctionId>,
    /// The globals that have been given a function and have yet to be written.
    pub queue: Vec<(GlobalId, FunctionId)>,
    /// Each local `fn`, with the locals that it takes after its arguments.
    pub local_functions: HashMap<LocalId, (FunctionId, Rc<[LocalId]>)>,
    /// Each local's latest binding. A constant serves every function, so no closure has to capture it.
    pub locals: Table<LocalId, Option<Binding>>,
    /// The constant for each String literal, so that equal ones share it.
    pub texts: HashMap<&'a str, Atom>,
    /// The effects that the `cancel` clauses so far send to the host.
    pub cancel_effects: HashSet<EffectId>,
    /// Whether a `cancel` clause calls a function that it was given, which might perform anything.
    pub has_open_cancel: bool,
    /// The effects that any code so far performs.
    pub performed: HashSet<EffectId>,
    /// The declaration of each `var`.
    pub mutables: HashMap<LocalId, MutableId>,
    /// The local that has the token of each label that needs one.
    pub tokens: HashMap<LabelId, LocalId>,
    /// The assignments whose right sides are being written, the innermost last.
    pub assignments: Vec<Place<'a>>,
}

impl<'c, 'a> Lowerer<'c, 'a> {
    pub fn new(input: Input<'c, 'a>, unset: &[GlobalId]) -> Self {
        let Checked { program: typed, types, names } = input.checked;
        let mut common_targets = HashMap::<_, Vec<_>>::new();
        for expression in &typed.elaborations {
            if let ExpressionKind::Elaboration(elaboration) = expression.kind {
                let common =
                    common_targets.entry(elaboration.effect).or_insert_with(|| elaboration.targets.to_vec());
                common.retain(|target| elaboration.targets.contains(target));
            }
        }
        Self {
            typed,
            types,
            names,
            decisions: input.decisions,
            natives: input.natives.iter().map(|native| native.name).zip(0..).collect(),
            first_domain: input.first_domain,
            is_interactive: names.modules.values().any(|module| module.allows_redeclaring),
            common_targets,
            program: Program::default(),
            code: Builder::default(),
            unset: unset.iter().copied().collect(),
            globals: HashMap::new(),
            queue: Vec::new(),
            local_functions: HashMap::new(),
            locals: Table::filled(None, typed.locals.len()),
            texts: HashMap::new(),
            cancel_effects: HashSet::new(),
            has_open_cancel: false,
            performed: HashSet::new(),
            mutables: HashMap::new(),
            tokens: HashMap::new(),
            assignments: Vec::new(),
        }
    }

    pub fn representation(&self, ty: TypeId) -> Representation {
        representation(self.types, self.names, ty)
    }

    pub fn local_representation(&self, local: LocalId) -> Representation {
        let local = &self.typed.locals[local];
        match local {
            _ if local.is_by_name => Representation::Reference,
            _ if local.is_mutable => Representation::Object(shape::MUTABLE),
            _ => self.representation(local.ty),
        }
    }
}

/// What a type says of how its values are held.
pub fn representation(types: &Types<'_>, names: &Names<'_>, ty: TypeId) -> Representation {
    match types.applied(ty) {
        None | Some((Head::Data(DataId::NEVER), _)) => Representation::Any,
        Some((Head::Tuple, []) | (Head::Data(DataId::INT | DataId::BOOL), _)) => Representation::Immediate,
        Some((Head::Tuple, _)) => Representation::Object(shape::TUPLE),
        Some((Head::Data(DataId::FLOAT), _)) => Representation::Float,
        Some((Head::Data(DataId::STRING), _)) => Representation::Text,
        Some((Head::Data(data), _)) => match &names.data[data] {
            data if data.is_enumeration => Representation::Immediate,
            data if let [only] = data.constructors[..] => Representation::Object(only.shape()),
            _ => Representation::Reference,
        },
        Some(_) => Representation::Reference,
    }
}
