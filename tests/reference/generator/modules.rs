//! The form that puts a function or a `let` in a module, beside others of its name and type that must not be taken.

use super::types::{Row, Type, listed};
use super::{Generator, Kind, Variable};

/// Declarations, and the path that they give. `@` is the right declaration, `?` a wrong one, and `#` a number.
const LAYOUTS: &[(&str, &str)] = &[
    ("? mod m# { pub @ }", "m#::x#"),
    ("mod m# { pub ? pub mod inner { pub @ } }", "m#::inner::x#"),
    ("mod d# { pub ? } mod m# { pub @ } use d#; use m#;", "x#"),
    ("mod d# { ? } mod m# { pub @ } use m#; use d#;", "x#"),
    ("@ mod d# { pub ? } use d#;", "x#"),
    ("? mod m# { pub @ } use m#::{x# as y#};", "y#"),
    ("mod m# { pub ? pub mod inner { pub @ } } use m#::inner as n#;", "n#::x#"),
    ("mod m# { pub @ } mod d# { pub ? } mod n# { pub use m#; use d#; }", "n#::x#"),
    ("? mod m# { pub @ } mod n# { pub use m#::{x# as y#}; } use n#;", "y#"),
];

impl Generator {
    pub(super) fn in_module(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let result = if wanted.is_global() { wanted.clone() } else { Type::Int };
        let (own_row, types) = (self.part_of(row), vec![self.simple_type(); self.random.usize(..3)]);
        let function = Type::Function(types.clone(), own_row.clone(), Box::new(result.clone()));
        let (is_function, number) = (function.is_global() && self.chance(70), self.number().to_string());
        let [right, wrong] = [size / 2, 1].map(|size| {
            self.at_top_level(|own| match is_function {
                true => format!("fn x{number}{}", own.function(&types, &own_row, &result, size)),
                false => {
                    format!("let x{number}: {result} = {};", own.expression(&result, &Row::default(), size))
                }
            })
        });
        let (layout, path) = self.pick(LAYOUTS);
        self.declarations.extend(layout.split_inclusive(['@', '?', '#']).map(|piece| {
            match piece.split_at(piece.len() - 1) {
                (front, "@") => format!("{front}{right}"),
                (front, "?") => format!("{front}{wrong}"),
                _ => piece.replace('#', &number),
            }
        }));
        self.declarations += "\n";
        let (name, known) = (path.replace('#', &number), if is_function { function } else { result.clone() });
        let value = match is_function {
            true => format!("{name}({})", listed(self.each(&types, row, size / 6))),
            false => name.clone(),
        };
        self.globals.push(Variable { name, known, kind: Kind::Value });
        Some(self.then(value, &result, (wanted, row), size / 3))
    }
}
