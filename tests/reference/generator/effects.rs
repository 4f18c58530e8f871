//! The forms that perform, mask, catch and elaborate effects, and what handlers and runners share.

use super::types::{
    ASYNC, CONSOLE, EXCEPTIONS, HEAP, LOGIC, Label, Operation, Row, Type, YIELD, listed, payload,
};
use super::{Generator, Kind};

impl Generator {
    /// The operations that return, with `own` for their own variable.
    fn operations(row: &Row, own: &Type) -> Vec<Operation> {
        let labels = row.labels.iter().rev().filter(|label| **label != CONSOLE && row.has(label));
        let mut operations: Vec<_> = labels.flat_map(|label| label.operations(own)).collect();
        operations.retain(|operation| {
            !["give_up", "fail"].contains(&operation.name)
                && operation.listed.iter().all(|label| row.has(label))
        });
        operations
    }

    fn operation_call(&mut self, operation: &Operation, row: &Row, size: usize) -> String {
        if operation.name == "setenv" && self.chance(50) {
            let state = &operation.parameters[0];
            return format!(
                "updenv(fn{})",
                self.function(&operation.parameters, &Row::default(), state, size + 2)
            );
        }
        let row = if operation.name.ends_with('!') { &row.enclosed() } else { row };
        let arguments = listed(self.each(&operation.parameters, row, size));
        let is_value = !operation.name.ends_with('!') && self.chance(5);
        if is_value {
            format!("same({})({arguments})", operation.name)
        } else {
            format!("{}({arguments})", operation.name)
        }
    }

    /// Often a use of one of the library's effects, if the row has one.
    fn library_operation(&mut self, row: &Row, size: usize) -> Option<(String, Type)> {
        row.labels.iter().find_map(|label| match *label {
            LOGIC if self.chance(25) => self.unification(row, size),
            ASYNC if self.chance(35) => self.task_operation(row, size),
            HEAP if self.chance(45) => self.heap_operation(row, size),
            _ => None,
        })
    }

    pub(super) fn any_operation(&mut self, row: &Row, size: usize) -> Option<(String, Type)> {
        if let Some(found) = self.library_operation(row, size) {
            return Some(found);
        }
        let own = self.any_type(row);
        let operations = Self::operations(row, &own);
        let operation =
            if self.chance(50) { self.recent(operations) } else { self.random.choice(operations) }?;
        Some((self.operation_call(&operation, row, size), operation.result))
    }

    pub(super) fn perform(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        if size > 1 && row.innermost("Search").is_some() && self.chance(40) {
            let count = self.random.usize(2..4);
            return Some(format!("({})", self.each(&vec![wanted.clone(); count], row, size).join(" <|> ")));
        }
        if size > 2
            && let Some((call, result)) = self.library_operation(row, size / 3)
        {
            return Some(self.then(call, &result, (wanted, row), size * 2 / 3));
        }
        let mut operations = Self::operations(row, wanted);
        operations.retain(|operation| operation.result == *wanted || size > 2);
        let operation = self.recent(operations)?;
        if operation.result == *wanted {
            return Some(self.operation_call(&operation, row, size));
        }
        let call = self.operation_call(&operation, row, size / 3);
        Some(self.then(call, &operation.result, (wanted, row), size * 2 / 3))
    }

    /// Something of any type, since it does not come back.
    pub(super) fn departure(&mut self, row: &Row) -> Option<String> {
        if self.chance(if row.reach.is_in_loop { 60 } else { 30 })
            && let Some(exit) = self.exit(row)
        {
            return Some(exit);
        }
        let mut ways = Vec::new();
        for label in row.labels.iter().rev().filter(|label| row.has(label)) {
            match (label, label.name()) {
                (Label::Env(_, true), _) => ways.extend([("kill ", "Full"), ("kill ", "Gone")]),
                (_, "Choice") => ways.push(("", "give_up")),
                (_, "Search") => ways.push(("", "fail")),
                (_, name) if label.is_exception() => ways.push(("raise ", name)),
                _ => {}
            }
        }
        if self.chance(3) {
            return Some(
                if row.innermost("Process").is_some() { "exit(3)" } else { "panic(\"stop\")" }.to_owned(),
            );
        }
        let (keyword, name) = self.recent(ways)?;
        Some(format!("{keyword}{name}({})", listed(self.each(&payload(name), row, 1))))
    }

