//! Takes a file through loading, translation and a short run, as a host of untrusted programs would.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use phiber::{Capture, Engine, Error, Instance, Linker, Program, Sandbox, Store, Type, Value};

pub const FUEL: u64 = 1_000;
/// Small, because a Maple program takes what it can get, and all of it is compared.
pub const MAX_MEMORY: u64 = 1 << 20;
const MAX_OUTPUT: usize = 1 << 16;
const MAX_CALLS: usize = 4;
const INPUT: &[u8] = b"12 18\n3 + 4 * 5\n";
/// The imports with which two runs of a program may differ.
const UNREPEATABLE: &[&str] =
    &["__clock", "clock_time_get", "poll_oneoff", "random_get", "time", "times"];

/// A file must be refused with a message, or else print as valid SSA. That text on `reference` must
/// then behave like the file itself on another engine.
pub fn load_and_compare(name: &str, file: &[u8]) {
    let program = match Program::new(name, file) {
        Ok(program) => program,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    // Printing translates every function, and reading back verifies each.
    let text = program.to_phi();
    let computes_floats = text.contains("= f32.") || text.contains("= f64.");
    let printed = Program::new("printed.phi", text)
        .unwrap_or_else(|error| panic!("its SSA does not read back:\n{error}"));

    let engines: Vec<_> = Engine::available().filter(|&it| it != Engine::REFERENCE).collect();
    let engine = engines[file.len() % engines.len()];
    if program.imports().any(|(_, name)| UNREPEATABLE.contains(&name)) {
        run(&program, engine, Some(Instant::now() + Duration::from_millis(100)));
        return;
    }
    let (expected, memory) = run(&printed, Engine::REFERENCE, None);
    let (found, mut found_memory) = run(&program, engine, None);
    assert_eq!(found, expected, "`{engine}` differs from `reference`");
    if computes_floats && found_memory != memory {
        adopt_nans(&mut found_memory, &memory);
    }
    crate::engines::assert_same_memory(&found_memory, &memory, engine);
}

/// Engines may choose different NaNs, so where both memories hold one, this makes them equal.
fn adopt_nans(found: &mut [u8], expected: &[u8]) {
    let is_nan = |bytes: &[u8]| match bytes.try_into() {
        Ok(single) => f32::from_le_bytes(single).is_nan(),
        Err(_) => bytes.try_into().is_ok_and(|double| f64::from_le_bytes(double).is_nan()),
    };
    for place in (0..found.len()).step_by(4).flat_map(|at| [at..at + 4, at..at + 8]) {
        if let (Some(found), Some(expected)) = (found.get_mut(place.clone()), expected.get(place))
            && is_nan(found)
            && is_nan(expected)
        {
            found.copy_from_slice(expected);
        }
    }
}

/// What happened at each step, in words, and the memory at the end.
fn run(program: &Program, engine: Engine, deadline: Option<Instant>) -> (Vec<String>, Vec<u8>) {
    let output = Capture::default();
    let stream = || Bounded { output: output.clone(), room: MAX_OUTPUT };
    let mut store = Store::with_engine(engine, ()).unwrap();
    store.set_sandbox(Sandbox::new().arg("a").stdin(INPUT).stdout(stream()).stderr(stream()));
    store.set_fuel(Some(FUEL));
    store.set_deadline(deadline);
    store.set_max_memory(Some(MAX_MEMORY));
    let instance = match Linker::new().instantiate(&mut store, program) {
        Ok(instance) => instance,
        Err(error) => return (vec![cause(error)], Vec::new()),
    };
    let mut steps = Vec::new();
    for name in program.functions().take(MAX_CALLS) {
        store.set_fuel(Some(FUEL));
        let end = call(&mut store, instance, name).unwrap_or_else(cause);
        let (fuel, output) = (store.fuel(), output.take());
        steps.push(format!("{name}: {end}, fuel {fuel:?}, output {}", output.escape_ascii()));
    }
    (steps, instance.memory(&store).map_or(Vec::new(), |memory| memory.data(&store).to_vec()))
}

fn call(store: &mut Store<()>, instance: Instance, name: &str) -> Result<String, Error> {
    let func = instance.get_func(store, name)?;
    let argument = |(ty, number): (Type, u8)| match ty {
        Type::I64 => Value::I64(number.into()),
        Type::F32 => Value::F32(number.into()),
        Type::F64 => Value::F64(number.into()),
        Type::V128 => Value::V128(number.into()),
        Type::FuncRef => Value::FuncRef(None),
        Type::ExternRef => Value::ExternRef(0),
        _ => Value::I32(number.into()),
    };
    let numbers = [12, 5, 0, 255].into_iter().cycle();
    let arguments: Vec<_> = func.params(store)?.into_iter().zip(numbers).map(argument).collect();
    Ok(func.call(store, &arguments)?.iter().map(|result| format!("{result} ")).collect())
}

/// The backtrace is only rendered, since its places are in different files.
fn cause(error: Error) -> String {
    assert!(!error.to_string().is_empty());
    error.message()
}

/// A stream whose reader goes away after a while.
struct Bounded {
    output: Capture,
    room: usize,
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.room = self.room.checked_sub(bytes.len()).ok_or(io::ErrorKind::BrokenPipe)?;
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
