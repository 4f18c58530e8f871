//! Getting the files of a commit with the `git` command.
//!
//! Git only moves objects, into an empty bare repository of ours. The files are written here from those objects, so
//! no hook, filter, attribute or submodule comes into play, and every machine gets the same bytes.

use super::remote::{Reference, is_hash};
use segue_compiler::diagnostic::{enumerate, nearest};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

/// What git sets for a hook, or a user for another repository. Each would send our objects there.
const REPOSITORY_VARIABLES: [&str; 11] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_QUARANTINE_PATH",
    "GIT_NAMESPACE",
    "GIT_SHALLOW_FILE",
    "GIT_GRAFT_FILE",
    "GIT_PREFIX",
];

/// Why a dependency could not be fetched.
pub struct Failure {
    pub cause: String,
    /// What git printed.
    pub details: Option<String>,
    pub hint: String,
}

impl Failure {
    pub fn new(cause: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { cause: cause.into(), details: None, hint: hint.into() }
    }
}

/// A remote repository, and the folder for the local one that its objects go into.
pub struct Git<'g> {
    pub address: &'g str,
    pub folder: PathBuf,
}

/// A file of a commit.
struct Blob {
    hash: String,
    path: PathBuf,
    is_link: bool,
}

impl Git<'_> {
    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("git");
        for variable in REPOSITORY_VARIABLES {
            command.env_remove(variable);
        }
        if !io::stderr().is_terminal() {
            command.env("GIT_TERMINAL_PROMPT", "0");
        }
        for setting in
            ["core.hooksPath=/dev/null", "core.fsmonitor=false", "gc.auto=0", "maintenance.auto=false"]
        {
            command.args(["-c", setting]);
        }
        // Standard input belongs to the program that is about to run.
        command.arg("--git-dir").arg(&self.folder).args(arguments).stdin(Stdio::null());
        command
    }

    fn run(&self, arguments: &[&str]) -> Result<Vec<u8>, Failure> {
        let done = self.command(arguments).output().map_err(cannot_start)?;
        if done.status.success() {
            return Ok(done.stdout);
        }
        let said = printable(String::from_utf8_lossy(&done.stderr).trim());
        let failure = match done.status.code() {
            Some(_) => Failure::new(
                format!("`git {}` failed for `{}`", arguments[0], self.address),
                "check the address, your access to it, and the network",
            ),
            None => Failure::new("`git` was interrupted", "nothing of the fetch was kept; try again"),
        };
        Err(Failure { details: Some(said).filter(|said| !said.is_empty()), ..failure })
    }

    /// Each reference of the remote repository, with its hash.
    fn references(&self) -> Result<Vec<(String, String)>, Failure> {
        let listing = self.run(&["ls-remote", "--", self.address])?;
        let entry = |(hash, name): (&str, &str)| (name.to_owned(), hash.to_owned());
        Ok(String::from_utf8_lossy(&listing)
            .lines()
            .filter_map(|line| line.split_once('\t'))
            .map(entry)
            .collect())
    }

    /// The hash that a tag or a branch has now. That of a `rev` is the `rev`.
    pub fn look_up(&self, reference: &Reference) -> Result<String, Failure> {
        let (kind, name) = match reference {
            Reference::Rev(hash) => return Ok(hash.to_ascii_lowercase()),
            Reference::Default => ("", "HEAD"),
            Reference::Tag(name) => ("refs/tags/", &**name),
            Reference::Branch(name) => ("refs/heads/", &**name),
        };
        let references = self.references()?;
        let hash_of =
            |wanted: String| references.iter().find(|found| found.0 == wanted).map(|found| &found.1);
        // An annotated tag is an object of its own, and is listed again with the commit that it marks.
        let hash = hash_of(format!("{kind}{name}^{{}}")).or_else(|| hash_of(format!("{kind}{name}")));
        if let Some(hash) = hash.filter(|hash| is_hash(hash)) {
            return Ok(hash.clone());
        }
        let others = references.iter().filter_map(|found| found.0.strip_prefix(kind));
        let others: Vec<_> = others.filter(|other| !other.ends_with("^{}")).collect();
        let last: Vec<_> = others[others.len().saturating_sub(8)..]
            .iter()
            .map(|other| format!("`{}`", printable(other)))
            .collect();
        let hint = if *reference == Reference::Default {
            "name a `tag` or a `branch`".to_owned()
        } else if hash_of(format!("refs/heads/{name}")).is_some() {
            format!("that is a branch: write `branch = \"{name}\"`")
        } else if hash_of(format!("refs/tags/{name}")).is_some() {
            format!("that is a tag: write `tag = \"{name}\"`")
        } else if others.is_empty() {
            "it has none at all".to_owned()
        } else if let Some(near) = nearest(name, others.iter().copied()).filter(|_| others.len() > last.len())
        {
            format!("did you mean `{}`?", printable(near))
        } else {
            format!(
                "it has {}{}",
                enumerate(&last, "and"),
                if others.len() > last.len() { ", among others" } else { "" }
            )
        };
        Err(Failure::new(format!("`{}` has no {reference}", self.address), hint))
    }

    /// Fetches the commit whose hash is or starts with `wanted`, and gives the whole hash if there is just one.
    pub fn fetch(&self, wanted: &str) -> Result<Option<String>, Failure> {
        let is_whole = is_hash(wanted);
        let length =
            if is_whole { wanted.len() } else { self.references()?.first().map_or(0, |first| first.1.len()) };
        let format = if length == 64 { "--object-format=sha256" } else { "--object-format=sha1" };
        self.run(&["init", "--quiet", "--bare", "--template=", format])?;
        let fetch = |options: &[&str], what: &[&str]| {
            let usual = ["fetch", "--quiet", "--no-tags", "--no-recurse-submodules"];
            self.run(&[&usual, options, &["--", self.address], what].concat())
        };
        // Not every server gives a commit by its hash, or without its history.
        if !is_whole || fetch(&["--depth=1"], &[wanted]).is_err() {
            fetch(
                &["--update-shallow"],
                &["+refs/heads/*:refs/remotes/heads/*", "+refs/tags/*:refs/remotes/tags/*"],
            )?;
        }
        let found = self.run(&["rev-parse", "--quiet", "--verify", &format!("{wanted}^{{commit}}")]).ok();
        let found = found.map(|hash| String::from_utf8_lossy(&hash).trim().to_owned());
        Ok(found.filter(|hash| hash.starts_with(wanted) && is_hash(hash)))
    }

    /// Writes the files of a fetched commit into a new folder, read-only.
    pub fn export(&self, commit: &str, root: &Path) -> Result<(), Failure> {
        let listing = self.run(&["ls-tree", "-r", "-z", "--full-tree", commit])?;
        let entries = listing.split(|&byte| byte == 0).filter_map(|entry| blob(entry).transpose());
        let blobs: Vec<_> = entries.collect::<Result<_, _>>()?;
        let mut command = self.command(&["cat-file", "--batch"]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(cannot_start)?;
        let written = match (child.stdin.take(), child.stdout.take()) {
            (Some(requests), Some(answers)) => write_tree(&blobs, root, requests, BufReader::new(answers)),
            _ => Err(io::ErrorKind::BrokenPipe.into()),
        };
        // Its pipes are closed by now, so it ends. Whether it gave each file whole is known already.
        let _ = child.wait();
        written.map_err(|error| {
            Failure::new(format!("cannot write its files: {error}"), "check that the cache's disk has room")
        })
    }
}

