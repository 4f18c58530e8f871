//! The effect `File`.

use super::clock::unix_milliseconds;
use super::handles::Handles;
use super::polling::PollingReader;
use super::text::{ReadError, TextReader, cause};
use super::{Console, Operation, provide_all, raise};
use crate::natives::pick_lines;
use segue_vm::bytecode::shape;
use segue_vm::{Call, HostTable, NativeResult, Owned, Stop, View};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::rc::Rc;

enum Stream {
    Reader(TextReader<PollingReader<File>>),
    Writer(BufWriter<File>),
}

struct Files {
    /// Each with its path.
    open: Handles<(String, Stream)>,
    /// The files that were made to replace others, and have not been renamed. A program that is cut off leaves none.
    unfinished: BTreeSet<String>,
    console: Console,
}

const OPERATIONS: &[Operation<Files>] = &[
    ("File.open", Files::open),
    ("File.read_line", |files, call| files.read(call, |reader| Ok(call.maybe(reader.line(call)?)))),
    ("File.read_rest", |files, call| files.read(call, |reader| reader.rest(call))),
    ("File.read_bytes", |files, call| {
        let count = usize::try_from(call.argument(1).int()?).unwrap_or(0);
        files.read(call, |reader| {
            Ok(call.list(reader.bytes(call, count)?.iter().map(|&byte| Ok(Owned::count(byte.into()))))?)
        })
    }),
    ("File.write_text", |files, call| {
        let text = crate::natives::read(call, 1)?;
        files.write(call, |writer| writer.write_all(text.as_bytes()))
    }),
    ("File.write_bytes", |files, call| {
        let bytes = crate::natives::bytes(call, call.argument(1))?;
        files.write(call, |writer| writer.write_all(&bytes))
    }),
    ("File.flush", |files, call| files.write(call, Write::flush)),
    ("File.close", |files, call| {
        let outcome = files.open.remove(handle(call)?).map_or(Ok(()), close);
        outcome.map(|()| Owned::UNIT).map_err(|message| raise(call, &message))
    }),
    ("File.info", |_, call| info(call)),
    ("File.list_folder", |_, call| list_folder(call)),
    ("File.make_folder", |_, call| {
        on_path(call, "make the folder", |path| fs::create_dir_all(path)).map(|()| Owned::UNIT)
    }),
    ("File.remove", |_, call| {
        let remove = |path: &str| match fs::symlink_metadata(path)?.is_dir() {
            true => fs::remove_dir(path),
            false => fs::remove_file(path),
        };
        on_path(call, "remove", remove).map(|()| Owned::UNIT)
    }),
    ("File.rename", |files, call| {
        let (from, to) = (&*call.argument(0).text()?, &*call.argument(1).text()?);
        let failure = |error| raise(call, &message(&format!("rename `{from}` to"), to, &cause(&error)));
        fs::rename(from, to).map_err(failure)?;
        files.unfinished.remove(from);
        Ok(Owned::UNIT)
    }),
    ("_System._real_path", |files, call| {
        let real = files.open.get(call.argument(0).int()?).and_then(|file| fs::canonicalize(&file.0).ok());
        Ok(call.maybe(real.as_ref().and_then(|real| real.to_str()).map(|real| call.text(real)).transpose()?))
    }),
    ("_System._start_replacement", Files::start_replacement),
    ("_System._synchronise", |files, call| match files.open.get(call.argument(0).int()?) {
        Some((_, Stream::Writer(writer))) => failure_of(call, writer.get_ref().sync_all()),
        _ => Ok(call.maybe(None)),
    }),
];

pub fn install(table: &mut HostTable, console: &Console) {
    let files = Rc::new(RefCell::new(Files {
        open: Handles::new(),
        unfinished: BTreeSet::new(),
        console: console.clone(),
    }));
    provide_all(table, &files, OPERATIONS);
    let own = files.clone();
    table.provide(
        "_System._pick_lines",
        Box::new(move |call| {
            // A mock has to see each line.
            let is_mocked = !call.reaches_host("File.read_line");
            match own.borrow_mut().open.get_mut(call.argument(0).int()?) {
                Some((_, Stream::Reader(reader))) if !is_mocked => {
                    reader.take_lines(|text| pick_lines(call, text))
                }
                _ => Ok(Owned::constant(shape::NIL)),
            }
        }),
    );
    table.on_finish(Box::new(move || {
        let left_open = files.borrow_mut().open.take_all();
        let failures: Vec<_> = left_open.filter_map(|file| close(file).err()).collect();
        // Most are gone already, since `replace` removes its file when it fails.
        std::mem::take(&mut files.borrow_mut().unfinished)
            .iter()
            .for_each(|path| drop(fs::remove_file(path)));
        if failures.is_empty() { Ok(()) } else { Err(Stop::fault(failures.join("; "))) }
    }));
}

impl Files {
    fn open(&mut self, call: &Call) -> NativeResult {
        let View::Data(mode, _) = call.argument(1).view() else { return Err(Stop::fault("not a mode")) };
        let mut options = File::options();
        let verb = if mode == shape::MODE_READ { "read" } else { "write" };
        match mode {
            shape::MODE_READ => options.read(true),
            shape::MODE_WRITE => options.write(true).create(true).truncate(true),
            shape::MODE_APPEND => options.append(true).create(true),
            _ => options.write(true).create_new(true),
        };
        // A terminal or a pipe may be the console under another name, or keep the program waiting.
        if fs::metadata(&*call.argument(0).text()?).is_ok_and(|metadata| !metadata.is_file()) {
            self.console.flush()?;
        }
        let file = on_path(call, verb, |path| options.open(path))?;
        let stream = match mode {
            shape::MODE_READ => Stream::Reader(TextReader::new(PollingReader(file))),
            _ => Stream::Writer(BufWriter::new(file)),
        };
        let handle = self.open.add((call.argument(0).text()?.to_string(), stream));
        Ok(call.data(shape::FILE_HANDLE, [Owned::int(handle)?]))
    }

