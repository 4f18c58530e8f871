//! The language items: everything in the library that the compiler, the tools or the machine must know.
//!
//! This table is the only place that spells their names. Other code asks [`crate::names::Names::item`] what an item
//! is in this program, or [`crate::names::Names::item_of`] which item a declaration is. `tests/library.rs` checks the
//! table against the library.

use segue_vm::bytecode::{ShapeId, shape};

/// The module that every file sees without asking.
pub const PRELUDE: &str = "prelude";

/// The names of [`Item::host_effects`], in their order.
pub const HOST_EFFECTS: [&str; 7] = ["Console", "File", "Process", "Clock", "Random", "Command", "Net"];

/// The module whose effects belong to its scheduler, so that none can have an instance.
pub const TASKS: &str = "task";

/// What the module of each of the library's collections calls the function that makes one.
pub const FROM_LIST: &str = "from_list";

/// What sort of declaration an item is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ItemKind {
    Type,
    /// An effect, an exception or a signal.
    Effect,
    /// An effect that the standard host handles.
    HostEffect,
    Operation,
    Constructor,
    /// A function with a body, or a `native fn` with a Rust function behind it.
    Function,
    /// A `native fn` whose calls the compiler may replace with code of its own.
    Intrinsic,
    /// A Rust function that only compiled code calls, so the library does not declare it.
    Runtime,
}

