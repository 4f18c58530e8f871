//! `segue update`.

use super::{REJECTED, paths, terminal};
use crate::files::Disk;
use crate::program::Messages;
use crate::project::{self, Access, Pin, Resolution};
use segue_compiler::diagnostic::Diagnostic;

#[derive(clap::Args)]
pub struct Update {
    /// The dependencies whose pins to move [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

impl Update {
    pub fn execute(self) -> u8 {
        let Some(here) = paths::here() else {
            return paths::refuse_outside_project("there is nothing to update", "go to a project's folder");
        };
        let Resolution { project, old_pins, pins } =
            project::resolve(&Disk, &here, Access::Update(&self.names));
        let has_failed = project.diagnostics.iter().any(Diagnostic::is_error);
        terminal::show_messages(&Messages { diagnostics: project.diagnostics, sources: project.sources });
        if has_failed { REJECTED } else { terminal::print(&changes(&old_pins, &pins)) }
    }
}

fn changes(old: &[Pin], new: &[Pin]) -> String {
    let (mut lines, mut gone): (_, Vec<_>) =
        (String::new(), old.iter().filter(|pin| !new.contains(pin)).collect());
    for pin in new.iter().filter(|pin| !old.contains(pin)) {
        let (name, version) = (&pin.name, pin.version());
        lines += &match gone.iter().position(|before| before.name == pin.name) {
            Some(index) => format!("moved {name} from {} to {version}\n", gone.remove(index).version()),
            None => format!("pinned {name} at {version}\n"),
        };
    }
    lines.extend(gone.iter().map(|pin| format!("removed {}\n", pin.name.escape_debug())));
    match (lines.is_empty(), new.is_empty()) {
        (false, _) => lines,
        (true, false) => "no pin has moved\n".to_owned(),
        (true, true) => "there is no git dependency to pin\n".to_owned(),
    }
}