    pub(super) fn leave(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (departure, condition) = (self.departure(row)?, self.expression(&Type::Bool, row, 2));
        Some(format!("if {condition} {{ {departure} }} else {}", self.block(wanted, row, size)))
    }

    /// A block that is likely to use the innermost handlers of its row.
    pub(super) fn body(&mut self, wanted: &Type, row: &Row, size: usize, leaves: usize) -> String {
        self.scoped(|own| {
            let mut text = String::new();
            for _ in 0..own.random.usize(..3) {
                if let Some((call, result)) = own.any_operation(row, size.min(12) / 3) {
                    text += &format!("let {} = {call}; ", own.bind(&result));
                }
            }
            if own.chance(50) {
                text += &own.assignment(row, 2);
            }
            if !text.is_empty() && own.chance(40) {
                text += &own.trace(row);
            }
            let value = match own.random.usize(..100) {
                drawn if drawn < leaves => own.leave(wanted, row, size),
                // A runner under a handler is what gets copied, dropped and cancelled.
                75.. if size > 7 && row.labels.len() > 1 => own.scoped(|own| own.using(wanted, row, size)),
                _ => None,
            };
            format!("{{ {text}{} }}", value.unwrap_or_else(|| own.expression(wanted, row, size)))
        })
    }

    /// One effect or two, often one that is handled already.
    pub(super) fn effects(&mut self, row: &Row) -> Vec<Label> {
        let mut labels = Vec::<Label>::new();
        for _ in 0..self.pick(&[1, 1, 1, 1, 2]) {
            let names = [
                "Ask", "Ask", "Ask", "Choice", "Choice", "Tell", "Tell", "State", "State", "State", "Log",
                "Log", "Wide", "Search",
            ];
            let mut again: Vec<_> =
                row.labels.iter().map(Label::name).filter(|name| names.contains(name)).collect();
            again.retain(|_| self.chance(30));
            let label = match again.first().copied().unwrap_or_else(|| self.pick(&names)) {
                _ if self.chance(2) => CONSOLE,
                _ if self.has_additions && self.chance(5) => {
                    Label::Plain(self.pick(&["Query", "Score", "other::Ask"]))
                }
                "State" => Label::State(if self.chance(40) { Type::Int } else { self.any_type(row) }),
                name => Label::Plain(name),
            };
            labels.extend(labels.iter().all(|other| other.name() != label.name()).then_some(label));
        }
        labels
    }

    /// The clauses for some effects. `write` gives the body of one, whose parameters are bound.
    pub(super) fn clauses(
        &mut self,
        labels: &[Label],
        kind: &Kind,
        size: usize,
        mut write: impl FnMut(&mut Self, &Operation, usize) -> String,
    ) -> String {
        let own_type = Type::Hidden(self.number());
        let operations: Vec<_> = labels.iter().flat_map(|label| label.operations(&own_type)).collect();
        let clauses = operations.iter().map(|operation| {
            self.scoped(|own| {
                let parameters = listed(operation.parameters.iter().map(|known| {
                    let name = format!("p{}", own.number());
                    own.bind_as(&name, known, kind.clone());
                    name
                }));
                format!(
                    "{}({parameters}) {} ",
                    operation.name,
                    write(own, operation, size / operations.len())
                )
            })
        });
        clauses.collect()
    }

    pub(super) fn mask(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        // `Ask` is the target of an elaboration.
        let may_mask =
            |label: &&Label| matches!(label, Label::Plain(name) if *name != "Ask" && !name.ends_with('!'));
        let mut labels: Vec<_> = row.labels.iter().rev().filter(may_mask).cloned().collect();
        labels.retain(|label| ![YIELD, LOGIC, ASYNC].contains(label));
        let is_twice = |label: &Label| row.labels.iter().filter(|other| *other == label).count() > 1;
        labels.retain(|label| is_twice(label) || self.chance(10));
        let label = self.recent(labels)?;
        let (leaves, inside) =
            (if label.is_exception() { 80 } else { 10 }, row.without(std::slice::from_ref(&label))?);
        Some(format!("(mask[{label}] {})", self.body(wanted, &inside, size, leaves)))
    }

