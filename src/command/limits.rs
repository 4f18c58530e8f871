//! The flags that bound a run, and that choose what runs it.

use segue_vm::{Engine, Limits};

#[derive(clap::Args)]
pub struct LimitFlags {
    /// Stop after this many steps
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Stop when objects and stacks pass this size, such as 64M or 2G [default: 4G, or less if memory is short]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// Run the bytecode in the interpreter, and make no native code
    #[arg(long)]
    interpret: bool,
    /// Name the native code for Linux's `perf`, in /tmp/perf-PID.map
    #[arg(long, conflicts_with = "interpret")]
    perf_map: bool,
    /// For testing the machine: make native code as for a system with shadow stacks
    #[arg(long, hide = true)]
    plain_jumps: bool,
    /// For testing the machine: make stack segments as small as they can be
    #[arg(long, hide = true)]
    tiny_segments: bool,
}

impl LimitFlags {
    pub fn limits(&self) -> Limits {
        Limits {
            fuel: self.fuel,
            memory: super::memory::limit(self.max_memory),
            has_tiny_segments: self.tiny_segments,
            engine: match (self.interpret, self.plain_jumps) {
                (true, _) => Engine::Interpreter,
                (false, true) => Engine::PlainJumps,
                (false, false) => Engine::Native,
            },
            has_perf_map: self.perf_map,
            has_many_units: false,
        }
    }
}

fn parse_size(text: &str) -> Result<usize, String> {
    let (digits, unit) =
        text.split_at(text.find(|character: char| character.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == unit.to_uppercase().trim_end_matches('B').trim_end_matches('I'));
    match (digits.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * 1024_f64.powi(power as i32)) as usize),
        _ => Err("write a size such as 500K, 64M or 2G".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_the_usual_units() {
        assert_eq!(
            ["100", "2k", "64M", "64MiB", "1.5GB"].map(parse_size),
            [100, 2048, 64 << 20, 64 << 20, 3 << 29].map(Ok)
        );
        assert!(["", "M", "-1", "12X"].into_iter().all(|text| parse_size(text).is_err()));
    }
}