fn cannot_start(error: io::Error) -> Failure {
    let cause = match error.kind() {
        io::ErrorKind::NotFound => "the `git` command was not found".to_owned(),
        _ => format!("cannot start `git`: {error}"),
    };
    Failure::new(cause, "install git, and put it on the `PATH`")
}

/// What a server says must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|point: char| point.is_control() && point != '\n', "")
}

/// Reads `MODE KIND HASH<tab>PATH`. A submodule gives `None`.
fn blob(entry: &[u8]) -> Result<Option<Blob>, Failure> {
    // No module has a name that is not UTF-8.
    let Some((about, name)) = str::from_utf8(entry).ok().and_then(|entry| entry.split_once('\t')) else {
        return Ok(None);
    };
    let [mode, "blob", hash] = about.split(' ').collect::<Vec<_>>()[..] else { return Ok(None) };
    let is_plain = |part| matches!(part, Component::Normal(name) if !name.eq_ignore_ascii_case(".git"));
    if !Path::new(name).components().all(is_plain) {
        let cause = format!("it has a file with the unsafe name `{}`", name.escape_debug());
        return Err(Failure::new(cause, "git never makes such a commit, so do not trust this repository"));
    }
    Ok(Some(Blob { hash: hash.to_owned(), path: name.into(), is_link: mode == "120000" }))
}

fn write_tree(
    blobs: &[Blob],
    root: &Path,
    mut requests: impl Write,
    mut answers: impl BufRead,
) -> io::Result<()> {
    fs::create_dir(root)?;
    let mut links = Vec::new();
    for blob in blobs {
        let path = root.join(&blob.path);
        fs::create_dir_all(path.parent().unwrap_or(root))?;
        requests.write_all(format!("{}\n", blob.hash).as_bytes())?;
        let mut header = String::new();
        answers.read_line(&mut header)?;
        let size = header.trim_end().rsplit(' ').next().and_then(|size| size.parse().ok());
        let mut contents = answers.by_ref().take(size.ok_or(io::ErrorKind::UnexpectedEof)?);
        if blob.is_link {
            let mut target = Vec::new();
            contents.read_to_end(&mut target)?;
            links.push((path, String::from_utf8_lossy(&target).into_owned()));
        } else {
            let mut file = File::create_new(path)?;
            io::copy(&mut contents, &mut file)?;
            let mut permissions = file.metadata()?.permissions();
            permissions.set_readonly(true);
            file.set_permissions(permissions)?;
            file.sync_all()?;
        }
        // A line end follows the contents, so this fails if they were cut short.
        answers.read_exact(&mut [0])?;
    }
    // Links come last, so that nothing is written through one.
    write_links(&links, root)
}

/// Keeps only the links that lead to something in the tree. Any other would make a file of the user's a module.
#[cfg(unix)]
fn write_links(links: &[(PathBuf, String)], root: &Path) -> io::Result<()> {
    links.iter().try_for_each(|(path, target)| std::os::unix::fs::symlink(target, path))?;
    let root = root.canonicalize()?;
    let mut strays =
        links.iter().filter(|link| !link.0.canonicalize().is_ok_and(|real| real.starts_with(&root)));
    strays.try_for_each(|link| fs::remove_file(&link.0))
}

/// Making a link takes a privilege here.
#[cfg(not(unix))]
fn write_links(_: &[(PathBuf, String)], _: &Path) -> io::Result<()> {
    Ok(())
}
