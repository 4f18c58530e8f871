use crate::Folder;

const LOGS: &str = "fn main() {
    let old = try { file::read(\"log\") } catch { IoError(_) => \"\" };
    file::write(\"log\", old ++ \"\\(args())\\(read_line())\\n\");
    println(\"noise\");
    handle[handler { choose() { resume(true) + resume(false) } fail() { 0 } }] (1 <|> 2)
}";

#[test]
fn measures_each_run_after_the_warm_up() {
    let folder = Folder::with(&[("a.sg", LOGS), ("input", "line\n")]);
    let all = folder.run("bench --runs 3 --warmup 2 --input input a.sg --json x -- --y").exits(0).json();
    assert_eq!(folder.read("log"), "[\"x\", \"--y\"]Just(\"line\")\n".repeat(5));
    let program = &all["programs"][0];
    assert_eq!([&all["runs"], &program["continuations_copied"]], [3, 1]);
    for stage in ["compile_seconds", "run_seconds"] {
        let mut times: Vec<f64> = serde_json::from_value(program[stage]["times"].clone()).unwrap();
        times.sort_by(f64::total_cmp);
        assert_eq!(times, ["min", "median", "max"].map(|key| program[stage][key].as_f64().unwrap()));
    }
}

#[test]
fn compares_two_programs() {
    let folder =
        Folder::with(&[("a.sg", "let main = 2;"), ("b.sg", "let main = 1 + 1;"), ("c.sg", "let main = 3;")]);
    assert_eq!(folder.run("bench --runs 2 --json --against b.sg a.sg").json()["same_output"], true);
    let outcome = folder.run("bench --runs 2 --against c.sg a.sg").exits(0);
    assert_eq!(
        outcome.says("a.sg c.sg compile time").says("peak heap bytes").says("outputs differ").errors,
        ""
    );
}

#[test]
fn a_failing_program_has_no_result() {
    let folder = Folder::with(&[("fault.sg", "fn main() { 1 / 0 }"), ("exit.sg", "fn main() { exit(4) }")]);
    folder.run("bench fault.sg").exits(1).prints("").says("division by zero");
    folder.run("bench exit.sg").exits(1).prints("").says("exited with status 4");
    folder.run("bench none.sg").exits(2);
    folder.run("bench --runs 0 fault.sg").exits(2);
}
