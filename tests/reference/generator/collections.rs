//! Calls of the library's functions on arrays, maps, sets, Floats and text.
//!
//! Each is a template, in which `$x` stands for an expression of the type that the letter names, and `$(xy>z)` for a
//! lambda. Of a choice such as `~[a|b]`, one side is written.

use super::Generator;
use super::types::Type::{self, Bool, Float, Int, Text};
use super::types::{ARRAY, Row, SET};

/// Each with the letter of its type. None makes an empty array.
const CALLS: &[(char, &str)] = &[
    ('A', "array::generate(~[1|2|5], $(I>a))"),
    ('A', "array::~[map($A, $(a>a))|map_indexed($A, $(Ia>a))|sort_by_key($A, $(a>k))|sort_by($A, $(aa>B))]"),
    ('A', "array::~[insert($A, ~[0|1], $a)|remove(array::push($A, $a), ~[0|1])|concat([$A, $A])]"),
    ('A', "array::push(array::~[slice($A, $n, $n)|drop($A, $n)|filter($A, $(a>B))|empty()], $a)"),
    ('a', "array::~[fold|fold_right]($A, $a, $(aa>a))"),
    ('m', "array::~[try_get($A, $n)|last($A)|find($A, $(a>B))]"),
    ('T', "show(array::~[pop($A)|zip($A, $A)|binary_search(array::sort(array::from_list($K)), $k)])"),
    ('K', "list::sort($K ++ [$k, $k, $k])"),
    ('L', "list::sort_by_key($L, $(a>k))"),
    ('M', "map::~[insert($M, $k, $a)|remove($M, $k)|update($M, $k, $a, $(a>a))|alter($M, $k, $(m>m))]"),
    ('M', "map::~[insert($M, $k, $a)|update($M, $k, $a, $(a>a))|map_values($M, $(a>a))|filter($M, $(ka>B))]"),
    ('M', "map::~[union($M, $M)|intersection($M, $M)|difference($M, $M)|union_with($M, $M, $(aa>a))]"),
    ('a', "map::~[get_or($M, $k, $a)|fold($M, $a, $(aka>a))]"),
    ('a', "{ let key: $:k = $k; map::insert($M, key, $a)[key] }"),
    ('m', "map::get($M, $k)"),
    ('K', "~[map::keys($M)|set::to_list($S)|set::between($S, $k, $k)]"),
    ('L', "map::values($M)"),
    ('I', "~[map::size($M)|set::size($S)|array::count($A, $(a>B))]"),
    ('B', "~[map::contains($M, $k)|set::contains($S, $k)|set::is_subset($S, $S)]"),
    (
        'T',
        "show(map::~[pop_first($M)|pop_last($M)|at_or_after($M, $k)|at_or_before($M, $k)|between($M, $k, $k)])",
    ),
    ('T', "show(~[map::tally($K)|map::group($L, $(a>k))|set::pop_first($S)|set::at_or_before($S, $k)])"),
    (
        'T',
        "show(map::filter(map::tally(list::map(list::range(0, 40), fn(n) { n * 7 % 37 })), fn(n, _) { n % 5 == 0 }))",
    ),
    ('S', "set::~[insert($S, $k)|remove($S, $k)|union($S, $S)|symmetric_difference($S, $S)|map($S, $(k>k))]"),
    ('F', "float::~[ceiling|truncate|cbrt|exp|ln|log2|log10|cos|tan|asin|acos|atan|sinh|cosh|tanh|sign]($F)"),
    (
        'F',
        "float::~[atan2($F, $F)|hypot($F, $F)|clamp($F, $F, $F)|sum([$F, $F])|round(int::to_float($I) + 0.5)]",
    ),
    ('F', "maybe::unwrap(string::to_float(show($F)))"),
    ('B', "float::~[is_finite|is_nan]($F)"),
    ('T', "float::to_fixed($F, ~[0|1|3|20])"),
    ('T', "string::~[slice($t, $n, $n)|take($t, $n)|drop($t, $n)|take_end($t, $n)|drop_end($t, $n)]"),
    ('T', "string::~[reverse|to_lower|to_upper|capitalise|trim|trim_start|trim_end]($t)"),
    ('T', "string::~[replace($t, $p, $T)|repeat($t, ~[0|2|30])|trim_any($t, $p)|pad_start($T, 7, $T)]"),
    ('T', "string::join(string::~[split($t, $p)|words($t)|lines($t)|characters($T)], $T)"),
    ('T', "string::~[from_codes(string::to_codes($t))|drop(string::repeat($t, 20), 70)]"),
    (
        'T',
        "show(string::~[index_of($t, $p)|last_index_of($t, $p)|split_once($t, $p)|get($t, $n)|to_bytes($T)])",
    ),
    ('T', "show(string::~[to_int|to_float](~[$T|show($I)]))"),
    ('T', "($T ++ \"é𝄞\")[~[0|1]]"),
    ('I', "string::~[byte_length($t)|count($t, $p)|code_at($T ++ \"é𝄞\", 1)]"),
    ('B', "string::~[starts_with|ends_with|contains]($t, ~[$p|$T])"),
    ('B', "string::is_~[ascii|digits|alphabetic|alphanumeric|whitespace|lower|upper]($t)"),
];

