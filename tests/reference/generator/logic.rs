//! The forms that search with logic variables. A variable is bound like any other value, so it goes wherever they do.

use super::Generator;
use super::types::Type::{self, Bool, Colour, Int, Text};
use super::types::{LOGIC, Label, Row, UNIT};

const SEARCH: Label = Label::Plain("Search");

impl Generator {
    pub(super) fn search(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let answer = if self.chance(50) { self.finite_type() } else { self.any_type(&Row::default()) };
        let (head, known) = self.pick(&[
            ("all(", answer.clone().within("List")),
            ("all(", answer.clone().within("List")),
            ("take(3, ", answer.clone().within("List")),
            ("first(", answer.clone().within("Maybe")),
            ("count(", Int),
        ]);
        // A branch of an Int's narrowing is always left, so only a search that stops early can have one.
        let stops = !["all(", "count("].contains(&head);
        let call = self.maybe_forked(row, |own, row, fork| {
            let row = Row { tails: Vec::new(), ..row.returning(&answer) }.under(&[SEARCH, LOGIC]);
            own.scoped(|own| {
                let first = if stops && own.chance(12) {
                    format!("exists {}: Int; ", own.bind(&Int))
                } else {
                    String::new()
                };
                let mut text = format!("{first}{}{fork}", own.unknowns(&row, size / 6));
                if own.chance(35) {
                    text += &own.unknowns(&row, size / 8);
                }
                if own.chance(20)
                    && let Some(inner) = own.scoped(|own| own.search(&UNIT, &row, size / 3))
                {
                    text += &format!("{inner}; ");
                }
                format!("search::{head}fn() {{ {text}{} }})", own.body(&answer, &row, size / 2, 15))
            })
        });
        Some(self.then(call, &known, (wanted, row), size / 4))
    }

    fn finite_type(&mut self) -> Type {
        self.pick(&[Bool, Bool, Bool, Colour, Bool.within("Maybe"), Type::Tuple(vec![Bool, Bool])])
    }

    /// Statements that make variables. Those of a type with no end are bound at once, to terms that may hold others.
    fn unknowns(&mut self, row: &Row, size: usize) -> String {
        let finite = self.finite_type();
        let name = self.bind(&finite);
        let rest = match self.random.usize(..12) {
            0..4 => String::new(),
            4 | 5 => format!("{name} =:= {}; ", self.expression(&finite, row, size)),
            6 => {
                let (other, list) = (self.expression(&finite, row, size), finite.clone().within("List"));
                let [front, back] = [(); 2].map(|()| self.bind(&list));
                format!(
                    "exists {front}: {list}, {back}: {list}; [{name}, ..{back}] =:= {front}; {front} =:= [{other}, {name}]; "
                )
            }
            7 => format!("{{ exists own: List[{finite}]; (own =:= [{name}, ..own]) <|> () }}; "),
            _ => {
                let known = Some(self.any_type(row))
                    .filter(|own| own.is_comparable() && own.is_global())
                    .unwrap_or(Text);
                let sides = self.each(&[known.clone(), finite.clone()], row, size);
                let other = self.bind(&known);
                format!("exists {other}: {known}; ({other}, {}) =:= ({}, {name}); ", sides[1], sides[0])
            }
        };
        format!("exists {name}: {finite}; {rest}")
    }

    pub(super) fn with_unknowns(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        (row.has(&LOGIC) && row.has(&SEARCH)).then(|| {
            let first = self.unknowns(row, size / 3);
            format!("{{ {first}{} }}", self.expression(wanted, row, size * 2 / 3))
        })
    }

    pub(super) fn unification(&mut self, row: &Row, size: usize) -> Option<(String, Type)> {
        let known = self
            .type_in_scope()
            .filter(|known| known.is_comparable() && known.is_global() && row.has(&SEARCH))?;
        let mut sides = [self.variable(&known, row)?, self.expression(&known, row, size)];
        self.random.shuffle(&mut sides);
        let unified = format!("({}) =:= ({})", sides[0], sides[1]);
        Some((if self.chance(60) { format!("(({unified}) <|> ())") } else { format!("({unified})") }, UNIT))
    }
}
