//! A bank whose rules are written in Segue and whose accounts live in Rust.

use segue::{Capture, Compiler, ErrorKind, Failure, Host, Instance, Runner, Value};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

const RULES: &str = r#"
exception NoAccount(String);
exception Overdrawn(String, Int);

effect Ledger {
    balance(String) <NoAccount> Int
    adjust(String, Int) ()
}

fn transfer(from: String, to: String, amount: Int) <Ledger, Console, NoAccount, Overdrawn> Int {
    let (left, _) = (balance(from) - amount, balance(to));
    if left < 0 { raise Overdrawn(from, -left) };
    adjust(from, -amount);
    adjust(to, amount);
    println("\(from) paid \(to) \(amount)");
    left
}

fn audit() () { audit() }
"#;

fn ledger(accounts: &Rc<RefCell<BTreeMap<String, i64>>>) -> Runner {
    let (reader, writer) = (accounts.clone(), accounts.clone());
    Runner::new("Ledger")
        .operation("balance", move |arguments| {
            let balance = arguments[0].as_str().and_then(|name| reader.borrow().get(name).copied());
            balance
                .map(Value::Int)
                .ok_or_else(|| Failure::Raise(Value::data("NoAccount", arguments.to_vec())))
        })
        .operation("adjust", move |arguments| {
            if let [Value::String(name), Value::Int(amount)] = arguments {
                *writer.borrow_mut().entry(name.clone()).or_default() += amount;
            }
            Ok(Value::Unit)
        })
}

fn main() -> Result<(), segue::Error> {
    let program = Compiler::new().host_effect("Ledger").compile_source("rules.sg", RULES)?;
    let accounts = Rc::new(RefCell::new(BTreeMap::from([("shop".to_owned(), 100), ("mill".to_owned(), 0)])));
    let log = Capture::new();
    let host = Host::new().runner(ledger(&accounts)).console(std::io::empty(), log.clone(), log.clone());
    let mut bank = Instance::new(&program, host.fuel(10_000))?;

    for (to, amount) in [("mill", 30), ("mill", 90), ("moon", 1)] {
        match bank.call("transfer", &["shop".into(), to.into(), amount.into()]) {
            Ok(left) => println!("{}, and has {left} left", log.take().trim_end()),
            Err(error) => match error.kind() {
                ErrorKind::Exception(why) => println!("refused: {why}"),
                _ => return Err(error),
            },
        }
    }
    println!("{:?}", accounts.borrow());

    // Neither a mistake of the host's nor one of the program's harms the instance.
    println!("{}", bank.call("transfer", &["shop".into(), "mill".into(), 0.5.into()]).unwrap_err());
    println!("{:?}", bank.call("audit", &[]).unwrap_err().kind());
    bank.close()
}
