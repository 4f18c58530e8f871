//! The declarations of a typed program, and the tables that its trees refer to.

use super::tree::{Destructure, Expression, ExpressionKind, Function, LocalId, Protocol};
use crate::names::{ConstructorId, DataId, EffectId, GlobalId, Names, OperationId, ProtocolId, Target};
use crate::source::Span;
use crate::table::Table;
use crate::types::{Kind, TypeId, Types};

/// All that the stages after the checker may read.
#[derive(Clone, Copy)]
pub struct Checked<'c, 'a> {
    pub program: &'c Program<'a>,
    /// What each type in the program is.
    pub types: &'c Types<'a>,
    /// The modules and the sources, and the name of each declaration.
    pub names: &'c Names<'a>,
}

/// It grows with each check, as the REPL adds to a program.
#[derive(Clone, Default)]
pub struct Program<'a> {
    /// `None` for a library function that nothing refers to.
    pub globals: Table<GlobalId, Option<Global<'a>>>,
    /// Those of every declaration, with the temporaries that stand for sugar.
    pub locals: Table<LocalId, Local<'a>>,
    pub data: Table<DataId, Data<'a>>,
    pub constructors: Table<ConstructorId, Constructor<'a>>,
    pub operations: Table<OperationId, Operation<'a>>,
    /// The body of each `protocol` declaration.
    pub protocols: Table<ProtocolId, &'a Protocol<'a>>,
    /// Every [`ExpressionKind::Elaboration`], in the order of their numbers.
    pub elaborations: Vec<&'a Expression<'a>>,
    /// The effects that the host handled when the program was last checked.
    pub host_effects: Vec<EffectId>,
    /// The keyword of each implicit `elab`, with the elaborations that it stands for, the outermost first.
    pub implicit_elabs: Vec<(Span, &'a [Target])>,
    /// Each field that was looked up among the names in scope, with its type or a constructor of that.
    pub field_owners: Vec<(Span, Target)>,
    /// Whether a logic variable may have the type `Never`, so that a call of that type may return.
    pub may_have_never: bool,
    /// How many expressions have been numbered.
    pub(super) expression_count: u32,
    /// How many matches have been numbered.
    pub(super) match_count: u32,
    /// How many labels have been numbered.
    pub(super) label_count: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Global<'a> {
    /// Its generalised type.
    pub ty: TypeId,
    pub definition: &'a Definition<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Definition<'a> {
    Function(Function<'a>),
    /// A `native fn`. Its type gives its parameters.
    Native,
    /// A `let` of a name.
    Value(Expression<'a>),
    /// A `let` of any other pattern. Its value is the tuple of these locals, which the pattern binds.
    Parts(Destructure<'a>, &'a [LocalId]),
    /// One item of the tuple that a `Parts` gives.
    Part {
        whole: GlobalId,
        index: usize,
    },
    Test(Expression<'a>),
    /// A test that says `models`: the function after `with`, and the operations that a context may call.
    Model(Expression<'a>, &'a [OperationId]),
    /// The left side, the right side and any condition, each as a function of the equation's parameters.
    Equation(&'a [Function<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub struct Local<'a> {
    /// `_` for one that the source does not name.
    pub name: &'a str,
    /// Where it is bound.
    pub span: Span,
    /// Its type, which may be generalised. For a by-name parameter, the type of what the argument gives.
    pub ty: TypeId,
    /// Whether it is a parameter of an elaboration's clause, and so holds a thunk.
    pub is_by_name: bool,
    /// Whether anything mentions it.
    pub is_used: bool,
    /// Whether it is a `var`, and whether anything assigns it.
    pub is_mutable: bool,
    pub is_assigned: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    pub name: &'a str,
    /// The variables that the fields of its constructors are written in.
    pub parameters: &'a [TypeId],
    /// Whether each parameter is a type or a row.
    pub kinds: &'a [Kind],
    /// Whether its values are all the ways to put its constructors together: it is not opaque, native or an alias.
    pub is_transparent: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Constructor<'a> {
    pub name: &'a str,
    /// The declared type of each field.
    pub fields: &'a [TypeId],
    /// The names of those fields that have one.
    pub field_names: &'a [&'a str],
    /// The exception or the signal that it is the payload of.
    pub label: Option<EffectId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Operation<'a> {
    pub name: &'a str,
    pub effect: EffectId,
    /// Whether its arguments are passed by name.
    pub is_higher_order: bool,
    /// Its type as a function.
    pub ty: TypeId,
    /// The effects and the exceptions that its signature lists.
    pub listed: &'a [EffectId],
}

impl<'a> Program<'a> {
    pub fn definition(&self, global: GlobalId) -> Option<&'a Definition<'a>> {
        Some(self.globals.get(global)?.as_ref()?.definition)
    }

    /// A global's code, if it is a function that is not native.
    pub fn function(&self, global: GlobalId) -> Option<&'a Function<'a>> {
        if let Definition::Function(function) = self.definition(global)? { Some(function) } else { None }
    }

    pub fn global_type(&self, global: GlobalId) -> TypeId {
        self.globals.get(global).copied().flatten().map_or(TypeId::ERROR, |global| global.ty)
    }

    /// Whether a global is computed once, when the program starts.
    pub fn is_value(&self, global: GlobalId) -> bool {
        use Definition::{Part, Parts, Value};
        matches!(self.definition(global), Some(Value(_) | Parts(..) | Part { .. }))
    }

    /// Each elaboration of a higher-order effect, with its targets.
    pub fn elaborations_of(
        &self,
        effect: EffectId,
    ) -> impl Iterator<Item = (&'a Expression<'a>, &'a [EffectId])> {
        self.elaborations.iter().filter_map(move |&expression| match expression.kind {
            ExpressionKind::Elaboration(own) if own.effect == effect => Some((expression, own.targets)),
            _ => None,
        })
    }
}

impl<'a> Definition<'a> {
    /// The expressions that it is made of.
    pub fn bodies(&'a self) -> impl Iterator<Item = &'a Expression<'a>> {
        let (body, sides) = match self {
            Self::Function(Function { body, .. })
            | Self::Value(body)
            | Self::Parts(Destructure { value: body, .. }, _)
            | Self::Test(body)
            | Self::Model(body, _) => (Some(body), &[][..]),
            Self::Equation(sides) => (None, *sides),
            Self::Native | Self::Part { .. } => (None, &[][..]),
        };
        body.into_iter().chain(sides.iter().map(|side| &side.body))
    }
}
