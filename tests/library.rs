//! The compiler reads a library function only when a program uses it, so these tests go through them all.

use segue_compiler::items::{Item, ItemKind};
use segue_compiler::names::{DataId, GlobalKind, Library, NoFiles, Target};
use segue_compiler::syntax::examples;
use segue_compiler::{Arena, Compiler};
use segue_stdlib::{MODULES, natives};
use std::process::Command;

/// The rest of a module from each line that starts in one of these ways.
fn declarations(text: &'static str, starts: &[&'static str]) -> Vec<&'static str> {
    let from = |start| text.match_indices(start).map(|(offset, start)| &text[offset + start.len()..]);
    starts.iter().copied().flat_map(from).collect()
}

fn name(declaration: &str) -> &str {
    declaration.split(['(', ':', ' ']).next().unwrap()
}

#[test]
fn every_public_function_compiles() {
    let mut program = "fn main() {\n".to_owned();
    for (module, text) in MODULES.iter().filter(|module| module.0 != "prelude" && !module.0.contains('/')) {
        for declaration in declarations(text, &["\npub fn ", "\npub native fn ", "\npub let "]) {
            program += &format!("    let _ = [{module}::{}];\n", name(declaration));
        }
    }
    assert!(program.lines().count() > 300);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, program + "}").unwrap();
    let done =
        Command::new(env!("CARGO_BIN_EXE_segue")).args(["run", "-O0"]).arg(file.path()).output().unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
}

/// The modules of Segue's library that programs can name.
fn offered_modules() -> impl Iterator<Item = (&'static str, &'static str)> {
    MODULES.iter().copied().filter(|module| !module.0.starts_with('_') && !module.0.contains('/'))
}

#[test]
fn every_public_function_has_an_example_that_uses_it() {
    let mut lacking = Vec::new();
    for (module, text) in offered_modules() {
        let examples = examples(text);
        for name in declarations(text, &["\npub fn ", "\npub native fn "]).into_iter().map(name) {
            let path = if module == "prelude" { name.to_owned() } else { format!("{module}::{name}") };
            if !examples.iter().any(|example| example.subject == Some(name) && example.block.contains(&path))
            {
                lacking.push(path);
            }
        }
    }
    assert!(lacking.is_empty(), "these have no example: {lacking:?}");
}

/// All are tests of one program, which runs in an empty folder. A failure names the library's file and line.
#[test]
fn every_example_passes() {
    let (mut program, mut count) = (String::new(), 0);
    for (module, text) in offered_modules() {
        for example in examples(text) {
            let line = text[..example.fence.start].lines().count() + 1;
            program += &format!("test \"{module}.sg:{line}\" {}\n", example.block);
            count += 1;
        }
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("examples.sg"), program).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    command
        .args(["test", "-O0", "--interpret", "--no-warnings", "examples.sg"])
        .env("TZ", "UTC")
        .current_dir(&folder);
    let done = command.output().unwrap();
    let [output, errors] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let report: Vec<_> = output.lines().filter(|line| !line.ends_with("... ok")).collect();
    assert!(count > 400 && errors.is_empty(), "{errors}");
    assert!(output.ends_with(&format!("\n{count} passed, 0 failed\n")), "{}", report.join("\n"));
}

#[test]
fn every_native_function_has_the_arity_that_it_is_declared_with() {
    let mut checked = 0;
    for (module, text) in MODULES {
        for declaration in declarations(text, &["\npub native fn ", "\nnative fn "]) {
            let path = format!("{module}::{}", name(declaration));
            // Those that are instructions have no entry.
            if let Some(native) =
                natives().iter().find(|native| native.name == path.trim_start_matches("prelude::"))
            {
                assert_eq!(
                    declaration.split(';').next().unwrap().matches(": ").count(),
                    native.arity,
                    "{path}"
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 100);
}

#[test]
fn every_language_item_is_in_the_library() {
    let arena = Arena::new();
    let mut compiler = Compiler::new(
        &arena,
        &NoFiles,
        Library { modules: MODULES, natives: natives(), additions: segue_stdlib::ADDITIONS },
    );
    for &item in Item::ALL {
        let has_native = natives().iter().any(|native| native.name == item.native_name());
        let target = compiler.resolver.require(item);
        let names = compiler.names();
        let is_native = |global| matches!(names.globals[global].kind, GlobalKind::Native(_));
        let fits = match (item.kind(), target) {
            (ItemKind::Runtime, None) => has_native,
            (ItemKind::Intrinsic, Some(Target::Global(global))) => is_native(global),
            (ItemKind::Function, Some(Target::Global(global))) => is_native(global) == has_native,
            (ItemKind::Type, Some(Target::Type(_)))
            | (ItemKind::Effect | ItemKind::HostEffect, Some(Target::Effect(_)))
            | (ItemKind::Operation, Some(Target::Operation(_)))
            | (ItemKind::Constructor, Some(Target::Constructor(_))) => true,
            _ => false,
        };
        assert!(fits, "{item:?} is {target:?}");
        if let Some(shape) = item.shape() {
            let declared = names.constructors.iter().find(|(id, _)| id.shape() == shape).unwrap().1;
            assert_eq!(declared.declaration.name.span, names.name_of(target.unwrap()).span, "{item:?}");
        }
    }
    assert_eq!(compiler.names().type_item(Item::List), Some(DataId::LIST));
}

/// A name that is not listed would hide a name of a released program that says `use module;`.
#[test]
fn every_name_after_the_first_release_is_listed_as_an_addition() {
    let kinds =
        ["fn", "native fn", "let", "type", "native type", "opaque type", "effect", "exception", "theory"];
    let starts = kinds.map(|kind| &*format!("\npub {kind} ").leak());
    let mut added = Vec::new();
    for line in include_str!("first-release-names.txt").lines() {
        let mut released = line.split(' ');
        let (module, text) = MODULES.iter().find(|module| line.split(' ').next() == Some(module.0)).unwrap();
        released.next();
        let names =
            declarations(text, &starts).into_iter().filter_map(|rest| name(rest).split(['[', ';']).next());
        added.extend(
            names.filter(|name| !released.clone().any(|old| old == *name)).map(|name| (*module, name)),
        );
    }
    let is_released = |module| {
        include_str!("first-release-names.txt").lines().any(|line| line.split(' ').next() == Some(module))
    };
    let offered = MODULES.iter().filter(|module| module.1.contains("\npub ") && !module.0.starts_with('_'));
    added.extend(offered.filter(|module| !is_released(module.0)).map(|module| ("", module.0)));
    let additions = segue_stdlib::ADDITIONS.iter();
    let mut listed: Vec<_> =
        additions.flat_map(|&(_, module, names)| names.iter().map(move |&name| (module, name))).collect();
    added.sort_unstable();
    listed.sort_unstable();
    assert_eq!(added, listed);
}
