//! The forms that lean on inference: wrappers whose argument shares their effect, and callbacks and recursive calls
//! that run under more handlers than their rows list.

use super::Generator;
use super::types::{CONSOLE, GENERIC_TAIL, Label, Row, Type, UNIT};

impl Generator {
    /// Declares the functions that `write` gives, at the top level if they can stand there. Gives what goes in the
    /// block that calls them.
    fn define(&mut self, may_be_global: bool, write: impl FnOnce(&mut Self) -> String) -> String {
        if may_be_global && self.chance(50) {
            let functions = self.at_top_level(write);
            self.declarations += &format!("{functions}\n");
            return String::new();
        }
        format!("{}; ", self.scoped(write))
    }

    /// A function that adds an effect to the row of its argument, given one that has the effect too.
    pub(super) fn wrapper(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let suits = |label: &&Label| match label {
            Label::Plain(name) => !name.ends_with('!'),
            _ => **label == Label::State(Type::Int),
        };
        let label =
            self.recent(row.labels.iter().filter(suits).filter(|label| row.has(label)).cloned().collect())?;
        let (name, own_row) =
            (format!("w{}", self.number()), Row::closed(vec![label.clone()]).unnamed(GENERIC_TAIL));
        let before = self.at_top_level(|own| match label == CONSOLE {
            true => format!("{{ {}() }}", own.trace(&own_row)),
            false => own.body(&UNIT, &own_row, size / 6, 20),
        });
        let is_curried = self.chance(20);
        self.declarations += &match is_curried {
            true => format!("fn {name}(f: fn() <|e> a) fn() {own_row} a {{ fn() {{ {before}; f() }} }}\n"),
            false => format!("fn {name}(f: fn() <|e> a) {own_row} a {{ {before}; f() }}\n"),
        };
        let (argument, again) =
            (self.lambda(&[], row, wanted, size * 2 / 3), if is_curried { "()" } else { "" });
        Some(match self.random.usize(..6) {
            0 => format!("{{ let {name}' = {name}; {name}'({argument}){again} }}"),
            1 => format!("apply({argument}, {name}){again}"),
            2 => format!("{name}(fn() {{ {name}({argument}){again} }}){again}"),
            3 => format!("{{ fn {name}'(f) {{ {name}(f){again} }} {name}'({argument}) }}"),
            _ => format!("{name}({argument}){again}"),
        })
    }

    /// Effects to put between code of a row and the handlers that it expects, which is harmless unless they have
    /// another type there.
    fn harmless_effects(&mut self, row: &Row) -> Option<Vec<Label>> {
        let mut labels = self.effects(row);
        labels.retain(|label| match label {
            Label::State(own) => {
                own.is_global()
                    && (row.has(label) || (row.innermost("State").is_none() && row.tails.is_empty()))
            }
            _ => true,
        });
        Some(labels).filter(|labels| !labels.is_empty())
    }

    /// A function's parameter and body that run the parameter under a handler or a runner, whose clauses have `row`.
    fn helper(&mut self, labels: &[Label], row: &Row, known: &Type, size: usize) -> String {
        if self.chance(70) {
            return format!(
                "(body) {{ handle[{}] body() }}",
                self.handler(labels, row, (known, known), size, false)
            );
        }
        format!(
            "(body) {{ using {} @ 0 run {{ body() }} }}",
            self.runner(labels, row, (&Type::Int, false), size)
        )
    }

    /// A function with no annotations that calls its parameter both inside and outside a handler.
    pub(super) fn shared_callback(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (labels, name) = (self.harmless_effects(row)?, format!("s{}", self.number()));
        let own_row = self.part_of(row);
        let is_global = Type::Function(Vec::new(), own_row.clone(), Box::new(wanted.clone())).is_global();
        let declaration = self.define(is_global, |own| {
            let helper = own.helper(&labels, &own_row, wanted, size / 4);
            let inside = match own.random.usize(..5) {
                0 => format!("{name}'(f)"),
                1 => format!("{name}'(fn() {{ f() }})"),
                2 => format!("{{ let g = fn() {{ {name}'(f) }}; g() }}"),
                3 => format!("(kernel @ 0 run {{ {name}'(f) }})"),
                _ => format!("{name}'(fn() {{ apply((), fn(_) {{ f() }}) }})"),
            };
            let mut calls = ["f()".to_owned(), inside];
            own.random.shuffle(&mut calls);
            let [first, second] = calls;
            format!("fn {name}'{helper} fn {name}(f) {{ let _ = {first}; {second} }}")
        });
        Some(format!("{{ {declaration}{name}({}) }}", self.lambda(&[], row, wanted, size / 2)))
    }

    /// Functions with no annotations that call themselves, or each other, through a helper that installs a handler.
    pub(super) fn rebinding_recursion(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (labels, name) = (self.harmless_effects(row)?, format!("r{}", self.number()));
        let own_row = self.part_of(row);
        let is_global = Type::Function(Vec::new(), own_row.clone(), Box::new(wanted.clone())).is_global();
        let declaration = self.define(is_global, |own| {
            let helper = own.helper(&labels, &own_row, wanted, size / 4);
            let function = |own: &mut Self, head: &str, next: &str| {
                let base =
                    if own.chance(60) { "{ f() }".to_owned() } else { own.block(wanted, &own_row, size / 8) };
                let call = format!("{next}(n - 1, f)");
                let step = if own.chance(75) { format!("{name}''(fn() {{ {call} }})") } else { call };
                format!("fn {head}(n, f) {{ if n <= 0 {base} else {{ {step} }} }} ")
            };
            let functions = match own.chance(50) {
                true => function(own, &name, &name),
                false => {
                    function(own, &name, &format!("{name}'")) + &function(own, &format!("{name}'"), &name)
                }
            };
            format!("{functions}fn {name}''{helper}")
        });
        let turns = self.random.usize(1..4);
        Some(format!("{{ {declaration}{name}({turns}, {}) }}", self.lambda(&[], row, wanted, size / 2)))
    }

    /// A runner whose annotation has fewer signals than that of the parameter which it is passed to.
    pub(super) fn fewer_signals(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (name, labels) = (format!("u{}", self.number()), [Label::Plain("Ask")]);
        let (signals, clause) =
            self.pick(&[("", "getenv()"), ("Gone", "kill Gone()"), ("Full", "kill Full(\"full\")")]);
        let body = self.body(wanted, &row.under(&labels), size / 2, 10);
        let finally = self.finally(&Type::Int, (wanted, wanted), row, (&[], true), size / 8);
        Some(format!(
            "{{ let {name}: runner[<Ask>, <>, Int, <{signals}>] = runner {{ ask() {{ {clause} }} }}; \
             let {name}': runner[<Ask>, <>, Int, <Full, Gone>] = {name}; using {name}' @ 3 run {body} {finally} }}"
        ))
    }
}
