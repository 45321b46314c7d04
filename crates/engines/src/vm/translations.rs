//! The VM code of one executable: where each function starts, and what is at each address.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use phiber_codegen::{Frame, Item, Lowered};
use phiber_ir::{FunctionId, Position, Trap};

use super::request::Request;
use super::{Technique, address, stream};
#[cfg(copying)]
use super::{macros::MacroCache, patch::Linker};
use crate::Statistics;

pub(crate) struct Translations {
    pub technique: Technique,
    /// Where each function starts, or 0. Handlers read this without a lock.
    entries: Box<[AtomicUsize]>,
    /// The same for the stub that starts an activation.
    start: AtomicUsize,
    shared: Mutex<Shared>,
}

#[derive(Default)]
pub(super) struct Shared {
    by_address: BTreeMap<u64, Arc<Translation>>,
    #[cfg(copying)]
    macros: MacroCache,
    #[cfg(copying)]
    pub linker: Linker,
}

/// One function's code, and what is needed to make sense of a frame that is stopped in it.
pub(super) struct Translation {
    /// The function, unless this is a stub.
    pub function: Option<FunctionId>,
    pub start: u64,
    pub length: u32,
    /// The address of its first instruction.
    pub entry: u64,
    pub frame: Frame,
    pub sites: Sites,
    /// What its code points to.
    pub _requests: Box<[Request]>,
    pub _stream: Box<[u8]>,
}

/// The instructions at which a function can be stopped, by their offsets, in order.
#[derive(Default)]
pub(super) struct Sites {
    positions: Vec<(u32, Position)>,
    /// The calls that catch exceptions, each with its handler.
    landings: Vec<(u32, u32)>,
}

impl Sites {
    /// Notes what an item that is encoded at `offset` tells. A handler is a label's number so far.
    #[inline]
    pub fn note(&mut self, item: &Item, offset: usize) {
        match *item {
            Item::Instruction(instruction) => {
                self.positions.extend(instruction.site.map(|position| (offset as u32, position)));
            }
            Item::Landing(label) => {
                self.landings.extend(self.positions.last().map(|&(call, _)| (call, label.0)));
            }
            _ => {}
        }
    }

    /// Replaces labels by their offsets.
    pub fn finish(mut self, labels: &[u32]) -> Self {
        for (_, handler) in &mut self.landings {
            *handler = labels[*handler as usize];
        }
        self.positions.shrink_to_fit();
        self
    }
}

impl Translation {
    /// Whether `address` is in it or just past it, as that of a stopped frame is.
    pub fn contains(&self, address: u64) -> bool {
        address > self.start && address <= self.start + u64::from(self.length)
    }

    /// The last site that starts before `address`.
    fn site(&self, address: u64) -> Option<(u32, Position)> {
        let positions = &self.sites.positions;
        let after =
            positions.partition_point(|&(offset, _)| self.start + u64::from(offset) < address);
        positions[..after].last().copied()
    }

    pub fn position(&self, address: u64) -> Position {
        self.site(address).map(|(_, position)| position).unwrap_or_default()
    }

    /// Where an exception from the call before `address` leads, if it is caught.
    pub fn landing(&self, address: u64) -> Option<u64> {
        let landings = &self.sites.landings;
        let (call, _) = self.site(address).filter(|_| !landings.is_empty())?;
        let index = landings.binary_search_by_key(&call, |&(call, _)| call).ok()?;
        Some(self.start + u64::from(landings[index].1))
    }
}

impl Translations {
    pub fn new(technique: Technique, functions: usize) -> Self {
        // SAFETY: zero is an `AtomicUsize`. Zeroed this way, untouched pages take no memory.
        let entries = unsafe { Box::new_zeroed_slice(functions).assume_init() };
        Self { technique, entries, start: AtomicUsize::new(0), shared: Mutex::default() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value for `Vm::entries`.
    pub(super) fn entries_address(&self) -> u64 {
        address(&*self.entries)
    }

    pub fn entry(&self, function: FunctionId) -> Option<usize> {
        entry_of(&self.entries, function)
    }

    /// Encodes a function, unless another thread has just done so. Gives its entry, and how much
    /// that took.
    pub fn install(
        &self,
        function: FunctionId,
        code: Lowered,
    ) -> Result<(usize, Statistics), Trap> {
        let mut shared = self.lock();
        if let Some(entry) = self.entry(function) {
            return Ok((entry, Statistics::default()));
        }
        let (entry, made) = self.encode(&mut shared, Some(function), &code)?;
        self.entries[function.index()].store(entry, Ordering::Release);
        Ok((entry, made))
    }

    /// Where every activation starts.
    pub(super) fn start(&self) -> Result<u64, Trap> {
        if self.start.load(Ordering::Acquire) == 0 {
            let stub = phiber_codegen::start_stub(self.technique.family());
            let (entry, _) = self.encode(&mut self.lock(), None, &stub)?;
            self.start.store(entry, Ordering::Release);
        }
        Ok(self.start.load(Ordering::Acquire) as u64)
    }

    fn encode(
        &self,
        shared: &mut Shared,
        function: Option<FunctionId>,
        code: &Lowered,
    ) -> Result<(usize, Statistics), Trap> {
        let mut made = Statistics::default();
        let translation = match self.technique {
            #[cfg(copying)]
            Technique::Patch => shared.linker.place(function, code, &self.entries)?,
            #[cfg(copying)]
            Technique::Inline => stream::encode(
                self.technique,
                function,
                code,
                &mut shared.macros.joiner(&mut made),
            )?,
            mut technique => stream::encode(self.technique, function, code, &mut technique)?,
        };
        made.code_bytes = translation.length.into();
        let entry = translation.entry as usize;
        shared.by_address.insert(translation.start, Arc::new(translation));
        Ok((entry, made))
    }

    /// The code that a frame with this address is stopped in.
    pub(super) fn find(&self, address: u64) -> Option<Arc<Translation>> {
        let shared = self.lock();
        let (_, translation) = shared.by_address.range(..address).next_back()?;
        translation.contains(address).then(|| Arc::clone(translation))
    }
}

pub(super) fn entry_of(entries: &[AtomicUsize], function: FunctionId) -> Option<usize> {
    Some(entries[function.index()].load(Ordering::Acquire)).filter(|&entry| entry != 0)
}
