//! Calls in both directions, memory, globals, linking, and what misuse gives.

use std::panic::{AssertUnwindSafe, catch_unwind};

use phiber::ErrorKind::{Exit, Host, Link, Load, Trap, Usage};
use phiber::{
    Caller, Capture, Engine, Error, Global, Linker, Memory, Program, Result, Sandbox, Store, Type,
    Value,
};

use super::{assert_fails, on_each_engine, wat};

/// Exports `f`, which passes its argument to the host's `h`.
const RELAY: &str = r#"(import "host" "h" (func $h (param i32) (result i32))) (memory 1)
    (func $f (export "f") (param i32) (result i32) (call $h (local.get 0)))"#;

#[test]
fn every_number_crosses_in_both_directions() {
    let types = "(param i32 i64 f32 f64) (result f64 f32 i64 i32)";
    let program = wat(&format!(
        r#"(import "host" "flip" (func $flip {types})) (func (export "f") {types}
            (call $flip (local.get 0) (local.get 1) (local.get 2) (local.get 3)))"#
    ));
    let mut linker = Linker::<()>::empty();
    linker.func_wrap("host", "flip", |a: u32, b: i64, c: f32, d: f64| (d, c, b, a));
    on_each_engine(&program, &linker, |store, instance| {
        let f =
            instance.get_typed_func::<(i32, u64, f32, f64), (f64, f32, u64, i32)>(store, "f")?;
        assert_eq!(f.call(store, (-1, u64::MAX, 0.5, -2.25))?, (-2.25, 0.5, u64::MAX, -1));
        let mut values = [Value::I32(1), Value::I64(2), Value::F32(3.0), Value::F64(4.0)];
        let results = f.func().call(store, &values)?;
        values.reverse();
        assert_eq!(results, values);
        Ok(())
    });
}

#[test]
fn references_come_back_as_they_went() {
    let program =
        wat(r#"(import "host" "apply" (func $apply (param funcref externref) (result externref)))
        (func $same (export "same") (param externref) (result externref) (local.get 0))
        (func (export "f") (param externref) (result externref)
            (call $apply (ref.func $same) (local.get 0)))"#);
    let mut linker = Linker::<()>::empty();
    let types = [Type::FuncRef, Type::ExternRef];
    linker.func_new("host", "apply", &types, &types[1..], |mut caller, params| match params {
        [Value::FuncRef(Some(func)), rest @ ..] => func.call(&mut caller, rest),
        _ => Err(Error::new("expected a function")),
    });
    on_each_engine(&program, &linker, |store, instance| {
        let token = [Value::ExternRef(77)];
        assert_eq!(instance.get_func(store, "f")?.call(store, &token)?, token);
        Ok(())
    });
}

#[test]
fn a_host_error_comes_out_with_the_guests_backtrace() {
    let mut linker = Linker::<()>::empty();
    linker.func_wrap("host", "h", |choice: i32| -> Result<i32> {
        Err(if choice == 0 { Error::new(std::fmt::Error) } else { Error::exit(choice) })
    });
    on_each_engine(&wat(RELAY), &linker, |store, instance| {
        let f = instance.get_typed_func::<i32, i32>(store, "f")?;
        let error = f.call(store, 0).unwrap_err();
        assert_eq!((error.kind(), error.downcast_ref()), (Host, Some(&std::fmt::Error)));
        let frames: Vec<_> = error.backtrace().map(|it| (it.function, it.location)).collect();
        assert_eq!(frames, [(Some("f".into()), Some("a.wat:2:53".into()))]);
        assert_fails(f.call(store, 3), Exit(3), "status 3");
        Ok(())
    });
}

#[test]
fn a_panic_in_a_host_function_leaves_the_store_usable() {
    let mut linker = Linker::<()>::empty();
    linker.func_wrap("host", "h", |mut caller: Caller<()>, depth: i32| match depth {
        0 => Ok(0),
        1 => std::panic::resume_unwind(Box::new("on purpose")),
        _ => caller
            .instance()?
            .get_typed_func::<i32, i32>(&caller, "f")?
            .call(&mut caller, depth - 1),
    });
    on_each_engine(&wat(RELAY), &linker, |store, instance| {
        let f = instance.get_typed_func::<i32, i32>(store, "f")?;
        for _ in 0..300 {
            let panic = catch_unwind(AssertUnwindSafe(|| f.call(store, 4))).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"on purpose"));
            assert_eq!(f.call(store, 0)?, 0);
        }
        assert_fails(f.call(store, -1), Trap, "call stack exhausted");
        Ok(())
    });
}

