//! The forms that give an effect or a row another name.

use super::Generator;
use super::types::{Label, Row, Type};

/// Rows as they are written, and with an alias.
const ALIASES: [(&str, &str); 4] = [
    ("<Console>", "<Loud>"),
    ("<Console|e>", "<Loud|e>"),
    ("<Ask, Console>", "<Ask, Loud>"),
    ("<Console, Oops>", "<Risky, Console>"),
];

pub(super) fn with_aliases(text: String) -> String {
    ALIASES.iter().fold(text, |text, (row, alias)| text.replace(row, alias))
}

impl Generator {
    /// A handler or a runner that is written for one effect, and used for an instance of it.
    pub(super) fn renamed(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (old, name) = self.pick(&[(Label::Plain("Ask"), "Query"), (Label::State(Type::Int), "Score")]);
        let (mut labels, mut inside) = (vec![old.clone()], vec![Label::Plain(name)]);
        if self.chance(50) {
            if self.chance(25) {
                labels.push(Label::Plain("Tell"));
                inside.push(Label::Plain("Tell"));
            }
            let handler = self.handler(&labels, row, (wanted, wanted), size / 4, false);
            let body = self.body(wanted, &row.under(&inside), size * 2 / 3, 10);
            return Some(format!("(handle[{handler} as {name}] {body})"));
        }
        let mut state = self.simple_type();
        let mut runner = format!("{} as {name}", self.runner(&labels, row, (&state, false), size / 6));
        if self.chance(50) {
            runner += &format!(" >< {}", self.runner(&labels, row, (&Type::Int, false), size / 6));
            state = Type::Tuple(vec![state, Type::Int]);
            inside.push(old);
        }
        let (first, body) =
            (self.expression(&state, row, 1), self.body(wanted, &row.under(&inside), size / 2, 10));
        let finally = self.finally(&state, (wanted, wanted), row, (&[], false), size / 8);
        Some(format!("(using {runner} @ {first} run {body} {finally})"))
    }
}
