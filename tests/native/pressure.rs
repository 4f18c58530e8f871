//! Generated programs that keep more values alive than the processor has registers, and shuffle them through loops,
//! calls and operations. Both engines must print the same, stop at the same place, and count the same.
//!
//! `SEGUE_PRESSURE=5000 cargo test --test native pressure` tries more of them.

use fastrand::Rng;
use segue::{Capture, Compiler, Host, Instance, Program};

const PRELUDE: &str = "
    use array::{Array};
    type Shape { Dot(), Line(Int, List[Int]), Box(Int, String, Float, List[Int]), Ring(Float) }
    type Point { Point(x: Float, y: Float, z: Float) }
    effect Ask { ask(Int) Int  both(Int, Float, String) Int  wait(Int) Int }
    effect Count { bump(Int) Int }
    fn small(n: Int) Int { n % 1000003 - 500000 }
    fn tame(x: Float) Float { if x > -1.0e9 && x < 1.0e9 { x } else { 0.25 } }
    fn short(s: String) String { if string::length(s) > 600 { string::slice(s, 3, 9) } else { s } }
    fn apply(f: fn(Int) <|e> Int, n: Int) <|e> Int { if n == 77 { apply(f, f(n) % 7) + 1 } else { f(n) } }
";

/// Each type's letter and name, and a value of it.
const TYPES: [(char, &str, &str); 9] = [
    ('i', "Int", "7"),
    ('f', "Float", "1.5"),
    ('l', "List[Int]", "[3, 1, 4]"),
    ('a', "Array[Int]", "array::make(4, 2)"),
    ('v', "Array[Float]", "array::make(4, 0.5)"),
    ('q', "Array[Point]", "array::generate(4, fn(k) { Point(float::from_int(k), 0.0, 1.0) })"),
    ('s', "String", "\"seed\""),
    ('h', "Shape", "Dot()"),
    ('p', "Point", "Point(1.0, 2.0, 3.0)"),
];

/// Expressions by the letter of their type. `$` and a letter stands for a variable of that type, and `@` for a number.
const TEMPLATES: &[(char, &str)] = &[
    ('i', "small($i + $i)"),
    ('i', "$i - $i % 1000"),
    ('i', "small($i * $i)"),
    ('i', "small($i * @) / @"),
    ('i', "$i / (abs($i) + 1) + $i % (-1 - abs($i))"),
    ('i', "$i / 16 + $i % 8 + $i % 2147483647 % @"),
    ('i', "int::bit_xor(int::bit_and($i, $i), int::bit_or($i, @))"),
    ('i', "int::shift_right($i, $i % 70) + int::shift_left($i % 9, $i % 12)"),
    ('i', "small(int::wrapping_add(int::wrapping_multiply($i, 6364136223846793), $i))"),
    ('i', "if $i < $i { $i } else { $i + 1 }"),
    ('i', "if $f < $f { $i } else { if $f >= $f { @ } else { $i } }"),
    ('i', "if $f == $f || $f / 0.0 * 0.0 <= $f { 1 } else { $i }"),
    ('i', "if $s < $s || $s >= \"m\" && $l != $l { $i } else { @ }"),
    ('i', "match $i % 6 { 0 => $i, 1 => @, 2 => $i + 2, 3 => 0, 4 => $i, _ => -1 }"),
    ('i', "match $l { [x, y, ..] => x - y, [x] => x, [] => $i }"),
    ('i', "match $h { Dot() => $i, Line(n, _) => n, Box(n, _, _, _) => n + 1, Ring(_) => @ }"),
    ('i', "array::get($a, $i % 4) + array::length($v)"),
    ('i', "string::length($s) + string::code_at($s ++ \"!\", 0)"),
    ('i', "float::to_int(tame($f))"),
    ('i', "small(loop::fold(0, $i % 5, $i, fn(sum, k) { sum + k * $i + $i }))"),
    ('i', "apply(fn(k) { small(k + $i + $i - $i + string::length($s) + $i + $i + $i) }, $i)"),
    ('i', "ask($i)"),
    ('i', "both($i, $f, $s)"),
    ('i', "wait($i)"),
    ('i', "bump($i)"),
    ('f', "$f + $f"),
    ('f', "tame($f * $f - $f)"),
    ('f', "tame($f / $f) - 1.0e-200"),
    ('f', "float::sqrt(abs($f)) + -$f + float::floor($f)"),
    ('f', "float::from_int($i) / 8.0"),
    ('f', "if $i > $i { $f } else { $f * 0.5 }"),
    ('f', "array::get($v, $i % 4) + $p.y"),
    ('f', "match $h { Ring(r) => r, Box(_, _, x, _) => x, _ => $f }"),
    ('f', "list::fold([$f, 0.0, 1.0e300], $f, fn(sum, x) { tame(sum + x) })"),
    ('f', "loop::fold(0, $i % 4, $f, fn(sum, _) { tame(sum + $f * $f) })"),
    ('l', "[$i, ..list::take($l, 5)]"),
    ('l', "list::map($l, fn(x) { small(x + $i) })"),
    ('l', "match $h { Line(_, rest) => rest, Box(_, _, _, rest) => rest, _ => list::drop($l, 1) }"),
    ('a', "array::set($a, $i % 4, $i)"),
    ('a', "array::swap(array::push($a, $i), $i % 4, $i % 5)"),
    ('v', "array::set($v, $i % 4, $f)"),
    ('v', "array::swap(array::push($v, $f), $i % 4, 0)"),
    ('s', "short($s ++ $s ++ \"abc\")"),
    ('s', "short(string::repeat($s, $i % 70))"),
    ('s', "match string::get($s, $i % 12 - 1) { Just(c) => c ++ \"z\", Nothing() => \"né\" }"),
    ('h', "Line($i, $l)"),
    ('h', "Box($i, $s, $f, $l)"),
    ('h', "match $h { Line(n, rest) => Line(n + 1, rest), Dot() => Ring($f), _ => Dot() }"),
    ('p', "array::get($q, $i % 4)"),
    ('q', "array::set($q, $i % 4, $p)"),
    (
        'q',
        "loop::fold(0, $i % 5, $q, fn(all, k) { array::set(all, k, Point(..array::get(all, 3 - k), y: $f)) })",
    ),
    ('p', "Point($f, $f, $p.x)"),
    ('p', "Point(..$p, z: $f)"),
];