    pub(super) fn exceptions(&mut self) -> Vec<Label> {
        let mut names = vec![self.pick(&["Oops", "Oops", "Oops", "Bad", "Halt"])];
        names.extend(Some(self.pick(&EXCEPTIONS)).filter(|name| *name != names[0] && self.chance(25)));
        names.into_iter().map(Label::Plain).collect()
    }

    /// `Name(a, b)`, with the fields bound.
    pub(super) fn payload_pattern(&mut self, name: &str) -> String {
        format!("{name}({})", listed(payload(name).iter().map(|known| self.pattern(known, false, 0))))
    }

    pub(super) fn catch(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let labels = self.exceptions();
        let (inside, first) = (row.under(&labels), &labels[..1]);
        let body = if self.chance(25) {
            // The exception goes past an inner `try` of its own.
            let masked = format!("{{ mask[{}] {} }}", first[0], self.body(wanted, &inside, size * 2 / 3, 70));
            format!("{{ {} }}", self.catching(&masked, first, wanted, &inside, 0))
        } else {
            self.body(wanted, &inside, size * 3 / 4, 40)
        };
        Some(self.catching(&body, &labels, wanted, row, size))
    }

    fn catching(&mut self, body: &str, labels: &[Label], wanted: &Type, row: &Row, size: usize) -> String {
        let mut arms = Vec::new();
        for (label, is_guarded) in labels.iter().flat_map(|label| [(label, true), (label, false)]) {
            if !is_guarded || self.chance(20) {
                arms.push(self.scoped(|own| {
                    let pattern = own.payload_pattern(label.name());
                    let guard = if is_guarded {
                        format!(" if {}", own.expression(&Type::Bool, row, 3))
                    } else {
                        String::new()
                    };
                    format!("{pattern}{guard} => {}", own.expression(wanted, row, size / 6))
                }));
            }
        }
        if self.has_additions && labels.len() > 1 && self.chance(50) {
            let any =
                |label: &Label| format!("{label}({})", listed(payload(label.name()).iter().map(|_| "_")));
            arms = vec![format!(
                "{} | {} => {}",
                any(&labels[0]),
                any(&labels[1]),
                self.expression(wanted, row, size / 6)
            )];
        }
        if self.has_additions && self.chance(30) {
            let arm = self.scoped(|own| {
                format!("return({}) => {}", own.bind(wanted), own.expression(wanted, row, size / 5))
            });
            arms.insert(self.random.usize(..=arms.len()), arm);
        }
        format!("try {body} catch {{ {} }}", listed(arms))
    }

    pub(super) fn elab(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (label, target) = self.pick(&[
            (Label::Plain("Scope!"), Label::Plain("Ask")),
            (Label::Plain("Keep!"), Label::State(Type::Int)),
        ]);
        if !row.has(&target) {
            let labels = [target];
            let handler = self.handler(&labels, row, (wanted, wanted), size / 8, false);
            return Some(format!(
                "(handle[{handler}] {})",
                self.elab(wanted, &row.under(&labels), size * 7 / 8)?
            ));
        }
        // The clauses leave out their own effect, since one that performs its own operation may never end.
        let (labels, inside) = ([label], Row::closed(vec![target.clone()]).unnamed(self.number()));
        let clauses =
            self.clauses(&labels, &Kind::ByName(inside.clone()), size / 3, |own, operation, size| {
                let handled =
                    if own.chance(40) { own.handle(&operation.result, &inside, size) } else { None };
                handled.map_or_else(
                    || own.body(&operation.result, &inside, size, 0),
                    |text| format!("{{ {text} }}"),
                )
            });
        let elaboration = format!("elaboration {} -> <{target}> {{ {clauses}}}", labels[0]);
        if self.chance(70) {
            return Some(format!(
                "(elab[{elaboration}] {})",
                self.body(wanted, &row.under(&labels), size * 2 / 3, 10)
            ));
        }
        let mut inside = Row::closed(row.labels.clone());
        inside.labels.retain(|own| !own.name().ends_with('!'));
        let name = labels[0].name().trim_end_matches('!').to_lowercase();
        Some(format!(
            "{{ let {name} = {elaboration}; elab {} }}",
            self.body(wanted, &inside.under(&labels), size * 2 / 3, 10)
        ))
    }
}
