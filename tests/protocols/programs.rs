//! Random programs that are well typed by construction. Every branch asks `dice`, so one program has many runs.

use fastrand::Rng;

pub const ROW: &str = "<Door, Tick, Log, Stop, Dice, Alarm, Console>";
const FUNCTIONS: usize = 3;

/// The functions `f0` and so on, each of a parameter `g`, and a function `argument` to pass for it.
pub fn generate(rng: &mut Rng) -> String {
    let mut generator = Generator { rng, has_parameter: true };
    let mut source = format!("type Task {{ Done(), Paused(fn(()) {ROW} Task) }}\n");
    for index in 0..FUNCTIONS {
        let depth = generator.rng.usize(1..4);
        let body = generator.block(depth, Around::default());
        source += &format!("fn f{index}(g: fn() {ROW} ()) {ROW} () {{ dice(); {body} }}\n");
    }
    generator.has_parameter = false;
    source + &format!("fn argument() {ROW} () {}\n", generator.block(2, Around::default()))
}

/// How many handlers the row shows beyond the function's own, and so how many may be masked.
#[derive(Clone, Copy, Default)]
struct Around {
    ticks: usize,
    doors: usize,
    alarms: usize,
}

struct Generator<'r> {
    rng: &'r mut Rng,
    has_parameter: bool,
}

impl Generator<'_> {
    fn block(&mut self, depth: usize, around: Around) -> String {
        let statements: Vec<_> = (0..self.rng.usize(1..3)).map(|_| self.statement(depth, around)).collect();
        format!("{{ {}; () }}", statements.join("; "))
    }

    fn statement(&mut self, depth: usize, around: Around) -> String {
        let simple = ["open()", "pass()", "close()", "tick()", "tick()", "log()", "print(\"print \")"];
        let rare = ["raise Alarm()", "raise Alarm()", "stop()", "g()"];
        if depth == 0 || self.rng.u8(..4) == 0 {
            return match self.rng.u8(..8) {
                0 => match rare[self.rng.usize(..rare.len() - usize::from(!self.has_parameter))] {
                    step if self.rng.bool() => format!("if dice() {{ {step} }}"),
                    step => step.to_owned(),
                },
                _ => simple[self.rng.usize(..simple.len())].to_owned(),
            };
        }
        let (depth, closed) = (depth - 1, Around::default());
        let (first, second) = (self.block(depth, around), self.block(depth.saturating_sub(1), around));
        let callee = format!("f{}", self.rng.usize(..FUNCTIONS));
        match self.rng.u8(..30) {
            0 => format!("if dice() {first} else {second}"),
            1 => format!("match dice() {{ true if {{ {second}; dice() }} => {first}, _ => () }}"),
            2 => format!("loop::while(dice, fn() {first})"),
            3 => format!("[1, 2] |> list::each(fn(_) {first})"),
            4 if self.has_parameter => format!("{callee}(g)"),
            5 if self.has_parameter => format!("if dice() {{ {callee}(g) }}"),
            6 if self.has_parameter => format!("{callee}(fn() {})", self.block(depth, closed)),
            7 => format!("(if dice() {{ pass }} else {{ fn() {first} }})()"),
            8 => format!("match [fn() {first}] {{ [hidden] => hidden(), _ => () }}"),
            9 => format!("elab[scopes] twice!(inside!({}))", self.block(depth, closed)),
            10 | 11 => {
                let body = self.block(depth, Around { alarms: around.alarms + 1, ..around });
                format!("try {body} catch {{ Alarm() => {second} }}")
            }
            12 if around.ticks > 0 => {
                self.masked("Tick", depth, Around { ticks: around.ticks - 1, ..around })
            }
            13 if around.doors > 0 => {
                self.masked("Door", depth, Around { doors: around.doors - 1, ..around })
            }
            14 if around.alarms > 0 => {
                self.masked("Alarm", depth, Around { alarms: around.alarms - 1, ..around })
            }
            15..=17 => self.using(depth, around, &first, &second),
            18 => {
                let body = self.block(depth, closed);
                let handler = "handler { return(_) { Done() } tick() { Paused(resume) } }";
                format!(
                    "match handle[{handler}] {body} {{ Paused(k) => {{ {second}; loop::while(dice, fn() {{ k(()) }}) }}, _ => () }}"
                )
            }
            19 | 20 => {
                let clauses = ["open", "pass", "close"].map(|name| format!("{name}() {}", self.clause(0)));
                let body = self.block(depth, Around { doors: around.doors + 1, ..around });
                format!("(handle[handler {{ {} }}] {body})", clauses.join(" "))
            }
            22 => format!("search::all(fn() {{ {first}; search::guard(true <|> dice()); {second} }})"),
            23 => format!("{{ let (hidden, _) = (fn() {first}, 0); {second}; hidden() }}"),
            24 => format!("stream::from_list([1, 2]) |> stream::map(fn(_) {first}) |> stream::to_list"),
            25 => {
                let body = self.block(depth, closed);
                format!(
                    "{{ let all = [fn() {body}]; {second}; list::each(all, fn(hidden) {{ tick(); hidden() }}) }}"
                )
            }
            21 => format!("(handle[handler {{ stop() {second} }}] {first})"),
            _ => {
                let (clause, body) = (
                    self.clause(depth.min(1)),
                    self.block(depth, Around { ticks: around.ticks + 1, ..around }),
                );
                let on_return = if self.rng.bool() { format!("return(_) {second}") } else { String::new() };
                format!("(handle[handler {{ {on_return} tick() {clause} }}] {body})")
            }
        }
    }

    fn masked(&mut self, effect: &str, depth: usize, inside: Around) -> String {
        format!("(mask[{effect}] {})", self.block(depth, inside))
    }

    fn clause(&mut self, depth: usize) -> String {
        let [before, after] = [(); 2].map(|()| self.block(depth, Around::default()));
        match self.rng.u8(..11) {
            0 => before,
            1 => format!("{{ if dice() {{ resume(()) }} else {after} }}"),
            2 => format!("{{ {before}; resume(()); {after} }}"),
            3 => format!("{{ resume(()); {after}; resume(()) }}"),
            4 => format!("{{ loop::while(dice, fn() {{ resume(()) }}); {after} }}"),
            5 => format!("{{ try {{ resume(()) }} catch {{ Alarm() => {after} }} }}"),
            6 => format!("{{ handle[handler {{ tick() {{ {after}; resume(()) }} }}] resume(()) }}"),
            7 => format!("{{ if dice() {{ resume(()) }}; {after} }}"),
            _ => format!("{{ {before}; resume(()) }}"),
        }
    }

    fn using(&mut self, depth: usize, around: Around, body: &str, ending: &str) -> String {
        let mut clauses = format!("kill Full() {ending}");
        for head in ["return(_)", "raise Alarm()"] {
            if self.rng.bool() {
                clauses += &format!(" {head} {}", self.block(0, around));
            }
        }
        if self.rng.bool() {
            clauses += " cancel { print(\"print \") }";
        }
        let fail = ["()", "if dice() { raise Alarm() }", "if dice() { kill Full() }"][self.rng.usize(..3)];
        if self.rng.u8(..4) == 0 {
            return format!("kernel @ () run {{ {body}; {fail} }} finally {{ {clauses} }}");
        }
        let work = self.block(depth.min(1), Around::default());
        format!("using runner {{ log() {{ {work}; {fail} }} }} @ () run {body} finally {{ {clauses} }}")
    }
}
