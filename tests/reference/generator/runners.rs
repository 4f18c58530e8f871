//! The forms that make and use runners.

use super::types::{CONSOLE, GENERIC_TAIL, Label, Row, Type, UNIT};
use super::{Generator, Kind};

impl Generator {
    pub(super) fn runner(
        &mut self,
        labels: &[Label],
        outer: &Row,
        (state, signals): (&Type, bool),
        size: usize,
    ) -> String {
        let mut outer = outer.enclosed();
        outer.labels.retain(|label| !label.is_exception());
        let clauses = self.clauses(labels, &Kind::Value, size, |own, operation, size| {
            let row = outer.under(operation.listed.as_slice()).under(&[Label::Env(state.clone(), signals)]);
            if ["give_up", "fail"].contains(&operation.name) {
                return format!(
                    "{{ {} }}",
                    own.departure(&row).unwrap_or_else(|| "panic(\"none\")".to_owned())
                );
            }
            own.body(
                &operation.result,
                &row.returning(&operation.result),
                size,
                if signals || operation.listed.is_some() { 50 } else { 10 },
            )
        });
        format!("runner {{ {clauses}}}")
    }

    pub(super) fn using(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (mut state, mut labels, mut signals) = (self.any_type(row), self.effects(row), self.chance(35));
        let head = match self.random.usize(..10) {
            0 | 1 => {
                labels = vec![Label::Env(state.clone(), signals)];
                "kernel".to_owned()
            }
            2 => {
                let mut outer = self.part_of(row);
                outer.labels.retain(|label| !label.is_exception());
                signals = false;
                let known = Type::Runner(labels.clone(), outer, Box::new(state.clone()));
                format!("using {}", self.expression(&known, row, size / 4))
            }
            3 | 4 => {
                labels.extend(self.effects(row));
                labels.sort_by_key(Label::name);
                labels.dedup_by_key(|label| label.name());
                let mut runners = vec![self.runner(&labels[..1], row, (&state, signals), size / 8)];
                for index in 1..labels.len() {
                    let own = self.simple_type();
                    runners.push(self.runner(&labels[index..=index], row, (&own, signals), size / 8));
                    state = Type::Tuple(vec![state, own]);
                }
                format!("using {}", runners.join(" >< "))
            }
            _ => format!("using {}", self.runner(&labels, row, (&state, signals), size / 4)),
        };
        let (first, from) = (
            self.expression(&state, row, size / 12),
            if self.chance(60) { wanted.clone() } else { self.any_type(row) },
        );
        let raised = match labels.contains(&Label::Plain("Log")) && self.chance(70) {
            true => vec![Label::Plain("Oops")],
            false => Some(self.exceptions()).filter(|_| self.chance(15)).unwrap_or_default(),
        };
        let body = self.body(&from, &row.under(&labels).under(&raised), size * 3 / 5, 25);
        Some(format!(
            "({head} @ {first} run {body} {})",
            self.finally(&state, (&from, wanted), row, (&raised, signals), size / 6)
        ))
    }

    /// A loop with no output over a small runner, which is what the optimiser works hardest on.
    pub(super) fn tight_loop(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (state, result, labels) = (self.simple_type(), self.simple_type(), self.effects(row));
        let locals = std::mem::take(&mut self.locals);
        let first = self.expression(&state, &Row { reach: Default::default(), ..row.clone() }, 1);
        // The clauses may capture it.
        let name = self.bind(&state);
        let runner = self.runner(&labels, &Row::default(), (&state, false), 4);
        let inside = Row::closed(labels).under(&[Label::Plain("Oops")]);
        let form = self.pick(&[Self::iterate, Self::call_recursive]);
        let body = form(self, &result, &inside, size.min(16));
        self.locals = locals;
        let finally = "return(x) @ s { (Just(x), s) } raise Oops(_) @ s { (Nothing(), s) }";
        let value = format!(
            "{{ let {name} = {first}; using {runner} @ {name} run {{ {} }} finally {{ {finally} }} }}",
            body?
        );
        Some(self.then(value, &Type::Tuple(vec![result.within("Maybe"), state]), (wanted, row), size / 3))
    }

    /// An exception that gets into kernel code through a row variable, and so passes the `try` around the operation.
    pub(super) fn raised_past_runner(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (name, oops) = (format!("g{}", self.number()), [Label::Plain("Oops")]);
        let own_row = Row::default().unnamed(GENERIC_TAIL).under(&[CONSOLE]);
        let rest = Row { tails: Vec::new(), ..row.without(&[CONSOLE])? }.under(&oops);
        let function = self.at_top_level(|own| {
            let finally = own.finally(&Type::Int, (&Type::Int, &Type::Int), &own_row, (&[], false), 2);
            let body = own.body(&Type::Int, &own_row.under(&[Label::Plain("Ask")]).under(&oops), size / 4, 0);
            let guarded = format!("try {{ ask(); {body} }} catch {{ Oops(n) => n }}");
            format!(
                "using runner {{ ask() {{ setenv(getenv() + 1); f() }} }} @ 0 run {{ {guarded} }} {finally}"
            )
        });
        self.declarations += &format!("fn {name}(f: fn() <|e> Int) {own_row} Int {{ {function} }}\n");
        let condition = if self.chance(40) {
            self.expression(&Type::Bool, &rest.enclosed(), 3)
        } else {
            "true".to_owned()
        };
        let other = self.block(&Type::Int, &rest.enclosed(), size / 6);
        let call = format!(
            "try {{ {name}(fn() {{ if {condition} {{ raise Oops(7) }} else {other} }}) }} catch {{ Oops(n) => -n }}"
        );
        Some(self.then(call, &Type::Int, (wanted, row), size / 2))
    }

    pub(super) fn finally(
        &mut self,
        state: &Type,
        (from, to): (&Type, &Type),
        row: &Row,
        (raised, signals): (&[Label], bool),
        size: usize,
    ) -> String {
        let mut clauses = Vec::new();
        let rest = |own: &mut Self, wanted: &Type, row: &Row| {
            let (name, trace) = (own.pattern(state, false, 1), own.trace(row));
            format!("@ {name} {{ {trace}{} }}", own.expression(wanted, row, size))
        };
        if from != to || self.chance(50) {
            clauses.push(self.scoped(|own| format!("return({}) {}", own.bind(from), rest(own, to, row))));
        }
        for label in raised {
            clauses.push(
                self.scoped(|own| {
                    format!("raise {} {}", own.payload_pattern(label.name()), rest(own, to, row))
                }),
            );
        }
        for name in ["Full", "Gone"].into_iter().filter(|_| signals) {
            clauses.push(self.scoped(|own| {
                format!("kill {} {}", own.payload_pattern(name), own.block(to, row, size / 2))
            }));
        }
        if self.has_cancels && self.chance(75) {
            clauses
                .push(self.scoped(|own| format!("cancel {}", rest(own, &UNIT, &Row::closed(vec![CONSOLE])))));
        }
        format!("finally {{ {} }}", clauses.join(" "))
    }
}
