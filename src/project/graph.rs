//! From a project's manifest to all the packages that it needs.

use super::cache::{self, Checkout};
use super::document::{Document, Refusal, Text};
use super::git::Failure;
use super::lock::{self, Pin, Unreadable};
use super::manifest::{self, Manifest, Origin};
use super::remote::{self, Reference};
use super::{LOCK, MANIFEST, is_project, real_path, relative, shown, source_root};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Files, Location, Package, Project};
use segue_compiler::source::Span;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

/// The longest chain of packages that each depend on the next.
const MAX_DEPTH: usize = 100;

/// What may be done to get the git dependencies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access<'n> {
    /// Use what is pinned and in the cache. Start no program, and write nothing.
    Offline,
    /// Fetch what the cache lacks, and pin what the lock lacks.
    Fetch,
    /// As `Fetch`, without the pins of these names, or without any if there is no name.
    Update(&'n [String]),
}

pub struct Resolution {
    pub project: Project,
    /// What the lock had.
    pub old_pins: Vec<Pin>,
    /// What the project needs, in order.
    pub pins: Vec<Pin>,
}

/// Reads the project of a file. The lock is written last, and only if there has been no error.
pub fn resolve(files: &dyn Files, file: &Location, access: Access) -> Resolution {
    let mut graph = Graph {
        files,
        file,
        access,
        project: Project::default(),
        requests: Vec::new(),
        old_pins: Vec::new(),
        is_lock_refused: false,
        repositories: Vec::new(),
        chain: Vec::new(),
    };
    let is_lock_sound = graph.read_lock();
    let is_cached = cache::holds(&file.project);
    if let Err(refusal) = graph.add(&file.project, None, is_cached.then_some(&file.project)) {
        graph.project.diagnostics.push(*refusal);
    }
    let mut pins: Vec<_> = graph.repositories.iter().map(|used| used.pin.clone()).collect();
    pins.sort();
    if let Access::Update(names) = access {
        graph.check_names(names);
    }
    let is_due = (pins != graph.old_pins || !is_lock_sound) && access != Access::Offline && !is_cached;
    if is_due && !graph.has_failed() {
        graph.write_lock(&pins);
    }
    Resolution { project: graph.project, old_pins: graph.old_pins, pins }
}

struct Graph<'g> {
    files: &'g dyn Files,
    /// The file whose project this is. Paths are shown relative if its own is.
    file: &'g Location,
    access: Access<'g>,
    project: Project,
    /// For each package, where it was first asked for. The project's own has the default span.
    requests: Vec<Span>,
    old_pins: Vec<Pin>,
    /// If the pins are unknown, nothing is fetched in their place.
    is_lock_refused: bool,
    repositories: Vec<Repository>,
    /// The packages whose dependencies are being added, outermost first, each with what it is called.
    chain: Vec<(usize, String)>,
}

/// A git dependency that has been found.
struct Repository {
    pin: Pin,
    folder: PathBuf,
    request: Span,
}

