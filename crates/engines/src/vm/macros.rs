//! Selective inlining, after Piumarta and Riccardi.
//!
//! The handlers of a run of instructions are copied end to end into one *macro opcode*, which
//! takes the place of all their opcodes in the threaded code. Their operands stay there, so equal
//! runs of opcodes can share one copy.

use phiber_handlers::threaded::{self, Class, DIRECT_WORD, Handler};
use phiber_ir::Trap;
use rustc_hash::FxHashMap;

use super::code_memory::CodeMemory;
use super::stream::Opcodes;
use crate::Statistics;

/// The macro opcodes of one executable.
#[derive(Default)]
pub(super) struct MacroCache {
    memory: CodeMemory,
    addresses: FxHashMap<Box<[u32]>, usize>,
}

/// Gathers the runs of one function.
pub(super) struct Joiner<'a> {
    cache: &'a mut MacroCache,
    statistics: &'a mut Statistics,
    /// The opcodes of the current run, and where in the stream each one's words start.
    opcodes: Vec<u32>,
    starts: Vec<usize>,
    code: Vec<u8>,
}

impl MacroCache {
    pub fn joiner<'a>(&'a mut self, statistics: &'a mut Statistics) -> Joiner<'a> {
        Joiner {
            cache: self,
            statistics,
            opcodes: Vec::new(),
            starts: Vec::new(),
            code: Vec::new(),
        }
    }
}

impl Opcodes for Joiner<'_> {
    fn start(&mut self, stream: &mut Vec<u8>, opcode: u32) -> Result<(), Trap> {
        let class_of = |opcode: u32| Handler::of(opcode).class();
        // A conditional branch has a dispatch of its own for when it is taken, so the run can go
        // on where it falls through.
        let can_go_on = |&last: &u32| matches!(class_of(last), Class::Inlinable | Class::Relative);
        if !self.opcodes.last().is_some_and(can_go_on) || class_of(opcode) == Class::Protected {
            self.separate(stream)?;
            stream.extend([0; DIRECT_WORD]);
        }
        self.opcodes.push(opcode);
        self.starts.push(stream.len());
        Ok(())
    }

    fn separate(&mut self, stream: &mut Vec<u8>) -> Result<(), Trap> {
        let address = match self.opcodes[..] {
            [] => return Ok(()),
            [only] => Handler::of(only).address(),
            _ => self.macro_opcode()?,
        };
        stream[self.starts[0] - DIRECT_WORD..self.starts[0]]
            .copy_from_slice(&address.to_le_bytes());
        self.opcodes.clear();
        self.starts.clear();
        Ok(())
    }
}

impl Joiner<'_> {
    fn macro_opcode(&mut self) -> Result<usize, Trap> {
        if let Some(&address) = self.cache.addresses.get(&*self.opcodes) {
            self.statistics.macro_hits += 1;
            return Ok(address);
        }
        self.code.clear();
        for (index, &opcode) in self.opcodes.iter().enumerate() {
            match self.starts.get(index + 1) {
                Some(next) => {
                    self.code.extend_from_slice(Handler::of(opcode).body());
                    self.code.extend_from_slice(threaded::skip(next - self.starts[index]));
                }
                None => self.code.extend_from_slice(Handler::of(opcode).whole()),
            }
        }
        let address = self.cache.memory.append(&self.code)? as usize;
        super::perf_map::record(address as u64, self.code.len() as u64, || "macro opcode".into());
        self.statistics.macro_bytes += self.code.len() as u64;
        self.cache.addresses.insert(self.opcodes.as_slice().into(), address);
        Ok(address)
    }
}