macro_rules! items {
    ($($(#[doc = $meaning:literal])* $name:ident: $kind:ident $path:literal $(= $shape:ident)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Item {
            $($(#[doc = $meaning])* $name,)*
        }

        impl Item {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub const fn kind(self) -> ItemKind {
                match self {
                    $(Self::$name => ItemKind::$kind,)*
                }
            }

            /// The modules that the item is in, and then its name. That of a [`ItemKind::Runtime`] is just the name.
            pub const fn path(self) -> &'static str {
                match self {
                    $(Self::$name => $path,)*
                }
            }

            /// The shape by which the machine knows a constructor or an exception. Shapes are numbered in
            /// declared order, so the prelude has to declare these first, and in the order of their numbers.
            pub const fn shape(self) -> Option<ShapeId> {
                match self {
                    $($(Self::$name => Some(shape::$shape),)?)*
                    _ => None,
                }
            }
        }
    };
}

items! {
    List: Type "prelude::List";
    Nil: Constructor "prelude::Nil" = NIL;
    Cons: Constructor "prelude::Cons" = CONS;
    Maybe: Type "prelude::Maybe";
    Nothing: Constructor "prelude::Nothing" = NOTHING;
    Just: Constructor "prelude::Just" = JUST;
    Ok: Constructor "prelude::Ok" = OK;
    Err: Constructor "prelude::Err" = ERR;
    IoError: Effect "prelude::IoError" = IO_ERROR;
    FileHandle: Constructor "prelude::files::Handle" = FILE_HANDLE;
    ModeRead: Constructor "prelude::files::Read" = MODE_READ;
    ModeWrite: Constructor "prelude::files::Write" = MODE_WRITE;
    ModeAppend: Constructor "prelude::files::Append" = MODE_APPEND;
    ModeCreate: Constructor "prelude::files::Create" = MODE_CREATE;
    FileInfo: Constructor "prelude::files::Info" = FILE_INFO;
    Array: Type "array::Array";
    Map: Type "map::Map";
    Set: Type "set::Set";
    Stream: Type "stream::Stream";
    QueueType: Type "queue::Queue";
    /// The machine compares and shows a queue by its items.
    Queue: Constructor "queue::Queue";

    Console: HostEffect "prelude::Console";
    File: HostEffect "prelude::files::File";
    Process: HostEffect "prelude::Process";
    Clock: HostEffect "prelude::clocks::Clock";
    Random: HostEffect "prelude::randomness::Random";
    /// The names of these two are in every scope, but their modules are loaded only when a program needs them.
    Command: HostEffect "command::Command";
    Net: HostEffect "net::Net";
    /// The host handles these two as well, but no row shows them.
    Waiting: Effect "_system::_Waiting";
    System: Effect "_system::_System";
    Env: Effect "prelude::Env";
    Search: Effect "prelude::Search";
    Choose: Operation "prelude::choose";
    Fail: Operation "prelude::fail";
    Logic: Effect "prelude::Logic";
    Heap: Effect "heap::Heap";
    Yield: Effect "generator::Yield";
    /// An early exit raises it to leave the body of a `try`, a `handle` or the like.
    Leave: Effect "prelude::_Leave";
    Prob: Effect "prelude::probability::Prob";
    /// Its handler has another name than `run`, which hints have to know.
    Store: Effect "state::Store";
    RunStore: Function "state::run_store";

    /// A failed assertion is shown at its call, so the call is never a tail call.
    Assert: Function "prelude::assert";
    AssertEqual: Function "prelude::assert_eq";
    Panic: Intrinsic "prelude::panic";
    Debug: Intrinsic "prelude::debug";
    GetEnv: Intrinsic "prelude::getenv";
    SetEnv: Intrinsic "prelude::setenv";
    TakeState: Intrinsic "prelude::_take_state";
    UpdateEnv: Function "prelude::updenv";
    /// These make the cells of a heap, and a scheduler. Every reference, task and channel comes from one of them.
    Cells: Function "heap::_cells";
    NewScheduler: Function "_scheduler::_new";
    /// See [`Item::successor`].
    TaskAll: Function "task::all";
    TaskAllOf: Function "task::all_of";
    TaskRace: Function "task::race";
    TaskFirstOf: Function "task::first_of";
    TaskTimeout: Function "task::timeout";
    TaskWithin: Function "task::within";

    Absolute: Intrinsic "prelude::abs";
    BitAnd: Intrinsic "int::bit_and";
    BitOr: Intrinsic "int::bit_or";
    BitXor: Intrinsic "int::bit_xor";
    ArrayLength: Intrinsic "array::length";
    ArrayGet: Intrinsic "array::get";
    ArraySet: Intrinsic "array::set";
    TextSlice: Intrinsic "string::slice";
    TextLength: Intrinsic "string::length";
    TextAt: Intrinsic "string::_at";
    TextCode: Intrinsic "string::code_at";
    /// A `for` takes the items of a stream and of a queue with these.
    StreamNext: Function "stream::next";
    QueuePop: Function "queue::pop";

    /// The optimiser knows which of these read a collection and which update it, and how each can fault.
    ArrayVacate: Function "array::_vacate";
    ArraySwap: Function "array::swap";
    ArrayPush: Function "array::push";
    ArrayAppend: Function "array::append";
    ArrayTake: Function "array::take";
    MapSize: Function "map::size";
    MapContains: Function "map::contains";
    MapGet: Function "map::get";
    MapGetOr: Function "map::get_or";
    MapInsert: Function "map::insert";
    MapRemove: Function "map::remove";
    MapTake: Function "map::_take";
    /// Lets go of the value of a key, if it has one. A value has to be inserted before anything reads it.
    MapVacate: Runtime "map::_vacate";
    SetSize: Function "set::size";
    SetContains: Function "set::contains";
    SetInsert: Function "set::insert";
    SetRemove: Function "set::remove";
    CellsGet: Function "heap::_get";
    CellsSet: Function "heap::_set";
    /// Gives its argument at another type.
    Cast: Function "_system::_cast";
    /// Gives a function at another row. No other type changes, so this leaves no trace in the code.
    CastRow: Intrinsic "_system::_cast_row";

    /// `"\(value)"`
    AppendShown: Runtime "append_shown";
    /// `++` on Strings.
    AppendText: Runtime "append_text";
    /// `++` on Lists.
    AppendLists: Runtime "append_lists";
    /// `%` on Floats.
    FloatRemainder: Runtime "float_remainder";
    /// `"\(value:format)"`
    Format: Runtime "format";
    /// `debug`, with the text that goes in front of the value.
    DebugAt: Runtime "debug_at";
    /// `map[key]`
    MapAt: Runtime "value_of_key";
    /// The fault of `text[index]`.
    MissingCharacter: Runtime "missing_character";
    /// A `for` goes through a map or a set with these.
    NextPlace: Runtime "next_place";
    KeyAtPlace: Runtime "key_at_place";
    ValueAtPlace: Runtime "value_at_place";
    /// `handler as Effect`
    Rename: Runtime "rename";
    /// These three serve the `var`s that closures use.
    OpenScope: Runtime "open_scope";
    SearchDepth: Runtime "search_depth";
    IsOutsideSearch: Runtime "is_outside_search";
    /// A negative number that no other call gives, by which an early exit knows its own call.
    ExitToken: Runtime "exit_token";
    /// Ends a long list literal, which is built backwards.
    ReverseOnto: Runtime "list::reverse_onto";

    /// `=:=`
    Unify: Function "narrowing::unify";
    /// The function that calls this is where a search's variables can first appear.
    OpenSearch: Function "narrowing::open_search";
    /// These two decide whether a runner's state or a `var` can be empty while its new value is computed.
    HasCancelClause: Function "narrowing::has_cancel_clause";
    MayNarrow: Function "narrowing::may_narrow";
    TryUnify: Intrinsic "narrowing::try_unify";
    HasVariables: Intrinsic "narrowing::has_variables";
    IsStateOutside: Intrinsic "narrowing::is_state_outside";
    OutsideSearch: Intrinsic "narrowing::outside_search";
    /// Narrows a logic variable, for code that is about to inspect it.
    Force: Function "narrowing::force";
    /// Narrows every logic variable in a value.
    Ground: Function "narrowing::ground";
    /// Makes ground what goes to a handler outside the search, and replaces the bound variables in its closures.
    Export: Function "narrowing::export";
    /// Narrows the state of paired runners until it can be split among them.
    Unpair: Function "narrowing::unpair";
    /// A heap outside the search calls the argument of this operation, so that function has to narrow beforehand.
    HeapModify: Operation "heap::modify";
    SettleChange: Function "heap::_settle_change";
    /// Narrows two values until they can be compared.
    Settle: Function "narrowing::settle";
    /// These three stand in for `AppendLists`, `ReverseOnto` and `UpdateEnv` where there may be logic variables.
    NarrowingAppend: Function "narrowing::append";
    NarrowingReverseOnto: Function "narrowing::reverse_onto";
    NarrowingUpdateEnv: Function "narrowing::update_state";

    /// Runs one case of a `models` test.
    RunContext: Function "_context::_run";
    /// How that case talks to `segue test`.
    Observer: Effect "_context::Observer";
}

impl Item {
    /// The functions that the compiler calls wherever a logic variable may be inspected.
    pub const NARROWING: [Self; 8] = [
        Self::Force,
        Self::Ground,
        Self::Export,
        Self::Unpair,
        Self::Settle,
        Self::NarrowingAppend,
        Self::NarrowingReverseOnto,
        Self::NarrowingUpdateEnv,
    ];

    pub fn host_effects() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|item| item.kind() == ItemKind::HostEffect)
    }

    /// The effects that only the library uses, and that go to the host if nothing handles them.
    pub const HIDDEN_HOST_EFFECTS: [Self; 2] = [Self::Waiting, Self::System];

    /// The function to use in place of one that is kept for released programs.
    pub fn successor(self) -> Option<Self> {
        match self {
            Self::TaskAll => Some(Self::TaskAllOf),
            Self::TaskRace => Some(Self::TaskFirstOf),
            Self::TaskTimeout => Some(Self::TaskWithin),
            _ => None,
        }
    }

    /// The name in the item's declaration.
    pub fn name(self) -> &'static str {
        self.path().rsplit("::").next().unwrap_or_default()
    }

    /// The library's file that declares the item, if one does.
    pub fn file(self) -> Option<&'static str> {
        self.path().split("::").next().filter(|_| self.kind() != ItemKind::Runtime)
    }

    /// The number of the item's Rust function in a table of natives.
    pub fn native_number(self, natives: &[segue_vm::Native]) -> Option<u32> {
        natives.iter().position(|native| native.name == self.native_name()).map(|number| number as u32)
    }

    /// The name that a Rust function for this item has in the table of natives.
    pub fn native_name(self) -> &'static str {
        let path = self.path();
        path.strip_prefix(PRELUDE).and_then(|rest| rest.strip_prefix("::")).unwrap_or(path)
    }
}
