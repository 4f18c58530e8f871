//! The two ways to run the command: as a process, or inside this one.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};

pub struct Ended {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub output: Vec<u8>,
    pub errors: Vec<u8>,
}

pub fn is_in_process() -> bool {
    std::env::var_os("SEGUE_IN_PROCESS").is_some()
}

pub fn launch(words: Vec<OsString>, folder: &Path, input: &str) -> io::Result<Ended> {
    #[cfg(unix)]
    if is_in_process() {
        return in_process(words, folder, input);
    }
    let mut child = Command::new(std::env::var_os("SEGUE").unwrap_or(env!("CARGO_BIN_EXE_segue").into()))
        .args(words)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    // A program need not read all of its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let done = child.wait_with_output()?;
    Ok(Ended { status: done.status.code(), output: done.stdout, errors: done.stderr })
}

/// For valgrind, which takes seconds to translate the compiler for each new process. The command borrows this
/// process's streams and folder, so only one can run at a time.
#[cfg(unix)]
fn in_process(words: Vec<OsString>, folder: &Path, input: &str) -> io::Result<Ended> {
    use nix::unistd::{dup, dup2_stderr, dup2_stdin, dup2_stdout};
    use std::fs::{File, read, write};
    use std::os::fd::OwnedFd;

    let redirect = |[input, output, errors]: [OwnedFd; 3]| -> io::Result<()> {
        io::stdout().flush()?;
        Ok(dup2_stdin(input).and(dup2_stdout(output)).and(dup2_stderr(errors))?)
    };
    let streams = tempfile::tempdir()?;
    let paths = ["input", "output", "errors"].map(|name| streams.path().join(name));
    write(&paths[0], input)?;
    let own = [dup(io::stdin())?, dup(io::stdout())?, dup(io::stderr())?];
    std::env::set_current_dir(folder)?;
    redirect(
        [File::open(&paths[0])?, File::create(&paths[1])?, File::create(&paths[2])?].map(OwnedFd::from),
    )?;
    let status = std::panic::catch_unwind(|| {
        segue::command::execute(["segue".into()].into_iter().chain(words).collect())
    });
    redirect(own)?;
    Ok(Ended { status: status.ok().map(i32::from), output: read(&paths[1])?, errors: read(&paths[2])? })
}
