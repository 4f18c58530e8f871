//! Advice for a syntax error, mostly for the slips that people make when they come from other languages.

use crate::diagnostic::enumerate;

const RESERVED: &str = "fn let rec if else match handle handler elab elaboration effect type mod use pub \
    return true false runner using";

/// Where parsing stopped.
pub struct Failure<'t> {
    /// The declaration up to the end of the last token that fitted.
    pub before: &'t str,
    /// The text from the unexpected token on.
    pub rest: &'t str,
    pub token: &'t str,
    /// What could have come, in words.
    pub expected: &'t [String],
    /// Whether a bracket has been left open, or is closed by another kind.
    pub is_unclosed: bool,
}

impl Failure<'_> {
    pub fn hint(&self) -> String {
        let wants_name = self.expects("a name") || self.expects("a pattern");
        match self.habit().or_else(|| self.declaration()) {
            Some(advice) => advice.to_owned(),
            None if wants_name && RESERVED.split(' ').any(|word| word == self.token) => {
                format!("`{}` is a reserved word; choose another name", self.token)
            }
            None => self
                .punctuation()
                .map_or_else(|| format!("add {} here", enumerate(self.expected, "or")), str::to_owned),
        }
    }

    fn expects(&self, words: &str) -> bool {
        self.expected.iter().any(|expectation| expectation == words)
    }

    fn is_inside(&self, keyword: &str) -> bool {
        self.before.trim_start_matches("pub ").split(' ').next() == Some(keyword)
    }

    /// After `match`, a `try` with no `catch` is taken for a name, and its block for the arms.
    fn is_in_lone_try(&self) -> bool {
        self.before.rsplit_once('{').is_some_and(|(front, _)| front.trim_end().ends_with("match try"))
    }

    fn habit(&self) -> Option<&'static str> {
        let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
        let last_word = self.before.rsplit(|character| !is_word(character)).next().unwrap_or("");
        let follows_capital = last_word.starts_with(|first: char| first.is_ascii_uppercase());
        let last_statement = self.before.rsplit([';', '{', '}']).next().unwrap_or("").trim_start();
        let (wants_type, wants_end) = (self.expects("a type"), self.expects("`;`") || self.expects("`)`"));
        Some(match (last_word, self.token) {
            _ if self.rest.starts_with("//") || self.rest.starts_with("/*") => "comments start with `#`",
            (_, "/" | "*") if self.before.ends_with('/') => "comments start with `#`",
            (_, "'") => "strings go between double quotes, and there is no type of single characters",
            (_, "->" | ":")
                if self.before.ends_with(')') && (wants_type || self.expects("a result type")) =>
            {
                "the result type follows the parameters directly: `fn double(n: Int) Int { ... }`"
            }
            (_, "=>" | "=") if self.expects("a result type") => {
                "a function's body goes in braces: `fn(n) { n + 1 }`"
            }
            (_, "|" | "\\") if self.expects("an expression") => "a function is written `fn(n) { n + 1 }`",
            (_, "->" | ":") if self.expects("`=>`") => "an arm is written `pattern => expression`",
            (_, "::") if self.expects("`=>`") || self.expects("`=`") => {
                "a list's pattern is written `[first, ..rest]`"
            }
            (_, "::") => "an item goes in front of a list like this: `[item, ..rest]`",
            (_, "?") => {
                "there is no `?`; write `let Ok(value) = result else { return ... };`, or use an exception"
            }
            (_, "in") if wants_end && last_statement.starts_with("let ") => {
                "a `let` ends in `;`, and the rest of its block sees it"
            }
            (_, "..") if !self.expects("an expression") => {
                "a range stands only after `for ... in`, with no parentheses; `list::range(from, below)` makes a list"
            }
            (_, "return") if self.expects("an expression") => {
                "put the `return` in braces: `{ return value }`"
            }
            _ if self.expected == ["`catch`"] || self.is_in_lone_try() => {
                "a `try` block needs `catch { ... }` after it"
            }
            _ if wants_end
                && (last_statement.starts_with("for ") || last_statement.starts_with("for("))
                && self.token != "}" =>
            {
                "a loop is written `for item in items { ... }` or `for i in 0..10 { ... }`"
            }
            ("while" | "loop" | "do", "{") => "a loop is written `while condition { ... }`",
            ("const" | "val", _) => "a name is bound by `let`, or by `var` if it is to change",
            _ if self.before.trim() == "var" => {
                "a `var` lasts until the end of its block: `{ var n = 1; n += 2; n }`; outside one there is only `let`"
            }
            ("mut", _) => "a variable that changes is declared with `var`",
            (_, ";" | "}" | ")") if self.before.ends_with("++") || self.before.ends_with("--") => {
                "write `+= 1` or `-= 1`"
            }
            (_, "=") if self.before.ends_with(['+', '-', '*', '/', '%']) => {
                "an assignment is no condition; put it in front"
            }
            ("raise" | "kill", _) => "write it with parentheses, like a constructor: `raise Empty()`",
            ("handle", _) => "the handler goes in brackets: `handle[quiet] work()`",
            ("not", _) | (_, "and" | "or") => "the logical operators are `&&`, `||` and `!`",
            ("elif" | "elsif" | "elseif", _) | (_, "elif" | "elsif" | "elseif") => "write `else if`",
            (_, "then") => "the branches go in braces: `if test { ... } else { ... }`",
            (_, "=") if self.expects("`;`") || self.expects("`{`") => "compare with `==`",
            (_, "<") if follows_capital => "type arguments go in square brackets: `List[Int]`",
            (_, "[") if wants_type => "the type of a list is written `List[Int]`",
            (_, "{") if follows_capital && wants_end => "fields go in parentheses: `Point(x: 1, y: 2)`",
            _ if self.before.ends_with('.')
                && self.token.starts_with(|first: char| first.is_ascii_digit()) =>
            {
                "take a tuple apart with a pattern: `let (first, second) = pair;`"
            }
            _ if self.before.strip_suffix('.').is_some_and(|front| front.ends_with(char::is_numeric)) => {
                "a Float has digits on both sides of its point: `1.0`"
            }
            _ => return None,
        })
    }

    fn declaration(&self) -> Option<&'static str> {
        let is_between = self.expects("a declaration");
        Some(match self.token {
            "def" | "func" | "function" | "fun" if is_between => {
                "a function is declared as `fn double(n: Int) Int { n * 2 }`"
            }
            "struct" | "enum" | "class" | "data" if is_between => {
                "a type lists its constructors: `type Shape { Dot(), Box(width: Int, height: Int) }`"
            }
            "var" if is_between => {
                "a `var` stands in a block, such as a function's body; outside one there is only `let`"
            }
            "import" | "open" | "from" | "require" if is_between => "`use name;` opens a module",
            ";" if is_between => "remove it: a declaration that ends in `}` needs no `;`",
            _ if is_between => {
                "declarations start with `fn`, `let`, `type`, `effect`, `mod` or `use`; code to run goes in `fn main()`"
            }
            ":" if self.is_inside("type") && self.expects("`(`") => {
                "fields belong to a constructor: `type Point { Point(x: Int, y: Int) }`"
            }
            "," | "}" | "|" if self.expects("`(`") => {
                "constructors are written with parentheses, even with no fields: `Leaf()`"
            }
            "fn" if self.is_inside("effect") && !self.is_unclosed => {
                "an operation has no `fn`: `effect Log { log(String) () }`"
            }
            _ if self.is_inside("effect") && self.expects("a type") && self.before.ends_with(')') => {
                "an operation needs a result type, even if that is `()`"
            }
            "*" if self.is_inside("use") => "`use name;` opens all that the module has",
            "use" | "type" | "effect" | "mod" if self.expects("an expression") && !self.is_unclosed => {
                "a block declares only `let`s, `var`s and `fn`s; move this to the top level"
            }
            _ => return None,
        })
    }

    fn punctuation(&self) -> Option<&'static str> {
        let is_closing = ["", ")", "]", "}"].contains(&self.token) || self.is_unclosed;
        Some(match () {
            () if self.expected == ["`;`"] && self.token != ")" && self.token != "]" => {
                "end the declaration with `;`"
            }
            () if self.is_unclosed && !["", ")", "]", "}"].contains(&self.token) => {
                "close the bracket before the next declaration"
            }
            // The declarations after an open `{` have been taken for local ones.
            () if self.token.is_empty() && self.expects("`}`") && self.expects("`;`") => {
                "check that every bracket is closed, and by its own kind"
            }
            () if is_closing && !self.expects("an expression") && !self.expects("a type") => {
                "check that every bracket is closed, and by its own kind"
            }
            () if self.expects("`;`") => {
                "statements are separated by `;`, which may be left out only after a `}`"
            }
            () if self.expects("`,`") => "items, arguments and `match` arms are separated by commas",
            () => return None,
        })
    }
}