/// These may fault.
const RISKS: &[&str] = &[
    "small($i * $i * $i * $i)",
    "small(4611686018427387000 + $i)",
    "small(-4611686018427387000 - $i)",
    "$i / ($i % 3)",
    "array::get($a, $i % 9 - 1)",
    "string::code_at($s, $i % 9)",
];

struct Generator {
    random: Rng,
    /// The letter of the type of each variable in scope. Variable `n` is named `xn`.
    scope: Vec<char>,
    /// The letters of the parameters of each function so far.
    functions: Vec<String>,
}

impl Generator {
    fn variable(&mut self, letter: char) -> String {
        let numbers: Vec<_> = (0..self.scope.len()).filter(|&number| self.scope[number] == letter).collect();
        let constant = TYPES.iter().find(|kind| kind.0 == letter).unwrap().2;
        self.random.choice(numbers).map_or_else(|| format!("({constant})"), |number| format!("x{number}"))
    }

    fn fill(&mut self, template: &str) -> String {
        let (mut text, mut characters) = (String::new(), template.chars());
        while let Some(character) = characters.next() {
            match character {
                '$' => text += &self.variable(characters.next().unwrap()),
                '@' => text += &self.random.u32(1..100).to_string(),
                _ => text.push(character),
            }
        }
        text
    }

    fn call(&mut self, function: usize, turns: &str) -> String {
        let arguments: String =
            self.functions[function].chars().map(|letter| format!(", ${letter}")).collect();
        self.fill(&format!("f{function}({turns}{arguments})"))
    }

