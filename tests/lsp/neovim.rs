//! Drives the server with Neovim, set up by the lines in `docs/editors.md`.

use std::path::Path;
use std::process::{Command, Stdio};

#[test]
fn neovim_works_with_the_lines_in_the_manual() {
    if Command::new("nvim").arg("--version").output().is_err() {
        assert!(std::env::var_os("SEGUE_REQUIRE_TOOLS").is_none(), "`nvim` is not installed");
        // Written past the test runner, which would hide it.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: the test with Neovim needs `nvim`\n",
        );
        return;
    }
    let manual = include_str!("../../docs/editors.md");
    let lines = manual.split_once("```lua\n").unwrap().1.split_once("```").unwrap().0;
    let folder = tempfile::tempdir().unwrap();
    let work = folder.path().join("a shop");
    std::fs::create_dir(&work).unwrap();
    for (name, text) in [
        ("../init.lua", lines),
        ("../drive.lua", include_str!("neovim.lua")),
        ("segue.toml", ""),
        ("prices.sg", "## What an item costs.\npub fn price(item: String) Int { string::length(item) }\n"),
        ("main.sg", "fn main() () {\n    println(\"😀 \\(prices::price(\"tea\"))\")\n}\n"),
    ] {
        std::fs::write(work.join(name), text).unwrap();
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_segue")).parent().unwrap().to_owned();
    let path = [binaries]
        .into_iter()
        .chain(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect::<Vec<_>>());
    let mut command = Command::new("nvim");
    command.args([
        "--headless",
        "-n",
        "-i",
        "NONE",
        "-u",
        "../init.lua",
        "main.sg",
        "-c",
        "luafile ../drive.lua",
    ]);
    command.current_dir(&work).env("PATH", std::env::join_paths(path).unwrap()).stdin(Stdio::null());
    for home in ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"] {
        command.env(home, folder.path().join("home"));
    }
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let read = |name| std::fs::read_to_string(work.join(name)).unwrap();
    assert_eq!(read("main.sg"), "fn main() <Console> () { println(\"😀 \\(prices::cost(\"tea\"))\") }\n");
    assert!(read("prices.sg").contains("pub fn cost("));
}
