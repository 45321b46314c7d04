//! An editor runs a plug-in that it does not trust.
//!
//! The plug-in asks the host for the selected text, which the host delivers by calling back into
//! the plug-in's allocator. Limits stop its second command, which never ends.
//!
//!     cargo run --example plugin

use phiber::{Caller, Linker, Program, Result, Store};

const PLUGIN: &str = r#"(module
  (import "editor" "selection" (func $selection (result i32 i32)))
  (import "editor" "replace" (func $replace (param i32 i32)))
  (memory 1)
  (global $free (mut i32) (i32.const 16))

  (func (export "allocate") (param $length i32) (result i32)
    (global.get $free)
    (global.set $free (i32.add (global.get $free) (local.get $length))))

  (func (export "shout") (local $text i32) (local $length i32) (local $at i32) (local $byte i32)
    (local.set $text (local.set $length (call $selection)))
    (local.set $at (i32.add (local.get $text) (local.get $length)))
    (loop $next
      (local.set $at (i32.sub (local.get $at) (i32.const 1)))
      (local.set $byte (i32.load8_u (local.get $at)))
      (if (i32.lt_u (i32.sub (local.get $byte) (i32.const 0x61)) (i32.const 26))
        (then (i32.store8 (local.get $at) (i32.sub (local.get $byte) (i32.const 0x20)))))
      (br_if $next (i32.gt_u (local.get $at) (local.get $text))))
    (call $replace (local.get $text) (local.get $length)))

  (func $ponder (export "ponder") (loop $for_ever (br $for_ever))))"#;

struct Editor {
    selection: String,
}

/// Copies the selection into the plug-in's memory, and gives its address and length.
fn selection(mut caller: Caller<Editor>) -> Result<(u32, u32)> {
    let text = caller.data().selection.clone();
    let allocate = caller.instance()?.get_typed_func::<u32, u32>(&caller, "allocate")?;
    let address = allocate.call(&mut caller, text.len() as u32)?;
    caller.memory()?.write(&mut caller, address, text.as_bytes())?;
    Ok((address, text.len() as u32))
}

fn replace(mut caller: Caller<Editor>, address: u32, length: u32) -> Result<()> {
    caller.data_mut().selection = caller.memory()?.str(&caller, address, length)?.to_owned();
    Ok(())
}

/// Runs each of the plug-in's commands, and says what came of it.
pub fn edit(text: &str) -> Result<Vec<String>> {
    let mut linker = Linker::empty();
    linker.func_wrap("editor", "selection", selection).func_wrap("editor", "replace", replace);
    let mut store = Store::new(Editor { selection: text.into() });
    store.set_max_memory(Some(1 << 20));
    store.set_fuel(Some(100_000));
    let plugin = linker.instantiate(&mut store, &Program::new("plugin.wat", PLUGIN)?)?;

    let mut log = Vec::new();
    for command in ["shout", "ponder"] {
        log.push(match plugin.get_typed_func::<(), ()>(&store, command)?.call(&mut store, ()) {
            Ok(()) => format!("{command}: {}", store.data().selection),
            Err(error) => format!("{command} failed: {error}"),
        });
    }
    Ok(log)
}

fn main() -> Result<()> {
    println!("{}", edit("quiet, please")?.join("\n"));
    Ok(())
}
