//! The manual's table of instructions is the one that the machine's own list gives.

use segue_vm::bytecode::Opcode;

const MARKER: &str = "<!-- instructions -->\n";

fn table() -> String {
    let mut table = String::from("| instruction | operands | meaning |\n| --- | --- | --- |\n");
    for description in Opcode::ALL.iter().map(|opcode| opcode.description()) {
        let operands: Vec<_> =
            description.operands.iter().map(|(name, kind)| format!("`{name}: {kind}`")).collect();
        table += &format!("| `{}` | {} | {} |\n", description.name, operands.join(", "), description.meaning);
    }
    table
}

#[test]
fn the_table_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/bytecode.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (prose, listed) = page.split_once(MARKER).unwrap();
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        std::fs::write(path, [prose, MARKER, &table()].concat()).unwrap();
    } else {
        assert_eq!(listed, table(), "docs/bytecode.md says how to make its table again");
    }
}