    /// Gives a file that has just been made the owner and the permissions of the one that it is to replace, if any.
    fn start_replacement(&mut self, call: &Call) -> NativeResult {
        let Some((path, Stream::Writer(new))) = self.open.get(call.argument(0).int()?) else {
            return Ok(call.maybe(None));
        };
        self.unfinished.insert(path.clone());
        let old = call.argument(1).fields()?.first().map(|number| number.int()).transpose()?;
        let Some((_, Stream::Writer(old))) = old.and_then(|old| self.open.get(old)) else {
            return Ok(call.maybe(None));
        };
        let copied = old.get_ref().metadata().and_then(|metadata| {
            if !metadata.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            copy_permissions(&metadata, new.get_ref())
        });
        failure_of(call, copied)
    }

    fn stream(&mut self, call: &Call, verb: &str) -> Result<&mut (String, Stream), Stop> {
        self.open
            .get_mut(handle(call)?)
            .ok_or_else(|| raise(call, &format!("cannot {verb} a file that is not open")))
    }

    fn read(
        &mut self,
        call: &Call,
        read: impl FnOnce(&mut TextReader<PollingReader<File>>) -> Result<Owned, ReadError>,
    ) -> NativeResult {
        let (path, stream) = self.stream(call, "read")?;
        let outcome = match stream {
            Stream::Reader(reader) => read(reader).inspect(|_| reader.shrink()),
            Stream::Writer(_) => Err(ReadError::Failed("it is open for writing".to_owned())),
        };
        outcome.map_err(|error| match error {
            ReadError::Failed(cause) => raise(call, &message("read", path, &cause)),
            ReadError::Limit(stop) => stop,
        })
    }

    fn write(
        &mut self,
        call: &Call,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> NativeResult {
        let (path, stream) = self.stream(call, "write")?;
        let outcome = match stream {
            Stream::Writer(writer) => write(writer).map_err(|error| cause(&error)),
            Stream::Reader(_) => Err("it is open for reading".to_owned()),
        };
        outcome.map(|()| Owned::UNIT).map_err(|cause| raise(call, &message("write", path, &cause)))
    }
}

/// The cause of a failure, as a `Maybe`.
fn failure_of(call: &Call, outcome: io::Result<()>) -> NativeResult {
    Ok(call.maybe(outcome.err().map(|error| call.text(&cause(&error))).transpose()?))
}

/// Gives a file the owner and the permissions of another.
pub fn copy_permissions(from: &fs::Metadata, to: &File) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only the superuser may give a file away. Anyone else keeps the group, or at least the contents.
        let _ =
            fchown(to, Some(from.uid()), Some(from.gid())).or_else(|_| fchown(to, None, Some(from.gid())));
    }
    to.set_permissions(from.permissions())
}

fn close((path, stream): (String, Stream)) -> Result<(), String> {
    let Stream::Writer(mut writer) = stream else { return Ok(()) };
    let flushed = writer.flush();
    flushed.and(close_checked(writer.into_parts().0)).map_err(|error| message("write", &path, &cause(&error)))
}

/// A network drive may only say at the close that a write has failed, and dropping a file ignores that.
#[cfg(unix)]
fn close_checked(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

#[cfg(not(unix))]
fn close_checked(_: File) -> io::Result<()> {
    Ok(())
}

fn info(call: &Call) -> NativeResult {
    let found = on_path(call, "look at", |path| match fs::symlink_metadata(path) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            Ok(None)
        }
        own => own.map(|own| Some((own.is_symlink(), fs::metadata(path).unwrap_or(own)))),
    })?;
    let Some((is_link, metadata)) = found else { return Ok(call.maybe(None)) };
    let modified = Owned::int(metadata.modified().map_or(0, unix_milliseconds))?;
    let size = Owned::int(metadata.len() as i64)?;
    let fields = [Owned::bool(metadata.is_dir()), Owned::bool(is_link), size, modified];
    Ok(call.maybe(Some(call.data(shape::FILE_INFO, fields))))
}

fn list_folder(call: &Call) -> NativeResult {
    let name = |entry: io::Result<fs::DirEntry>| {
        let invalid = |name| io::Error::other(format!("the name {name:?} is not valid UTF-8"));
        entry?.file_name().into_string().map_err(invalid)
    };
    let mut names: Vec<_> = on_path(call, "list", |path| fs::read_dir(path)?.map(name).collect())?;
    names.sort();
    call.list(names.iter().map(|name| call.text(name)))
}

fn handle(call: &Call) -> Result<i64, Stop> {
    call.argument(0).fields()?.first().map_or(Ok(0), |number| number.int())
}

/// Does something to the path that is the first argument.
fn on_path<T>(call: &Call, verb: &str, action: impl FnOnce(&str) -> io::Result<T>) -> Result<T, Stop> {
    let path = &*call.argument(0).text()?;
    action(path).map_err(|error| raise(call, &message(verb, path, &cause(&error))))
}

fn message(verb: &str, path: &str, cause: &str) -> String {
    format!("cannot {verb} `{path}`: {cause}")
}
