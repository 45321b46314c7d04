//! The emulator's memory, and the evaluation stack inside it.

use phiber_host::Sandbox;
use phiber_ir::{PAGE_SIZE, Trap};

use super::Emulator;
use crate::{Fault, Guest, Library};

pub(super) struct Memory {
    bytes: Vec<u8>,
    max: u64,
}

impl Memory {
    pub fn new(max: Option<u64>) -> Self {
        Self { bytes: Vec::new(), max: max.unwrap_or(u64::MAX) }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn range(&self, address: u32, length: u32) -> Result<&[u8], Trap> {
        let tail = self.bytes.get(address as usize..);
        tail.and_then(|tail| tail.get(..length as usize)).ok_or(Trap::MemoryBounds)
    }

    #[inline]
    pub fn range_mut(&mut self, address: u32, length: u32) -> Result<&mut [u8], Trap> {
        let tail = self.bytes.get_mut(address as usize..);
        tail.and_then(|tail| tail.get_mut(..length as usize)).ok_or(Trap::MemoryBounds)
    }

    #[inline]
    pub fn word(&self, address: u32) -> Result<u32, Trap> {
        let bytes = self.range(address, 4)?;
        Ok(u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]))
    }

    #[inline]
    pub fn set_word(&mut self, address: u32, word: u32) -> Result<(), Trap> {
        self.range_mut(address, 4).map(|bytes| bytes.copy_from_slice(&word.to_le_bytes()))
    }

    pub fn copy(&mut self, to: u32, from: u32, length: u32) -> Result<(), Trap> {
        self.range(to, length)?;
        self.range(from, length)?;
        self.bytes.copy_within(from as usize..from as usize + length as usize, to as usize);
        Ok(())
    }

    fn grow(&mut self, pages: u32) -> Option<()> {
        let size = self.bytes.len() as u64 + u64::from(pages) * u64::from(PAGE_SIZE);
        let size = usize::try_from(size).ok().filter(|_| size <= self.max)?;
        self.bytes.try_reserve(size - self.bytes.len()).ok()?;
        if self.bytes.is_empty() {
            // Fresh zeros cost nothing until they are touched, and most of the stack never is.
            self.bytes = Vec::new();
            self.bytes = vec![0; size];
        }
        self.bytes.resize(size, 0);
        Some(())
    }
}

/// The emulated program, as the intrinsics see it.
pub(super) struct Process<'a> {
    pub memory: &'a mut Memory,
    pub library: &'a mut Library,
    pub sandbox: &'a mut Sandbox,
}

impl Guest for Process<'_> {
    fn parts(&mut self) -> (&mut [u8], &mut Library, &mut Sandbox) {
        (&mut self.memory.bytes, self.library, self.sandbox)
    }

    fn grow(&mut self, pages: u32) -> bool {
        self.memory.grow(pages).is_some()
    }
}

impl Emulator {
    #[inline]
    pub(super) fn push(&mut self, word: u32) -> Result<(), Fault> {
        let address = self.registers.sp;
        self.move_top(1)?;
        Ok(self.memory.set_word(address, word)?)
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Result<u32, Fault> {
        self.move_top(-1)?;
        Ok(self.memory.word(self.registers.sp)?)
    }

    /// Pushes the low `words` words of `bits`, lowest first.
    pub(super) fn push_bits(&mut self, bits: u64, words: u32) -> Result<(), Fault> {
        (0..words).try_for_each(|word| self.push((bits >> (32 * word)) as u32))
    }

    pub(super) fn pop_bits(&mut self, words: u32) -> Result<u64, Fault> {
        (0..words).try_fold(0, |bits, _| Ok(bits << 32 | u64::from(self.pop()?)))
    }

    /// Where the top of the stack would be after pushing this many words.
    #[inline]
    pub(super) fn top_after(&self, words: i64) -> Result<u32, Fault> {
        match i64::from(self.registers.sp) + 4 * words {
            top if top < self.stack_base.into() => Err(Fault::StackUnderflow),
            top if top > self.registers.limit.into() => Err(Trap::StackOverflow.into()),
            top => Ok(top as u32),
        }
    }

    #[inline]
    fn move_top(&mut self, words: i64) -> Result<(), Fault> {
        self.top_after(words).map(|top| self.registers.sp = top)
    }

    /// Pushes this many zeros, or with a negative number pops.
    pub(super) fn reserve(&mut self, words: i64) -> Result<(), Fault> {
        let old = self.registers.sp;
        self.move_top(words)?;
        self.memory.range_mut(old, self.registers.sp.saturating_sub(old))?.fill(0);
        Ok(())
    }
}
