//! The command on a pseudo-terminal.

use crate::Folder;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::pty::{Winsize, openpty};
use nix::sys::signal::{Signal, kill};
use nix::sys::termios::{LocalFlags, tcgetattr};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// The editor asks for pastes to be marked just before it writes a prompt.
const PROMPT: &str = "\x1b[?2004h";

struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<String>,
    /// What has been written and not yet waited for.
    unread: String,
    _folder: Folder,
}

impl Terminal {
    fn start(folder: Folder, words: &str) -> Self {
        let pair = openpty(&Winsize { ws_row: 24, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 }, None).unwrap();
        for end in [&pair.master, &pair.slave] {
            fcntl(end, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
        }
        let (mut command, end) = (folder.command(words), || pair.slave.try_clone().unwrap());
        command.env("TERM", "xterm").env("NO_COLOR", "1").env("XDG_STATE_HOME", folder.path("state"));
        // Ctrl-Z stops a whole group of processes.
        let child = command.stdin(end()).stdout(end()).stderr(end()).process_group(0).spawn().unwrap();
        let (keyboard, (sender, screen)) = (File::from(pair.master), channel());
        let (mut output, mut buffer) = (keyboard.try_clone().unwrap(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                let _ = sender.send(String::from_utf8_lossy(&buffer[..length]).replace('\r', ""));
            }
        });
        Self { child, keyboard, screen, unread: String::new(), _folder: folder }
    }

    fn repl() -> Self {
        let mut terminal = Self::start(Folder::with(&[]), "repl");
        terminal.until(PROMPT);
        terminal
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    fn paste(&mut self, text: &str) -> &mut Self {
        self.press(&format!("\x1b[200~{}\x1b[201~\r", text.replace('\n', "\r")))
    }

    /// Waits for a text, and gives what came before it.
    #[track_caller]
    fn until(&mut self, text: &str) -> String {
        loop {
            if let Some((before, after)) = self.unread.split_once(text) {
                let before = before.to_owned();
                self.unread = after.to_owned();
                return before;
            }
            let Ok(more) = self.screen.recv_timeout(Duration::from_secs(60)) else {
                panic!("no {text:?} in {:?}", self.unread)
            };
            self.unread += &more;
        }
    }

    /// What the inputs that have just been entered print, up to the next prompt.
    #[track_caller]
    fn answers(&mut self) -> String {
        self.until("\x1b[?2004l\n");
        self.until(PROMPT)
    }

    fn process(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    /// A shell starts a job in the background with some signals ignored, and its children inherit that.
    fn ignores(signal: Signal) -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() >> (signal as i32 - 1) & 1 == 1
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
fn pasted_lines_do_what_they_do_in_a_pipe() {
    let text = "let a = 1\nlet line = read_line()\nnot code\nfn f(x) {\n\tx + a\n}\nf(2)\n(a, a)\n:type f\n";
    let piped = Folder::with(&[]).feed("repl", text).says("3 : Int (1, 1) : (Int, Int) fn(Int) Int");
    assert_eq!(Terminal::repl().paste(text).answers(), piped.output);
}

#[test]
fn a_pasted_piece_of_a_file_keeps_its_meaning() {
    let mut terminal = Terminal::repl();
    let text =
        "fn even(n) { n == 0 || odd(n - 1) }\n\nfn odd(n) { n != 0 && even(n - 1) }\n4\n    |> even\nodd(";
    assert_eq!(
        terminal.paste(text).press("4)\r").answers(),
        "even: fn(Int) Bool\nodd: fn(Int) Bool\ntrue : Bool\nfalse : Bool\n"
    );
}

#[test]
fn nothing_that_is_typed_ahead_is_lost() {
    let mut terminal = Terminal::repl();
    terminal.press(&format!("let n = 0\r{}n * 2\r", "let n = n + 1\r".repeat(100)));
    terminal.until("200 : Int\n");
}

#[test]
fn control_c_drops_the_rest_of_a_paste() {
    if Terminal::ignores(Signal::SIGINT) {
        return;
    }
    let mut terminal = Terminal::repl();
    terminal
        .paste("let a = 1\n{ println(\"ready\" ++ \"!\"); clock::sleep(1000000) }\nlet a = 2")
        .until("ready!");
    kill(terminal.process(), Signal::SIGINT).unwrap();
    assert!(terminal.until(PROMPT).contains("interrupted"));
    assert_eq!(terminal.press("a\r").answers(), "1 : Int\n");
}

#[test]
fn control_z_gives_the_terminal_back_and_the_prompt_returns() {
    if Terminal::ignores(Signal::SIGTSTP) {
        return;
    }
    let mut terminal = Terminal::repl();
    terminal.press("6 * ");
    for _ in 0..50 {
        let stopped = waitpid(terminal.press("\x1a").process(), Some(WaitPidFlag::WUNTRACED)).unwrap();
        assert!(matches!(stopped, WaitStatus::Stopped(_, Signal::SIGTSTP)));
        assert!(tcgetattr(&terminal.keyboard).unwrap().local_flags.contains(LocalFlags::ICANON));
        kill(terminal.process(), Signal::SIGCONT).unwrap();
        terminal.until(PROMPT);
        terminal.until("> 6 * ");
    }
    assert_eq!(terminal.press("7\r").answers(), "42 : Int\n");
}

#[test]
fn documentation_is_plain_text() {
    let text = "## Needs <Console>.\x1b[2J\n## ```segue\n## greet()\n## ```\n## More.\npub fn greet() () {}";
    assert_eq!(
        Terminal::start(Folder::with(&[("a.sg", text)]), "doc a.sg").until("More.\n").trim_end(),
        "a\n\nfn greet() ()\n    Needs <Console>.\u{fffd}[2J\n\n        greet()"
    );
}
