//! Writes out in a file's source what the checker has inferred for it.

use super::compiler::Compiler;
use crate::names::ModuleId;
use crate::typed::Checked;

impl Compiler<'_> {
    /// A file's source, with the elaborations that each implicit `elab` chose written out.
    pub fn explicit_source(&self, module: ModuleId) -> String {
        let Checked { program, names, .. } = self.checked();
        let Some(file) = &names.modules[module].file else { return String::new() };
        // With nothing to elaborate an `elab` stays, since it also says how far its operand reaches.
        let elabs = program.implicit_elabs.iter().filter(|(keyword, chosen)| {
            !chosen.is_empty() && names.sources.file(*keyword).is_some_and(|own| own.start == file.start)
        });
        let mut elabs: Vec<_> = elabs.collect();
        elabs.sort_by_key(|(keyword, _)| keyword);
        let (mut text, mut copied) = (String::new(), 0);
        for &(keyword, chosen) in elabs {
            let written: Vec<_> =
                chosen.iter().map(|&target| format!("elab[{}]", names.name_of(target).text)).collect();
            let range = file.range(keyword);
            text.extend([&file.text[copied..range.start], &written.join(" ")]);
            copied = range.end;
        }
        text + &file.text[copied..]
    }
}
