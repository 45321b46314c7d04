//! A guest that believes it blocks on standard input, inside a host that never blocks for it.
//!
//! The host owns the event loop, as Oberon did for the Maple Machine. Each time the guest wants
//! input it is suspended, and the next event resumes it. This guest guesses a digit.
//!
//!     cargo run --example suspended

use std::io::Write;

use phiber::{Capture, InputQueue, Linker, Program, Result, Resumable, Sandbox, Store};

const GUEST: &str = r#"(module
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory 1)
  (data (i32.const 0) "\20\00\00\00\13\00\00\00" "\1c\00\00\00\01\00\00\00")
  (data (i32.const 32) "Is it above _? y/n ")

  ;; Asks about a digit, and reads until it has an answer.
  (func $is_above (param $digit i32) (result i32)
    (i32.store8 (i32.const 44) (i32.add (local.get $digit) (i32.const 0x30)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16)))
    (loop $again
      (drop (call $read (i32.const 0) (i32.const 8) (i32.const 1) (i32.const 16)))
      (br_if $again (i32.and
        (i32.load (i32.const 16))
        (i32.le_u (i32.load8_u (i32.const 28)) (i32.const 0x20)))))
    (i32.eq (i32.load8_u (i32.const 28)) (i32.const 0x79)))

  (func $search (param $low i32) (param $high i32) (result i32) (local $middle i32)
    (if (i32.eq (local.get $low) (local.get $high)) (then (return (local.get $low))))
    (local.set $middle (i32.shr_u (i32.add (local.get $low) (local.get $high)) (i32.const 1)))
    (if (result i32) (call $is_above (local.get $middle))
      (then (call $search (i32.add (local.get $middle) (i32.const 1)) (local.get $high)))
      (else (call $search (local.get $low) (local.get $middle)))))

  (func (export "_start") (result i32) (call $search (i32.const 0) (i32.const 9))))"#;

/// Plays one game. `answer` is shown each question, and gives `None` when the player has left.
pub fn play(mut answer: impl FnMut(&[u8]) -> Option<String>) -> Result<Option<i32>> {
    let (input, output) = (InputQueue::default(), Capture::default());
    let mut store = Store::new(());
    store.set_sandbox(Sandbox::new().stdin_queue(input.clone()).stdout(output.clone()));
    let guest = Linker::new().instantiate(&mut store, &Program::new("guess.wat", GUEST)?)?;

    let mut state = guest.run_resumable(&mut store)?;
    loop {
        let waiting = match state {
            Resumable::Finished(digit) => return Ok(Some(digit)),
            Resumable::Suspended(waiting) => waiting,
        };
        // The guest is now only data. No thread is waiting for it.
        let Some(line) = answer(&output.take()) else { return Ok(None) };
        input.push(line.as_bytes());
        state = waiting.resume(&mut store)?;
    }
}

fn main() -> Result<()> {
    println!("Think of a digit.");
    let digit = play(|question| {
        let mut screen = std::io::stdout();
        screen.write_all(question).and_then(|()| screen.flush()).ok()?;
        std::io::stdin().lines().next()?.ok()
    })?;
    println!("{}", digit.map_or("Goodbye.".into(), |digit| format!("It is {digit}.")));
    Ok(())
}
