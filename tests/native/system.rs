//! What native code asks of Linux, and what happens when Linux says no.

use crate::{compile, start};
use segue::{Host, Runner, Value};
use std::process::Command;

/// The permissions of each of this process's mappings that is no file's.
fn anonymous_mappings() -> Vec<String> {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let fields = maps.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    fields.filter(|fields| fields.len() == 5).map(|fields| fields[1].to_owned()).collect()
}

fn has_native_code() -> bool {
    anonymous_mappings().iter().any(|mapping| mapping.contains('x'))
}

/// Runs a test again in a process of its own, and gives whether this is that process.
fn is_alone(test: &str) -> bool {
    if std::env::var_os("SEGUE_ALONE").is_some() {
        return true;
    }
    let done = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", test])
        .env("SEGUE_ALONE", "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&done.stdout);
    assert!(done.status.success() && report.contains("1 passed"), "{report}");
    false
}

/// Has Linux refuse this process any more executable memory, by a filter that fails each `mprotect` for it.
fn refuse_executable_memory() {
    use nix::libc::*;
    let step = |code: u32, k: u32, jt, jf| sock_filter { code: code as u16, jt, jf, k };
    let (call_number, third_argument) = (0, 32);
    let mut filter = [
        step(BPF_LD | BPF_W | BPF_ABS, call_number, 0, 0),
        step(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect as u32, 0, 3),
        step(BPF_LD | BPF_W | BPF_ABS, third_argument, 0, 0),
        step(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC as u32, 0, 1),
        step(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EACCES as u32, 0, 0),
        step(BPF_RET | BPF_K, SECCOMP_RET_ALLOW, 0, 0),
    ];
    let program = sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // SAFETY: both calls only take rights from this thread, and the filter is alive while the kernel copies it.
    unsafe {
        assert_eq!(prctl(PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64), 0);
        assert_eq!(prctl(PR_SET_SECCOMP, u64::from(SECCOMP_MODE_FILTER), &program), 0);
    }
}

#[test]
fn code_is_never_writable_and_goes_with_its_instance() {
    if is_alone("system::code_is_never_writable_and_goes_with_its_instance") {
        let program = compile("fn double(n: Int) Int { 2 * n }");
        for interprets in [true, false] {
            let mut instance = start(&program, Host::new().interpret(interprets));
            assert_eq!(instance.call("double", &[21.into()]).unwrap(), 42.into());
            assert_eq!(has_native_code(), !interprets);
            assert!(anonymous_mappings().iter().all(|mapping| !mapping.contains("wx")));
        }
        assert!(!has_native_code());
    }
}

#[test]
fn the_interpreter_takes_over_when_executable_memory_is_refused() {
    if !is_alone("system::the_interpreter_takes_over_when_executable_memory_is_refused") {
        return;
    }
    // The chain is too long to be translated at once, so its far end is wanted only after the refusal.
    let link = |index| {
        format!(
            "fn f{index}(n: Int) Int {{ if n > 9000 {{ f{index}(n - 1) * 3 }} else {{ f{}(n + 1) + 1 }} }}\n",
            index + 1
        )
    };
    let chain: String = (0..600).map(link).collect();
    let program = compile(&format!(
        "{chain}fn f600(n: Int) Int {{ n }}
        fn deep(n: Int) <Outside> Int {{ if n == 0 {{ outside(); f0(0) }} else {{ 1 + deep(n - 1) }} }}"
    ));
    for was_refused in [false, true] {
        let outside = Runner::new("Outside").operation("outside", move |_| {
            assert_eq!(has_native_code(), !was_refused);
            refuse_executable_memory();
            Ok(().into())
        });
        let mut instance = start(&program, Host::new().runner(outside));
        assert_eq!(instance.call("deep", &[50.into()]).unwrap(), Value::from(1250));
        instance.close().unwrap();
        assert_eq!(instance.statistics().live_objects, 0);
    }
}

#[test]
fn the_command_shows_and_names_the_code() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("fib.sg");
    std::fs::write(
        &file,
        "fn fib(n) { if n < 2 { n } else { fib(n - 1) + fib(n - 2) } }\nfn main() { fib(20) }",
    )
    .unwrap();
    let segue = || Command::new(env!("CARGO_BIN_EXE_segue"));
    let listing =
        String::from_utf8(segue().args(["dump", "native"]).arg(&file).output().unwrap().stdout).unwrap();
    assert!(["\nfib\n", "Call1", "if Overflow: Jump"].iter().all(|text| listing.contains(text)), "{listing}");

    let mut run =
        segue().args(["run", "--perf-map"]).arg(&file).stdout(std::process::Stdio::null()).spawn().unwrap();
    let path = format!("/tmp/perf-{}.map", run.id());
    assert!(run.wait().unwrap().success());
    let names = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    let line = names.lines().find_map(|line| line.strip_suffix(" fib")).expect("fib is named");
    assert_eq!(
        line.split(' ')
            .filter(|number| u64::from_str_radix(number, 16).is_ok_and(|number| number > 0))
            .count(),
        2
    );
}