    fn function(&mut self) -> String {
        let (number, random) = (self.functions.len(), &mut self.random);
        let letters: Vec<_> =
            random.choice(["iiiiiifl", "iffffffvpq", "iiifflavshpq"]).unwrap().chars().collect();
        self.scope = (0..random.usize(..16)).map(|_| *random.choice(&letters).unwrap()).collect();
        self.functions.push(self.scope.iter().collect());
        let name = |letter| TYPES.iter().find(|kind| kind.0 == letter).unwrap().1;
        let parameters: String =
            (0..).zip(&self.scope).map(|(index, &letter)| format!(", x{index}: {}", name(letter))).collect();
        let mut text = format!("fn f{number}(n: Int{parameters}) <Ask, Count, Console> Int {{\n");
        let most = if self.random.u8(..6) == 0 { 100 } else { 20 };
        for _ in 0..self.random.usize(1..most) {
            let (letter, value) = match self.random.u32(..300) {
                0 => ('i', self.random.choice(RISKS).map(|risk| self.fill(risk)).unwrap()),
                1..12 if number > 0 => ('i', {
                    let callee = self.random.usize(..number);
                    self.call(callee, "n % 2")
                }),
                _ => {
                    let letter = *self.random.choice(&letters).unwrap();
                    let fitting: Vec<_> = TEMPLATES.iter().filter(|template| template.0 == letter).collect();
                    (letter, self.random.choice(fitting).map(|template| self.fill(template.1)).unwrap())
                }
            };
            text += &format!("    let x{} = {value};\n", self.scope.len());
            self.scope.push(letter);
        }
        let shown: Vec<_> = (0..self.scope.len())
            .filter(|_| self.random.u8(..4) != 0)
            .map(|number| format!("\\(x{number})"))
            .collect();
        let template = self.random.choice(["", "", "$i % 100 + "]).unwrap();
        let (before, again, last) = (self.fill(template), self.call(number, "n - 1"), self.variable('i'));
        format!(
            "{text}    if n > 0 {{ {before}{again} }} else {{ println(\"{}\"); small({last}) }}\n}}\n",
            shown.join(" ")
        )
    }
}

fn generate(seed: u64) -> String {
    let mut generator = Generator { random: Rng::with_seed(seed), scope: Vec::new(), functions: Vec::new() };
    let functions: String = (0..3).map(|_| generator.function()).collect();
    generator.scope.clear();
    format!(
        "{PRELUDE}{functions}fn main() {{
            let counter = runner {{ bump(n) {{ setenv(small(getenv() + n)); getenv() }} }};
            let asker = handler {{
                ask(n) {{ resume(n / 2) }}
                both(n, x, s) {{ 1 + resume(n + string::length(s) + float::to_int(tame(x))) }}
                wait(n) {{ if n % 61 == 0 && bump(1) % 3 == 0 {{ resume(n) % 9 + resume(1) }} else {{ small(resume(n) * 3) }} }}
            }};
            using counter @ 0 run {{ handle[asker] {} }} finally {{ return(n) @ count {{ (n, count) }} }}
        }}",
        generator.call(2, "4")
    )
}

/// All that can be seen of a run.
fn observe(program: &Program, host: Host) -> String {
    let output = Capture::new();
    let mut instance =
        Instance::new(program, host.console(std::io::empty(), output.clone(), output.clone())).unwrap();
    let outcome = [instance.run(), instance.close()]
        .map(|outcome| outcome.map_err(|error| (error.to_string(), format!("{:?}", error.trace()))));
    assert_eq!(instance.statistics().live_objects, 0);
    format!("{}{outcome:?}\n{:?}", output.take(), instance.statistics())
}

#[test]
fn the_engines_agree_under_pressure() {
    let count = std::env::var("SEGUE_PRESSURE").map_or(120, |count| count.parse().unwrap());
    let (mut finished, mut faulted) = (0, 0);
    for seed in 0..count {
        let (source, mut random) = (generate(seed), Rng::with_seed(seed));
        let compiled = Compiler::new().optimise(seed % 4 != 0).compile_source("pressure.sg", &source);
        let program = compiled.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let compare = |host: &dyn Fn() -> Host| {
            let (native, interpreted) =
                (observe(&program, host()), observe(&program, host().interpret(true)));
            assert!(
                native == interpreted,
                "seed {seed}:\n{source}\nnative:\n{native}\ninterpreted:\n{interpreted}"
            );
            native
        };
        // Copied continuations can multiply the work, so a run with no limit is tried only if it is short.
        let first = compare(&|| Host::new().fuel(300_000));
        if !first.contains("out of fuel") {
            assert_eq!(compare(&Host::new), first);
            *if first.contains("[Ok(()), Ok(())]") { &mut finished } else { &mut faulted } += 1;
            let memory = random.usize(8_000..60_000);
            compare(&|| Host::new().max_memory(memory));
        }
        for fuel in [random.u64(..300), random.u64(..3000)] {
            compare(&|| Host::new().fuel(fuel));
        }
    }
    assert!(finished > count / 2 && faulted > count / 50, "{finished} finished and {faulted} faulted");
}