#[test]
fn memory_is_read_and_written_within_bounds() {
    let program = wat(r#"(memory 1 2) (data (i32.const 8) "héllo\00\ff")"#);
    on_each_engine(&program, &Linker::<()>::empty(), |store, instance| {
        let memory = instance.memory(store)?;
        assert_eq!((memory.str(store, 8, 3)?, memory.c_str(store, 8)?), ("hé", c"héllo"));
        assert_fails(memory.str(store, 15, 1), Trap, "not text");
        assert_fails(memory.bytes(store, u32::MAX, 2), Trap, "out of bounds");
        assert_fails(memory.write(store, 65_535, b"xy"), Trap, "out of bounds");
        assert_eq!(memory.data(store)[65_535], 0);
        memory.write(store, 65_535, b"x")?;
        assert_fails(memory.c_str(store, 65_535), Trap, "out of bounds");
        assert_eq!((memory.grow(store, 1)?, memory.c_str(store, 65_535)?), (1, c"x"));
        assert_fails(memory.grow(store, 1), Trap, "out of memory");
        Ok(())
    });
}

#[test]
fn instances_share_what_the_linker_defines() -> Result<()> {
    let counter = wat(
        r#"(import "host" "count" (global $count (mut i32))) (import "host" "memory" (memory 1))
        (func (export "tick") (global.set $count (i32.add (global.get $count) (i32.load (i32.const 0)))))"#,
    );
    let user = wat(
        r#"(import "counter" "tick" (func $tick)) (func (export "_start") (call $tick) (call $tick))"#,
    );
    for engine in Engine::available() {
        let (mut store, mut linker) = (Store::with_engine(engine, ())?, Linker::empty());
        let (count, memory) = (Global::mutable(&mut store, 0)?, Memory::new(&mut store, 1, None)?);
        count.set(&mut store, 100)?;
        memory.data_mut(&mut store)[0] = 5;
        linker.define("host", "count", count).define("host", "memory", memory);
        let counter = linker.instantiate(&mut store, &counter)?;
        linker.instance(&store, "counter", counter)?;
        assert_eq!(linker.instantiate(&mut store, &user)?.run(&mut store)?, 0);
        assert_eq!(count.get(&store)?, Value::I32(110));
    }
    Ok(())
}

#[test]
fn threads_share_a_program_and_a_linker() {
    let program = wat(include_str!("../../../../../examples/hello.wat"));
    let linker = Linker::new();
    let run = |engine| -> Result<Vec<u8>> {
        let (mut store, output) = (Store::with_engine(engine, ())?, Capture::default());
        store.set_sandbox(Sandbox::new().stdout(output.clone()));
        linker.instantiate(&mut store, &program)?.run(&mut store)?;
        Ok(output.take())
    };
    std::thread::scope(|scope| {
        for engine in Engine::available().flat_map(|engine| [engine; 4]) {
            scope.spawn(move || assert_eq!(run(engine).unwrap(), b"Hello from Phiber!\n"));
        }
    });
}

#[test]
fn misuse_is_an_error() -> Result<()> {
    assert_fails(Program::new("a.wat", "(func"), Load, "a.wat:1");
    assert_fails(Program::from_file("missing.wasm"), Load, "cannot read missing.wasm");
    assert_fails("fast".parse::<Engine>(), Usage, "no engine");

    let (mut store, mut other, mut linker) = (Store::new(()), Store::new(()), Linker::new());
    assert_fails(linker.instantiate(&mut store, &wat(RELAY)), Link, "unknown import `host.h`");
    linker.func_wrap("host", "h", || 1);
    assert_fails(linker.instantiate(&mut store, &wat(RELAY)), Link, "incompatible import");
    linker.func_new("host", "h", &[Type::I32], &[Type::I32], |_, _| Ok(vec![]));
    let instance = linker.instantiate(&mut store, &wat(RELAY))?;
    let f = instance.get_func(&store, "f")?;
    assert_fails(f.call(&mut store, &[1.into()]), Usage, "expected 1 values, but got 0");
    assert_fails(f.call(&mut store, &[1.0.into()]), Usage, "expected type i32");
    assert_fails(f.typed::<i64, i32>(&store), Usage, "type is (i32) -> (i32)");
    assert_fails(instance.run(&mut store), Usage, "no function `_start`");
    assert_fails(Global::constant(&mut store, 1)?.set(&mut store, 2), Usage, "not mutable");

    linker.instantiate(&mut other, &wat(RELAY))?;
    assert_fails(f.call(&mut other, &[1.into()]), Usage, "does not own");
    assert_fails(instance.memory(&store)?.write(&mut other, 0, b"x"), Usage, "does not own");
    linker.define("host", "h", f);
    assert_fails(linker.instantiate(&mut other, &wat(RELAY)), Usage, "does not own");
    Ok(())
}