impl Graph<'_> {
    fn shown(&self, real: &Path) -> PathBuf {
        shown(real, &self.file.path)
    }

    fn has_failed(&self) -> bool {
        self.project.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Says whether the lock is absent or could be read.
    fn read_lock(&mut self) -> bool {
        let path = self.shown(&self.file.project.join(LOCK));
        let Project { sources, diagnostics, .. } = &mut self.project;
        let pins =
            Document::read(self.files, &path, sources).map_err(Unreadable::Damaged).and_then(|document| {
                document.map_or(Ok(Vec::new()), |document| lock::read(&document, diagnostics))
            });
        match pins {
            Ok(pins) => {
                self.old_pins = pins;
                return true;
            }
            Err(Unreadable::Damaged(_)) if self.access == Access::Update(&[]) => {}
            Err(Unreadable::Damaged(refusal) | Unreadable::Newer(refusal)) => {
                diagnostics.push(*refusal);
                self.is_lock_refused = true;
            }
        }
        false
    }

    fn write_lock(&mut self, pins: &[Pin]) {
        let path = self.file.project.join(LOCK);
        let Err(error) = lock::write(&path, pins) else { return };
        let title = format!("cannot write `{}`: {error}", self.shown(&path).display());
        self.project.diagnostics.push(match self.access {
            Access::Update(_) => Diagnostic::error(title).hint("the pins are as they were"),
            _ => Diagnostic::warning(title).hint("what is not pinned may be another commit next time"),
        });
    }

    /// A misspelt name must not look like a dependency that is up to date.
    fn check_names(&mut self, names: &[String]) {
        let all = || self.project.packages.iter().flat_map(|package| &package.dependencies);
        if let Some(name) = names.iter().find(|&name| all().all(|known| known.0 != *name))
            && !self.has_failed()
        {
            let error = Diagnostic::error(format!("the project has no dependency `{name}`"));
            self.project.diagnostics.push(error.hint("without a name, `segue update` moves all the pins"));
        }
    }

    /// Adds the package in a real folder, and all that it depends on. `checkout` is the fetched commit that it is in.
    fn add(&mut self, folder: &Path, request: Option<&Text>, checkout: Option<&Path>) -> Result<(), Refusal> {
        if let Some(known) = self.project.packages.iter().position(|package| package.folder == folder) {
            return request.map_or(Ok(()), |request| self.check_cycle(known, request));
        }
        let span = request.map_or_else(Span::default, |request| request.span);
        if self.chain.len() > MAX_DEPTH {
            let title = format!("packages depend on one another more than {MAX_DEPTH} levels deep");
            return Err(Box::new(Diagnostic::error(title).label(span, "").hint("flatten the chain")));
        }
        let place = if checkout.is_some() { folder.to_owned() } else { self.shown(folder) };
        let manifest = self.read_manifest(&place.join(MANIFEST), checkout.is_some());
        let (is_broken, Manifest { name, dependencies }) = (manifest.is_none(), manifest.unwrap_or_default());
        if let Some(name) = &name
            && let Some(twin) =
                self.project.packages.iter().position(|other| other.name.as_ref() == Some(name))
        {
            let Package { folder: other, is_fetched, .. } = &self.project.packages[twin];
            let other = if *is_fetched { other.clone() } else { self.shown(other) };
            let [here, there] = [&place, &other].map(|path| format!("`{}`", super::or_here(path).display()));
            return Err(two_versions(name, (span, here), (self.requests[twin], there)));
        }
        let index = self.project.packages.len();
        let called = request.map(|request| request.text.clone()).or_else(|| name.clone());
        self.chain.push((index, called.unwrap_or_else(|| "this project".to_owned())));
        self.requests.push(span);
        self.project.packages.push(Package {
            name,
            folder: folder.to_owned(),
            source_root: source_root(&place),
            dependencies: Vec::new(),
            is_fetched: checkout.is_some(),
            is_broken,
        });
        for manifest::Dependency { name, origin } in dependencies {
            let found = match origin {
                Some(Origin::Path(path)) => self.add_path(&name, &path, folder, checkout).map(Some),
                Some(Origin::Git(address, reference)) if !self.is_lock_refused => {
                    self.add_git(&name, &address, reference, checkout.is_none().then_some(folder)).map(Some)
                }
                _ => Ok(None),
            };
            let found = found.map_err(|refusal| self.project.diagnostics.push(*refusal));
            self.project.packages[index].dependencies.push((name.text, found.ok().flatten()));
        }
        self.chain.pop();
        Ok(())
    }

    fn read_manifest(&mut self, path: &Path, is_fetched: bool) -> Option<Manifest> {
        let mut found = Vec::new();
        let manifest = Document::read(self.files, path, &mut self.project.sources).and_then(|document| {
            document.map_or(Ok(Manifest::default()), |document| manifest::read(&document, &mut found))
        });
        let manifest = manifest.map_err(|refusal| found.push(*refusal)).ok();
        self.project.diagnostics.extend(found.into_iter().filter(|found| found.is_error() || !is_fetched));
        manifest
    }

    fn check_cycle(&self, package: usize, request: &Text) -> Result<(), Refusal> {
        let Some(start) = self.chain.iter().position(|link| link.0 == package) else { return Ok(()) };
        let inner = &self.chain[start + 1..];
        let names: Vec<_> = inner.iter().map(|link| &*link.1).collect();
        let title = format!(
            "dependency cycle: {}",
            [&[&*request.text], &*names, &[&request.text]].concat().join(" -> ")
        );
        let error = Diagnostic::error(title).label(request.span, "this closes the cycle");
        let error = inner.iter().fold(error, |error, link| error.label(self.requests[link.0], ""));
        Err(Box::new(error.hint("move what they share into a package of its own")))
    }

    fn add_path(
        &mut self,
        name: &Text,
        path: &Text,
        from: &Path,
        checkout: Option<&Path>,
    ) -> Result<PathBuf, Refusal> {
        let refuse = |cause: String, hint: &str| {
            let title = format!("cannot find the dependency `{}`: {cause}", name.text);
            Box::new(Diagnostic::error(title).label(path.span, "").hint(hint))
        };
        // A manifest that was written on Windows has to work elsewhere too.
        let (written, joined) =
            (path.text.replace(char::is_control, "?"), from.join(path.text.replace('\\', "/")));
        let folder = joined.canonicalize().map_err(|error| {
            let hint = "a `path` starts at the folder of the `segue.toml` that it is in";
            match error.kind() {
                io::ErrorKind::NotFound => refuse(format!("there is no folder `{written}`"), hint),
                _ => refuse(format!("cannot open `{written}`: {error}"), hint),
            }
        })?;
        if checkout.is_some_and(|checkout| !folder.starts_with(checkout)) {
            let hint = "a git dependency can have a `path` only inside itself; it needs `git` for any other";
            return Err(refuse(format!("`{written}` is outside its repository"), hint));
        } else if !folder.is_dir() {
            return Err(refuse(
                format!("`{written}` is not a folder"),
                "name the folder that has its `segue.toml`",
            ));
        } else if !is_project(&folder) {
            let hint = "name the folder that has one, or add one there; it may be empty";
            return Err(refuse(format!("`{written}` has no `{MANIFEST}`"), hint));
        }
        self.add(&folder, Some(name), checkout)?;
        Ok(folder)
    }

    /// `from` is the folder of the manifest, unless that was fetched itself.
    fn add_git(
        &mut self,
        name: &Text,
        address: &Text,
        reference: Reference,
        from: Option<&Path>,
    ) -> Result<PathBuf, Refusal> {
        let refuse = |Failure { cause, details, hint }| {
            let error = Diagnostic::error(format!("cannot fetch the dependency `{}`: {cause}", name.text));
            let error =
                details.into_iter().fold(error, |error, said| error.note(format!("git said: {said}")));
            Box::new(error.label(name.span, "").hint(hint))
        };
        let (pinned, actual) = self.addresses(&address.text, from).map_err(refuse)?;
        let folder = match self.repositories.iter().find(|used| used.pin.is_for(&pinned, &reference)) {
            Some(used) => used.folder.clone(),
            None => {
                let Checkout { commit, folder } =
                    self.check_out(&name.text, &pinned, &actual, &reference).map_err(refuse)?;
                let pin = Pin { name: name.text.clone(), address: pinned, reference, commit };
                self.add_repository(Repository { pin, folder, request: name.span })?
            }
        };
        self.add(&folder, Some(name), Some(&folder))?;
        Ok(folder)
    }

    /// An address as the lock has it and as git needs it. They differ for a relative path, which starts at the
    /// manifest's folder, and in the lock at the lock's.
    fn addresses(&self, written: &str, from: Option<&Path>) -> Result<(String, String), Failure> {
        if !remote::is_path(written) || Path::new(written).is_absolute() {
            return Ok((written.to_owned(), written.to_owned()));
        }
        let refusal = || Failure::new(format!("a git dependency cannot name `{written}`"), "it needs a URL");
        let mut path = from.ok_or_else(refusal)?.to_owned();
        // By the text alone, since a pin has to be found also when the repository is gone.
        for part in Path::new(written).iter().filter(|&part| part != ".") {
            if part == ".." {
                path.pop();
            } else {
                path.push(part);
            }
        }
        let pinned = relative(&self.file.project, &path).unwrap_or_else(|| path.clone());
        let pinned = pinned.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        Ok((pinned, real_path(&path).unwrap_or(path).to_string_lossy().into_owned()))
    }

    fn check_out(
        &self,
        name: &str,
        pinned: &str,
        actual: &str,
        reference: &Reference,
    ) -> Result<Checkout, Failure> {
        let is_kept = |pin: &&Pin| match self.access {
            Access::Update(names) => {
                !names.is_empty() && names.iter().all(|own| *own != pin.name && own != name)
            }
            _ => true,
        };
        let pin = self.old_pins.iter().find(|pin| pin.is_for(pinned, reference)).filter(is_kept);
        let commit = pin.map(|pin| &*pin.commit);
        if let Some(checkout) = commit.and_then(|commit| cache::find(actual, commit)) {
            return Ok(checkout);
        } else if self.access == Access::Offline {
            let cause =
                if pin.is_some() { "it is not in the cache" } else { "`segue.lock` has no pin for it" };
            return Err(Failure::new(
                format!("{cause}, and fetching is off here"),
                "run `segue check` in the project, which fetches and pins it",
            ));
        }
        // Someone who waits for a network should know why. Logs and pipes get only what the program prints.
        if io::stderr().is_terminal() {
            let _ = writeln!(io::stderr(), "fetching {name} from {pinned}");
        }
        cache::fetch(actual, reference, commit)
    }

    /// Gives the folder of a repository's files. One commit has one folder, whatever led to it.
    fn add_repository(&mut self, mut new: Repository) -> Result<PathBuf, Refusal> {
        let version = |used: &Repository| (used.request, used.pin.version());
        for used in &self.repositories {
            if used.pin.commit == new.pin.commit {
                new.folder = used.folder.clone();
            } else if remote::repository(&used.pin.address) == remote::repository(&new.pin.address) {
                return Err(two_versions(&new.pin.name, version(&new), version(used)));
            }
        }
        let folder = new.folder.clone();
        self.repositories.push(new);
        Ok(folder)
    }
}

/// Each version is the place that asks for it, and a description.
fn two_versions(name: &str, one: (Span, String), other: (Span, String)) -> Refusal {
    let title = format!("two versions of `{}` are needed: {} and {}", name.escape_debug(), other.1, one.1);
    let error = Diagnostic::error(title)
        .label(one.0, format!("this asks for {}", one.1))
        .label(other.0, format!("this asks for {}", other.1));
    Box::new(error.hint("a program has one version of each package, so make both ask for the same"))
}
