//! The program's surroundings: the layout of its memory, its arguments, signals and clocks.

use phiber_host::{Clock, Errno, Sandbox, Stop};
use phiber_ir::{PAGE_SIZE, Trap};

use super::memory::Memory;
use super::{Call, Guest, Result};
use crate::Fault;

const STACK_SIZE: u32 = 8 << 20;
/// Under a memory limit the stack is halved until it fits, but not below this.
const MIN_STACK_SIZE: u32 = 1 << 14;
/// One page less than 4 GiB, so that the end of memory is a word.
const MAX_MEMORY: u64 = (1 << 32) - PAGE_SIZE as u64;

const INTERRUPT: u32 = 2;
const DEFAULT_ACTION: u32 = 0;
const IGNORE: u32 = 1;

#[derive(Default)]
pub(super) struct Process {
    pub errno: Option<u32>,
    /// The address of the first `NAME=VALUE`. The others follow it.
    environment: u32,
    heap: u32,
    brk: u32,
    handlers: [u32; 32],
    raised: Option<u32>,
}

impl Process {
    pub fn take_signal(&mut self, sandbox: &mut Sandbox) -> Option<(u32, u32)> {
        let signal = self.raised.take().or_else(|| sandbox.take_interrupt().then_some(INTERRUPT))?;
        let handler = self.handlers[signal as usize];
        (handler > IGNORE).then_some((signal, handler))
    }
}

fn reach(guest: &mut impl Guest, end: u64) -> bool {
    let missing = end.saturating_sub(guest.parts().0.len() as u64);
    end <= MAX_MEMORY && (missing == 0 || guest.grow(missing.div_ceil(PAGE_SIZE.into()) as u32))
}

/// Lays out everything above the image, and returns the address at which the stack ends.
///
/// `argc` and `argv` go to `base`. After the stack come `errno`, the argument pointers, the
/// arguments, the environment and the heap.
pub(crate) fn start(guest: &mut impl Guest, base: u32) -> std::result::Result<u32, Trap> {
    let sandbox = guest.parts().2;
    let count = sandbox.args().len();
    let mut text = vec![0; 4 + 4 * (count + 1)];
    let mut offsets = Vec::new();
    for string in sandbox.args().iter().chain(sandbox.environment()) {
        offsets.push(text.len() as u32);
        text.extend(string.iter().chain(&[0]));
    }
    let mut sizes = std::iter::successors(Some(STACK_SIZE), |size| Some(size / 2))
        .take_while(|&size| size >= MIN_STACK_SIZE);
    let end = |size: u32| (u64::from(base) + u64::from(size) + text.len() as u64).next_multiple_of(16);
    let size = sizes.find(|&size| reach(guest, end(size))).ok_or(Trap::OutOfMemory)?;

    let (memory, library, _) = guest.parts();
    let (mut memory, limit, heap) = (Memory(memory), base + size, end(size) as u32);
    memory.write(limit, &text)?;
    for (pointer, offset) in (limit + 4..).step_by(4).zip(&offsets[..count]) {
        memory.set_word(pointer, limit + offset)?;
    }
    memory.write(base, [count as u32, limit + 4].map(u32::to_le_bytes).as_flattened())?;
    let environment = offsets.get(count).map_or(0, |offset| limit + offset);
    library.process = Process { errno: Some(limit), environment, heap, brk: heap, ..Process::default() };
    Ok(limit)
}

/// The half of `sbrk` that needs more than a view of memory.
pub(super) fn grow_for_sbrk(guest: &mut impl Guest, amount: u32) {
    if let Ok(more) = u64::try_from(amount.cast_signed()) {
        let brk = guest.parts().1.process.brk;
        reach(guest, u64::from(brk) + more);
    }
}

pub(super) fn sbrk(call: &mut Call) -> Result<u64> {
    let process = &mut call.library.process;
    let fits = |&new: &u32| new >= process.heap && new as usize <= call.memory.0.len();
    let new = process.brk.checked_add_signed(call.words[0].cast_signed()).filter(fits);
    Ok(std::mem::replace(&mut process.brk, new.ok_or(Errno::Nomem)?).into())
}

pub(super) fn getenv(call: &mut Call) -> Result<u64> {
    let name = call.memory.string(call.words[0])?;
    let mut address = u64::from(call.library.process.environment);
    for entry in call.sandbox.environment() {
        if entry.strip_prefix(name).is_some_and(|rest| rest.starts_with(b"=")) {
            return Ok(address + name.len() as u64 + 1);
        }
        address += entry.len() as u64 + 1;
    }
    Ok(0)
}

pub(super) fn errno(call: &mut Call) -> Result<u64> {
    Ok(call.library.process.errno.unwrap_or(0).into())
}

pub(super) fn exit(call: &mut Call) -> Result<u64> {
    Err(Stop::Exit((call.words[0] & 0xff).cast_signed()).into())
}

pub(super) fn abort(_: &mut Call) -> Result<u64> {
    Err(Fault::Abort.into())
}

/// `setjmp` and `longjmp` work on the registers, so whatever runs the program performs them.
pub(super) fn machine_only(_: &mut Call) -> Result<u64> {
    Err(Fault::IllegalInstruction.into())
}

fn handler<'a>(process: &'a mut Process, signal: u32) -> Result<&'a mut u32> {
    Ok(process.handlers.get_mut(signal as usize).filter(|_| signal != 0).ok_or(Errno::Inval)?)
}

pub(super) fn signal(call: &mut Call) -> Result<u64> {
    let [signal, new, ..] = call.words;
    let old = std::mem::replace(handler(&mut call.library.process, signal)?, new);
    if signal == INTERRUPT {
        call.sandbox.catch_interrupts(new != DEFAULT_ACTION);
    }
    Ok(old.into())
}

pub(super) fn raise(call: &mut Call) -> Result<u64> {
    let signal = call.words[0];
    if *handler(&mut call.library.process, signal)? == DEFAULT_ACTION {
        return Err(Stop::Exit(128 + signal.cast_signed()).into());
    }
    call.library.process.raised = Some(signal);
    Ok(0)
}

pub(super) fn system(call: &mut Call) -> Result<u64> {
    let command = call.memory.string(call.words[0])?;
    if call.words[0] == 0 && command.is_empty() {
        return Ok(call.sandbox.system(None).is_ok().into());
    }
    call.library.streams.flush(call.sandbox)?;
    Ok(call.sandbox.system(Some(command))?.cast_unsigned().into())
}

fn store_unless_null(call: &mut Call, word: u32) -> Result<u64> {
    if call.words[0] != 0 {
        call.memory.set_word(call.words[0], word)?;
    }
    Ok(word.into())
}

pub(super) fn time(call: &mut Call) -> Result<u64> {
    store_unless_null(call, call.sandbox.now(Clock::Real).as_secs() as u32)
}

pub(super) fn times(call: &mut Call) -> Result<u64> {
    let ticks = (clock(call)? * 60 / 1_000_000) as u32;
    call.memory.set_word(call.words[0], ticks)?;
    Ok(ticks.into())
}

pub(super) fn clock(call: &mut Call) -> Result<u64> {
    Ok(call.sandbox.now(Clock::Processor).as_micros() as u64)
}
