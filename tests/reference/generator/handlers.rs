//! The forms that make and use handlers, and that store their resumptions.

use super::types::{Label, Operation, Row, Type, listed};
use super::{Generator, Kind};

impl Generator {
    /// With `is_closed`, the row outside is known in full, so a resumption can be stored.
    pub(super) fn handler(
        &mut self,
        labels: &[Label],
        outer: &Row,
        (from, to): (&Type, &Type),
        size: usize,
        is_closed: bool,
    ) -> String {
        let mut row = outer.enclosed();
        row.tails.extend((!is_closed).then(|| self.number()));
        let mut on_return = String::new();
        if from != to || self.chance(20) {
            on_return = self.scoped(|own| {
                format!("return({}) {} ", own.bind(from), own.block(to, &row.returning(to), size / 5))
            });
        }
        let clauses = self.clauses(labels, &Kind::Value, size, |own, operation, size| {
            own.handler_clause(operation, &row, to, size, is_closed)
        });
        format!("handler {{ {on_return}{clauses}}}")
    }

    fn handler_clause(
        &mut self,
        operation: &Operation,
        row: &Row,
        to: &Type,
        size: usize,
        is_closed: bool,
    ) -> String {
        let trace = if self.chance(30) { self.trace(row) } else { String::new() };
        let first = if self.chance(50) { self.assignment(row, 2) } else { String::new() };
        let style = if ["give_up", "fail"].contains(&operation.name) { 0 } else { self.random.usize(..20) };
        let resumption = Type::Function(vec![operation.result.clone()], row.clone(), Box::new(to.clone()));
        let answer = |own: &mut Self, size| own.expression(&operation.result, row, size);
        let is_stored = is_closed && operation.result.has_name();
        let body = match style {
            0 | 1 => self.expression(to, &row.returning(to), size),
            2.. if is_stored && matches!(to, Type::Step(_) | Type::Function(..)) && self.chance(80) => {
                let name = self.bind(&resumption);
                let value = match to {
                    Type::Step(own) if operation.result == Type::Int && own == row => {
                        format!("Paused({}, {name})", self.expression(&Type::Int, row, size))
                    }
                    Type::Step(own) if own == row => {
                        format!("Paused(1, fn(_) {{ {name}({}) }})", answer(self, size))
                    }
                    Type::Function(parameters, own, _) if own == row => {
                        let parameters = listed(parameters.iter().map(|known| self.bind(known)));
                        format!("fn({parameters}) {{ {name}({})({parameters}) }}", answer(self, size))
                    }
                    _ => self.expression(to, row, size),
                };
                format!("let {name}: {resumption} = resume; {value}")
            }
            2 | 8 if self.has_additions => {
                let (name, start) = (format!("n{}", self.number()), self.expression(&Type::Int, row, 1));
                let own = if self.chance(40) {
                    format!("var {name} = {start}; {name} += 1; ")
                } else {
                    String::new()
                };
                let mut ends =
                    [format!("resume({})", answer(self, 1)), format!("resume({})", answer(self, size / 2))];
                if self.chance(40) {
                    ends[self.random.usize(..2)] = self.expression(to, row, size / 2);
                }
                let ([early, last], condition) = (ends, self.expression(&Type::Bool, row, 3));
                let test = format!("if {condition} {{ return {early} }}");
                let test = if self.chance(20) { format!("for _ in 0..2 {{ {test} }}") } else { test };
                format!("{own}{test}; {last}")
            }
            2..6 => format!("resume({})", answer(self, size)),
            6..8 => format!("{}resume({})", self.statements(&row.returning(to), size), answer(self, 1)),
            8..11 => {
                let (condition, first) = (self.expression(&Type::Bool, row, 3), answer(self, size / 2));
                let other = if self.chance(30) {
                    format!("({} |> resume)", answer(self, 1))
                } else {
                    self.expression(to, row, size / 2)
                };
                format!("if {condition} {{ resume({first}) }} else {{ {other} }}")
            }
            _ => {
                let name = format!("k{}", self.number());
                let mut text = if is_stored {
                    format!("let {name}: {resumption} = resume; ")
                } else {
                    format!("let {name} = resume; ")
                };
                if is_stored || !is_closed {
                    self.bind_as(&name, &resumption, Kind::Value);
                }
                for _ in 0..self.pick(&[0, 1, 1, 1, 2, 2]) {
                    let (callee, value) = (self.pick(&["resume", &name]), answer(self, size / 4));
                    text += &format!("let {} = {callee}({value}); ", self.bind(to));
                    text += &if self.chance(50) { self.trace(row) } else { String::new() };
                }
                text + &self.expression(to, row, size * 2 / 3 + 1)
            }
        };
        format!("{{ {first}{trace}{body} }}")
    }

