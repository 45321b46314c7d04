//! Runs a WASI program on Silverfir-nano, which is published as a library with no command.

#![forbid(unsafe_code)]

use std::error::Error;
use std::process::ExitCode;
use std::{env, fs};

use sf_nano_core::value_type::ValueType;
use sf_nano_core::wasi::{WASI_SNAPSHOT_PREVIEW1, WasiContextBuilder, wasi_imports};
use sf_nano_core::{Config, Engine, FunctionType, Import, Instance, Tier, Value};

const USAGE: &str = "usage: silverfir interp|jit [--dir FOLDER]... FILE [ARGS...]";

/// Socket calls, with their parameter counts, that CPython imports and the library lacks.
const SOCKET_CALLS: [(&str, usize); 3] = [("sock_accept", 3), ("sock_recv", 6), ("sock_send", 5)];
const ERRNO_NOTSUP: i32 = 58;

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("silverfir: {error}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode, Box<dyn Error>> {
    let mut args = env::args().skip(1).peekable();
    let tier = match args.next().as_deref() {
        Some("interp") => Tier::Interp,
        Some("jit") => Tier::Jit,
        _ => return Err(USAGE.into()),
    };
    let mut wasi = WasiContextBuilder::new();
    while args.next_if_eq("--dir").is_some() {
        let folder = args.next().ok_or(USAGE)?;
        wasi = wasi.preopen_dir(&folder, &folder);
    }
    let file = args.peek().ok_or(USAGE)?;
    let module = fs::read(file).map_err(|error| format!("{file}: {error}"))?;

    let mut imports = wasi_imports(wasi.args(args).build());
    imports.extend(SOCKET_CALLS.map(unsupported));
    // The default arena of 64 MiB is too small for the machine code of the largest programs.
    let config = Config::new().tier(tier).code_arena_bytes(1 << 30);
    let engine = Engine::new(config).map_err(|error| error.to_string())?;
    let mut instance = Instance::new(&engine, &module, &imports).map_err(|e| e.to_string())?;
    drop(module);

    let outcome = instance.invoke("_start", &[]);
    // Freeing the instance just before exit would only count against the peer.
    std::mem::forget(instance);
    match outcome {
        Ok(_) => Ok(ExitCode::SUCCESS),
        Err(error) => match error.exit_code() {
            Some(status) => Ok(ExitCode::from(status as u8)),
            None => Err(error.to_string().into()),
        },
    }
}

fn unsupported((name, parameters): (&str, usize)) -> Import {
    let signature = FunctionType::new(vec![ValueType::I32; parameters], vec![ValueType::I32]);
    Import::func_typed(
        WASI_SNAPSHOT_PREVIEW1,
        name,
        |_, _, results| {
            results[0] = Value::I32(ERRNO_NOTSUP);
            Ok(())
        },
        signature,
    )
}
