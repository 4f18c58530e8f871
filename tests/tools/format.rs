use crate::{Folder, Outcome, repository};
use std::path::PathBuf;

const MESSY: &str = "fn  main( ){\n1}";
const TIDY: &str = "fn main() { 1 }\n";

#[test]
fn formats_the_sources_of_a_folder_and_nothing_else() {
    let others = [".hidden/c.sg", "notes.txt", "old.elaine"];
    let folder = Folder::with(&[("a.sg", MESSY), ("deep/b.sg", MESSY)]);
    others.iter().for_each(|name| folder.write(name, MESSY));
    folder.run("fmt --check .").exits(1).says("--- deep/b.sg").says("+fn main() { 1 }");
    assert_eq!(folder.read("a.sg"), MESSY);
    folder.run("fmt .").exits(0).prints("");
    assert_eq!(["a.sg", "deep/b.sg"].map(|name| folder.read(name)), [TIDY; 2]);
    assert_eq!(others.map(|name| folder.read(name)), [MESSY; 3]);
    folder.run("fmt --check .").exits(0).prints("");
}

#[test]
fn filters_standard_input() {
    let folder = Folder::with(&[]);
    folder.feed("fmt -", MESSY).exits(0).prints(TIDY);
    folder.feed("fmt", TIDY).exits(0).prints(TIDY);
    folder.feed("fmt --check -", MESSY).exits(1);
    folder.feed("fmt -", "fn main( {").exits(2).prints("").says("<stdin>:1:");
    folder.run("fmt --check").exits(2).says("nothing to format");
}

#[test]
fn leaves_a_broken_file_alone_and_goes_on() {
    let folder = Folder::with(&[("a.sg", "fn  main( {"), ("b.sg", MESSY)]);
    folder.run("fmt a.sg missing.sg b.sg").exits(2).says("a.sg:1:").says("no file `missing.sg`");
    assert_eq!([folder.read("a.sg"), folder.read("b.sg")], ["fn  main( {", TIDY]);
}

#[test]
fn keeps_line_ends_and_encodings() {
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = |text| windows(text).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let folder = Folder::with(&[("a.sg", &windows(MESSY))]);
    folder.write("b.sg", wide(MESSY));
    folder.run("fmt .").exits(0);
    assert_eq!(folder.read("a.sg"), windows(TIDY));
    assert_eq!(std::fs::read(folder.path("b.sg")).unwrap(), wide(TIDY));
    folder.run("fmt --check .").exits(0);
}

#[test]
fn standard_input_keeps_its_line_ends_and_its_encoding_too() {
    let windows = |text: &str| text.replace('\n', "\r\n");
    let folder = Folder::with(&[]);
    for text in [MESSY, TIDY] {
        folder.feed("fmt -", windows(text)).exits(0).prints(&windows(TIDY));
        folder.feed("fmt", format!("\u{feff}{text}")).exits(0).prints(&format!("\u{feff}{TIDY}"));
    }
    let wide = |text| {
        format!("\u{feff}{}", windows(text)).encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()
    };
    folder.write("a.sg", wide(MESSY));
    let input = std::fs::File::open(folder.path("a.sg")).unwrap();
    assert_eq!(folder.command("fmt -").stdin(input).output().unwrap().stdout, wide(TIDY));
    folder.feed("fmt -", b"\xe9").exits(2).says("line 1 of `<stdin>` is not valid UTF-8");
}

#[test]
fn takes_no_letter_of_utf16_for_a_line_end() {
    // Each of these letters has a carriage return's byte in it.
    let wide = |text| {
        format!("\u{feff}# {}\n{text}", "മ".repeat(50))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    let folder = Folder::with(&[]);
    folder.write("a.sg", wide(MESSY));
    folder.run("fmt .").exits(0);
    assert_eq!(std::fs::read(folder.path("a.sg")).unwrap(), wide(TIDY));
}

#[test]
#[cfg(unix)]
fn replaces_what_a_link_names_and_keeps_its_permissions() {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with(&[("real/a.sg", MESSY), ("locked.sg", MESSY)]);
    set_permissions(folder.path("real/a.sg"), Permissions::from_mode(0o750)).unwrap();
    set_permissions(folder.path("locked.sg"), Permissions::from_mode(0o444)).unwrap();
    symlink("real/a.sg", folder.path("link.sg")).unwrap();
    let reader = std::fs::File::open(folder.path("real/a.sg")).unwrap();
    folder.run("fmt link.sg locked.sg").exits(2).says("`locked.sg`: it is read-only");
    assert!(folder.path("link.sg").is_symlink());
    assert_eq!([folder.read("real/a.sg"), folder.read("locked.sg")], [TIDY, MESSY]);
    assert_eq!(folder.path("real/a.sg").metadata().unwrap().permissions().mode() & 0o777, 0o750);
    // Whoever had the file open sees the old text whole, and nothing is left beside the new one.
    assert_eq!(std::io::read_to_string(reader).unwrap(), MESSY);
    assert_eq!(folder.path("real").read_dir().unwrap().count(), 1);
}

#[test]
fn the_repository_is_formatted() {
    let check = |paths: Vec<PathBuf>| {
        Outcome::of(Folder::with(&[]).command("fmt --check").args(paths).current_dir(repository()), b"")
    };
    // The package has no `stdlib`, which is a crate of its own.
    let folders = ["stdlib", "examples", "benches"].map(|folder| repository().join(folder));
    check(folders.into_iter().filter(|folder| folder.exists()).collect()).prints("").exits(0);
    // Those in `text`, `syntax` and `hints` are about how source is written. Some others do not parse, on purpose.
    let topics = repository().join("tests/programs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let outcome = check(
        topics
            .filter(|topic| !["text", "syntax", "hints"].iter().any(|name| topic.ends_with(name)))
            .collect(),
    );
    assert!(outcome.output.is_empty(), "run `segue fmt` on these:\n{}", outcome.output);
    assert!(matches!(outcome.status, Some(0 | 2)) && !outcome.errors.contains("could not be formatted"));
}

#[test]
fn lays_out_variables_loops_and_patterns() {
    let messy = "fn main(){var a:Int=0;for (i,_) in [(1,2)]{if i==1{continue}\na+=i}\n\
        while a<3{a+=1}\nlet Just(1|2..=4 as n)=Just(a)else{return};println(\"\\(n:>3)\"++`\\`)}";
    let tidy = "fn main() {
    var a: Int = 0;
    for (i, _) in [(1, 2)] {
        if i == 1 { continue }
        a += i
    }
    while a < 3 { a += 1 }
    let Just(1 | 2..=4 as n) = Just(a) else { return };
    println(\"\\(n:>3)\" ++ `\\`)
}
";
    Folder::with(&[]).feed("fmt -", messy).exits(0).prints(tidy);
}