    pub(super) fn handle(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (labels, from) =
            (self.effects(row), if self.chance(65) { wanted.clone() } else { self.any_type(row) });
        let handler = self.handler(&labels, row, (&from, wanted), size / 4, false);
        Some(format!("(handle[{handler}] {})", self.body(&from, &row.under(&labels), size * 2 / 3, 10)))
    }

    /// A handler that is a value of a known type, and may be used again.
    pub(super) fn handle_value(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let usable = self
            .visible(row)
            .filter(|own| matches!(&own.known, Type::Handler(_, outer, ..) if row.allows(outer)));
        let mut declaration = String::new();
        let variable = match self.recent(usable.cloned().collect()) {
            Some(variable) => variable,
            None => {
                let (outer, from) = (self.part_of(row), self.any_type(row));
                let to = match self.random.usize(..3) {
                    0 => Type::Function(vec![self.simple_type()], outer.clone(), Box::new(from.clone())),
                    _ => from.clone(),
                };
                let known = Type::Handler(self.effects(&outer), outer, Box::new(from), Box::new(to));
                let handler = self.introduce(&known, row, size / 4)?;
                declaration = format!("let {} = {handler}; ", self.bind(&known));
                self.locals.last()?.clone()
            }
        };
        let Type::Handler(labels, outer, from, to) = &variable.known else { return None };
        let handled =
            format!("(handle[{}] {})", variable.name, self.body(from, &outer.under(labels), size / 2, 10));
        let rest = match &**to {
            Type::Function(parameters, own, result) if row.allows(own) => {
                let (name, arguments) = (self.bind(to), listed(self.each(parameters, row, 0)));
                format!(
                    "let {name} = {handled}; {}",
                    self.then(format!("{name}({arguments})"), result, (wanted, row), size / 3)
                )
            }
            _ => self.then(handled, to, (wanted, row), size / 3),
        };
        Some(format!("{{ {declaration}{rest} }}"))
    }

    /// A computation that pauses, and code that then has its resumption.
    pub(super) fn suspend(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (outer, labels) = (self.part_of(row), self.effects(row));
        let step = Type::Step(outer.clone());
        let known = Type::Handler(labels.clone(), outer.clone(), Box::new(Type::Int), Box::new(step.clone()));
        let (handler, inside) = (self.introduce(&known, row, 2)?, outer.under(&labels));
        let body = if self.chance(40) {
            self.using(&Type::Int, &inside, size / 2)?
        } else {
            self.body(&Type::Int, &inside, size / 3, 5)
        };
        let name = self.bind(&step);
        let rest = match self.random.usize(..4) {
            0 => self.then(format!("drain({name}, 0)"), &Type::Int, (wanted, row), size / 3),
            1 => self.match_on(&name, &step, (wanted, row), size / 2),
            _ => {
                let done = self.expression(wanted, row, 1);
                let rest = self.bind(&step.constructors()[1].1[1]);
                let (trace, again) = (self.trace(row), self.effects(row));
                let value = if self.chance(50) {
                    // The resumption moves under another handler.
                    let handler = self.handler(&again, row, (wanted, wanted), size / 6, false);
                    let inside = row.under(&again);
                    let call =
                        if inside.allows(&outer) { format!("drain({rest}(2), 2)") } else { "0".to_owned() };
                    format!("handle[{handler}] {}", self.then(call, &Type::Int, (wanted, &inside), size / 4))
                } else {
                    self.expression(wanted, row, size / 2)
                };
                format!("match {name} {{ Done(_) => {done}, Paused(_, {rest}) => {{ {trace}{value} }} }}")
            }
        };
        Some(format!("{{ let {name} = handle[{handler}] {body}; {rest} }}"))
    }

    /// A computation that asks, is suspended, and asks again under another handler. Chance alone seldom lines
    /// these up, and they are what shows a stale lookup.
    pub(super) fn migration(&mut self, row: &Row, size: usize) -> String {
        let outer = row.under(&[Label::Plain("Ask")]);
        let (step, inside) = (Type::Step(outer.clone()), outer.under(&[Label::Plain("Tell")]));
        let known = Type::Handler(vec![Label::Plain("Tell")], outer, Box::new(Type::Int), Box::new(step));
        let (before, after) =
            (self.statements(&inside, size / 3), self.body(&Type::Int, &inside, size / 2, 5));
        let pause = "handler { return(x) { Done(x) } tell(_) { Paused(1, resume) } echo(x) { resume(x) } }";
        let ask = "println(show(ask()));";
        format!(
            "let pause: {known} = {pause}; let answer = fn(n) {{ handler {{ ask() {{ resume(n) }} }} }}; \
             match handle[answer(1)] handle[pause] {{ {before}{ask} tell(\"\"); {ask} {after} }} {{ \
             Done(x) => x, \
             Paused(_, k) => (handle[answer(2)] drain(k(2), 2)) - (handle[answer(3)] drain(k(3), 2)) }}"
        )
    }
}
