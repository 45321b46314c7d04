//! The smallest useful host: runs the WebAssembly file that it is given, with WASI and the
//! standard streams. `docs/embedding.md` says how small it can be built.

use phiber::{Error, Linker, Program, Result, Sandbox, Store};

fn main() -> Result<()> {
    let path = std::env::args_os().nth(1).ok_or_else(|| Error::new("usage: minimal FILE.wasm"))?;
    let program = Program::from_file(path)?;
    let mut store = Store::new(());
    store.set_sandbox(Sandbox::new().arg("minimal").inherit_stdio());
    let status = Linker::new().instantiate(&mut store, &program)?.run(&mut store)?;
    std::process::exit(status)
}
