//! Temporary folders. The host keeps a list of them, so that a program that is cut off leaves none behind.

use super::text::cause;
use super::{Operation, provide_all};
use segue_vm::bytecode::shape;
use segue_vm::{HostTable, Owned};
use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::rc::Rc;
use tempfile::TempDir;

const OPERATIONS: &[Operation<Vec<TempDir>>] = &[
    ("_System._unused_name", |_, call| {
        call.text(&format!("{:016x}", RandomState::new().hash_one(std::process::id())))
    }),
    ("_System._new_temporary_folder", |folders, call| {
        let made = new_folder().and_then(|folder| {
            let path =
                folder.path().to_str().ok_or(io::Error::other("its path is not valid UTF-8"))?.to_owned();
            folders.push(folder);
            Ok(path)
        });
        Ok(match made {
            Ok(path) => call.data(shape::OK, [call.text(&path)?]),
            Err(error) => call.data(shape::ERR, [call.text(&cause(&error))?]),
        })
    }),
    ("_System._remove_temporary_folder", |folders, call| {
        let path = &*call.argument(0).text()?;
        folders.retain(|folder| folder.path().to_str() != Some(path));
        Ok(Owned::UNIT)
    }),
];

fn new_folder() -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("segue-").tempdir()
}

pub fn install(table: &mut HostTable) {
    let folders = Rc::new(RefCell::new(Vec::new()));
    provide_all(table, &folders, OPERATIONS);
    table.on_finish(Box::new(move || {
        folders.borrow_mut().clear();
        Ok(())
    }));
}