const TEXTS: [&str; 5] = [" a,b,,aa ", "Été\\r\\nStraße\\n", "𝄞λ, 𝄞\\t", "042", "AAA"];
const PARTS: [&str; 6] = ["a", ",", "aa", "λ", " ", "𝄞"];

/// The type that a letter names, given those of the keys and of the items.
fn named(letter: char, (key, item): (&Type, &Type)) -> Type {
    match letter {
        'I' => Int,
        'F' => Float,
        'T' => Text,
        'B' => Bool,
        'a' => item.clone(),
        'k' => key.clone(),
        'm' => item.clone().within("Maybe"),
        'A' => item.clone().within(ARRAY),
        'L' => item.clone().within("List"),
        'K' => key.clone().within("List"),
        'S' => key.clone().within(SET),
        'M' => Type::Map(Box::new(key.clone()), Box::new(item.clone())),
        _ => unreachable!("no type is named {letter}"),
    }
}

impl Generator {
    pub(super) fn key_type(&mut self) -> Type {
        match self.random.usize(..10) {
            0..4 => Int,
            4..6 => Text,
            6 => Type::Tuple(vec![Bool, Int]),
            _ => self.simple_type(),
        }
    }

    pub(super) fn collection_call(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (key, item) = match wanted {
            Type::Map(key, item) => (*key.clone(), *item.clone()),
            Type::Of(SET, key) => (*key.clone(), Int),
            Type::Of(_, item) => (self.key_type(), *item.clone()),
            _ => (self.key_type(), if self.chance(30) { wanted.clone() } else { self.any_type(row) }),
        };
        let suits = |call: &&(char, &str)| size > 5 || named(call.0, (&key, &item)) == *wanted;
        let &(letter, template) = self.random.choice(CALLS.iter().filter(suits).collect::<Vec<_>>())?;
        let known = named(letter, (&key, &item));
        if size <= 5 {
            return Some(self.template(template, (&key, &item), row, size));
        }
        let call = self.template(template, (&key, &item), row, size / 2);
        Some(self.then(call, &known, (wanted, row), size / 2))
    }

    pub(super) fn template(
        &mut self,
        template: &str,
        types: (&Type, &Type),
        row: &Row,
        size: usize,
    ) -> String {
        let chosen = self.choose_sides(template);
        let (size, mut pieces) = (size / chosen.matches('$').count().max(1), chosen.split('$'));
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let letters: Vec<_> = piece.chars().collect();
            let (filled, length) = match letters[0] {
                'n' => (self.random.i64(-1..5).to_string(), 1),
                'p' => (format!("\"{}\"", self.pick(&PARTS)), 1),
                't' if self.chance(40) => (self.expression(&Text, row, size), 1),
                't' => (format!("({} ++ \"{}\")", self.expression(&Text, row, size), self.pick(&TEXTS)), 1),
                ':' => (named(letters[1], types).to_string(), 2),
                '(' => {
                    let arrow = piece.find('>').expect("a lambda has a result");
                    let parameters: Vec<_> = letters[1..arrow].iter().map(|&own| named(own, types)).collect();
                    (self.lambda(&parameters, row, &named(letters[arrow + 1], types), size), arrow + 3)
                }
                letter => (self.expression(&named(letter, types), row, size), 1),
            };
            text += &(filled + &piece[length..]);
        }
        text
    }

    /// The last choice has no other inside it, so they are made from the right.
    fn choose_sides(&mut self, template: &str) -> String {
        let mut text = template.to_owned();
        while let Some(start) = text.rfind("~[") {
            let mut depth = 0;
            let closes = |own: char| {
                depth += i32::from(own == '[') - i32::from(own == ']');
                depth == 0
            };
            let end = start + 1 + text[start + 1..].find(closes).expect("a choice is closed");
            let side = self.pick(&text[start + 2..end].split('|').collect::<Vec<_>>()).to_owned();
            text.replace_range(start..=end, &side);
        }
        text
    }
}
