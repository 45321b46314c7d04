//! Makes a function's machine code by copying stencils and filling in their holes.
//!
//! A call of a function that has not been translated yet goes to a stub at first. When it is first
//! made, the stub has the callee translated and the call is rewritten to go straight there.
//! When a draft is replaced, calls from good code are rewritten again, and the rest are forwarded.

use std::sync::LazyLock;
use std::sync::atomic::AtomicUsize;

use phiber_codegen::{Frame, FrameRef, Instruction, Item, Label, Lowered, Word};
use phiber_handlers::processor;
use phiber_handlers::stencils::{self, Hole, Stencil};
use phiber_ir::{FunctionId, Run, Trap};
use phiber_isa::{Control, Family, InstructionSet};
use rustc_hash::FxHashMap;

use super::address;
use super::code_memory::CodeMemory;
use super::request::Request;
use super::translations::{Sites, Translation, entry_of};

/// What the start of an innermost loop is aligned to, and the most padding that is worth.
const LOOP_ALIGNMENT: u64 = 32;
const MOST_PADDING: usize = 20;

/// The machine code of one executable.
#[derive(Default)]
pub(super) struct Linker {
    pub memory: CodeMemory,
    /// Whether functions start with room for a jump to the code that replaces them.
    is_replaceable: bool,
    /// The stencils' constants, and the stub that unlinked calls go to.
    prelude: Option<(u64, Translation)>,
    /// The functions that are drafts, each with the return addresses of its calls from good code.
    drafts: FxHashMap<FunctionId, Vec<u64>>,
}

impl Linker {
    pub fn new(is_replaceable: bool) -> Self {
        Self { is_replaceable, ..Self::default() }
    }

    /// Adds a function, or a stub. `entries` says which others can be called directly.
    pub fn place(
        &mut self,
        function: Option<FunctionId>,
        code: &Lowered,
        entries: &[AtomicUsize],
    ) -> Result<Translation, Trap> {
        let (constants, stub) = match &self.prelude {
            Some((constants, stub)) => (*constants, stub.entry),
            None => {
                let constants = self.memory.append(stencils::constants())?;
                let stub =
                    self.copy(None, &phiber_codegen::link_stub(), entries, [constants, 0])?;
                (constants, self.prelude.insert((constants, stub)).1.entry)
            }
        };
        self.copy(function, code, entries, [constants, stub])
    }

    fn copy(
        &mut self,
        function: Option<FunctionId>,
        lowered: &Lowered,
        entries: &[AtomicUsize],
        [constants, stub]: [u64; 2],
    ) -> Result<Translation, Trap> {
        let mut copier = Copier {
            lowered,
            frame: lowered.frame,
            function,
            entries,
            drafts: &self.drafts,
            requests: Request::all_of(function, lowered),
            start: self.memory.next()?,
            constants,
            stub,
            code: Vec::with_capacity(12 * lowered.items.len() + 64),
            literals: Vec::with_capacity(8 * lowered.requests.len()),
            jumps: Vec::with_capacity(2 * lowered.targeted.len()),
            loads: Vec::with_capacity(lowered.requests.len()),
            unlinked: Vec::with_capacity(lowered.items.len() / 8),
            provisional: Vec::new(),
        };
        if (self.is_replaceable || lowered.is_draft) && function.is_some() {
            processor::pad(&mut copier.code, 8);
        }
        let mut labels = vec![0; lowered.targeted.len()];
        let mut sites = Sites::with_capacity(lowered.items.len());
        let mut tables = Vec::new();
        for item in &lowered.items {
            let offset = copier.code.len();
            match *item {
                Item::Instruction(instruction) => {
                    sites.note_instruction(instruction, offset);
                    copier.instruction(instruction);
                }
                Item::Label(label) => labels[label.0 as usize] = offset as u32,
                _ => copier.rare_item(item, &mut sites, &mut tables),
            }
        }
        for (label, entries) in tables {
            copier.align(4, 4);
            let start = copier.code.len() as u32;
            labels[label.0 as usize] = start;
            for word in &lowered.words[entries.range()] {
                let Word::Label(entry) = word else { unreachable!("a table holds labels") };
                copier.code.extend(labels[entry.0 as usize].wrapping_sub(start).to_le_bytes());
            }
        }
        sites.unlinked = copier.unlinked.as_slice().into();
        let provisional = std::mem::take(&mut copier.provisional);
        let (code, requests) = copier.finish(&labels);
        let start = self.memory.append(&code)?;
        for (return_address, callee) in provisional {
            self.note_call(return_address, callee);
        }
        self.drafts.extend(function.filter(|_| lowered.is_draft).map(|draft| (draft, Vec::new())));
        Ok(Translation {
            function,
            start,
            length: code.len() as u32,
            entry: start,
            side_entry: lowered.side_entry.map(|label| start + u64::from(labels[label.0 as usize])),
            is_draft: lowered.is_draft,
            frame: lowered.frame,
            sites: sites.finish(&labels),
            compiled: None,
            _owned: Box::new(requests),
        })
    }

    /// Notes a rewritable call from good code, in case `callee` is a draft.
    pub fn note_call(&mut self, return_address: u64, callee: FunctionId) {
        self.drafts.entry(callee).and_modify(|calls| calls.push(return_address));
    }

    /// If `function` is a draft in this code, at `entry`, leads all its calls to `new`.
    pub fn replace_draft(&mut self, function: FunctionId, entry: u64, new: u64) {
        if let Some(calls) = self.drafts.remove(&function) {
            self.redirect(entry, new);
            calls.into_iter().for_each(|return_address| self.link(return_address, new));
        }
    }

    /// Makes the replaceable function at `entry` go straight on to `new`.
    pub fn redirect(&mut self, entry: u64, new: u64) {
        let jump = stencil_of(Control::Jump);
        let mut code = Vec::new();
        jump.copy_to(&mut code);
        for Hole { offset, relocation, addend, .. } in jump.holes() {
            relocation.apply(
                &mut code[offset as usize..],
                entry + u64::from(offset),
                new.wrapping_add_signed(addend.into()),
            );
        }
        self.memory.rewrite(entry, |start| start[..code.len()].copy_from_slice(&code));
    }

    /// Makes the call with this return address go to `entry`.
    pub fn link(&mut self, return_address: u64, entry: u64) {
        let hole = *CALL_HOLE;
        let (place, value) = (return_address - 4, entry.wrapping_add_signed(hole.addend.into()));
        self.memory.rewrite(place, |code| hole.relocation.apply(code, place, value));
    }
}

/// The stencil of an instruction without operands.
fn stencil_of(control: Control) -> Stencil {
    let opcode = InstructionSet::of(Family::Native).shape(control).opcode([].into_iter());
    Stencil::of(opcode.expect("native code has this instruction"))
}

/// The hole of a direct call, which is in its last four bytes.
static CALL_HOLE: LazyLock<Hole> = LazyLock::new(|| {
    stencil_of(Control::NativeCall).holes().next().expect("a call has a hole for its callee")
});

/// The code of one function while it grows.
struct Copier<'a> {
    lowered: &'a Lowered,
    frame: Frame,
    function: Option<FunctionId>,
    entries: &'a [AtomicUsize],
    drafts: &'a FxHashMap<FunctionId, Vec<u64>>,
    requests: Box<[Request]>,
    /// Where the code will run, and where the stencils' constants and the stub already are.
    start: u64,
    constants: u64,
    stub: u64,
    code: Vec<u8>,
    /// The wide constants, which will follow the code.
    literals: Vec<u8>,
    /// The holes for labels, and those for offsets in `literals`.
    jumps: Vec<(Hole, Label)>,
    loads: Vec<(Hole, usize)>,
    unlinked: Vec<(u32, FunctionId)>,
    /// The return addresses of the calls that go to drafts for now.
    provisional: Vec<(u64, FunctionId)>,
}

impl Copier<'_> {
    fn here(&self) -> u64 {
        self.start + self.code.len() as u64
    }

    fn align(&mut self, alignment: u64, most: usize) {
        let padding = (self.here().next_multiple_of(alignment) - self.here()) as usize;
        if padding <= most {
            processor::pad(&mut self.code, padding);
        }
    }

    #[inline]
    fn instruction(&mut self, instruction: Instruction) {
        let words = &self.lowered.words[instruction.words.range()];
        let stencil = Stencil::of(instruction.opcode);
        let start = self.code.len() as u32;
        stencil.copy_to(&mut self.code);
        for hole in stencil.holes() {
            let hole = Hole { offset: start + hole.offset, ..hole };
            match words.get(usize::from(hole.word)) {
                Some(&word @ (Word::Number(number) | Word::Frame(FrameRef::Slot(number)))) => {
                    self.fill(hole, self.frame.settle(word, number).into())
                }
                Some(&Word::Label(label)) => self.jumps.push((hole, label)),
                word => self.fill_rare(start, hole, word.copied()),
            }
        }
    }

    #[inline(never)]
    fn rare_item(&mut self, item: &Item, sites: &mut Sites, tables: &mut Vec<(Label, Run)>) {
        match *item {
            Item::Loop => self.align(LOOP_ALIGNMENT, MOST_PADDING),
            Item::Table(label, entries) => tables.push((label, entries)),
            _ => sites.note(item, self.code.len()),
        }
    }

    #[inline(never)]
    fn fill_rare(&mut self, start: u32, hole: Hole, word: Option<Word>) {
        let constant = |index: u32| self.lowered.constants[index as usize];
        match word {
            None => self.fill(hole, self.constants),
            Some(Word::Frame(reference)) => self.fill(hole, self.frame.resolve(reference).into()),
            Some(Word::Callee(callee)) => self.call(hole, callee),
            Some(Word::Table(label)) => self.jumps.push((hole, label)),
            Some(Word::Wide(index)) => {
                self.literal(start, hole, (constant(index) as u64).to_le_bytes())
            }
            Some(Word::Vector(index)) => self.literal(start, hole, constant(index).to_le_bytes()),
            Some(Word::Request(index)) => {
                self.literal(start, hole, address(&self.requests[index as usize]).to_le_bytes());
            }
            Some(Word::Number(_) | Word::Label(_)) => {
                unreachable!("it is common")
            }
        }
    }

    #[inline]
    fn fill(&mut self, hole: Hole, value: u64) {
        let value = value.wrapping_add_signed(hole.addend.into());
        hole.relocation.apply(
            &mut self.code[hole.offset as usize..],
            self.start + u64::from(hole.offset),
            value,
        );
    }

    /// Points a hole of the stencil at `start` to a copy of `bytes`. The holes of one word share a
    /// copy, because each may hold only part of its address.
    fn literal<const N: usize>(&mut self, start: u32, hole: Hole, bytes: [u8; N]) {
        let mut own = self.loads.iter().rev().take_while(|(other, _)| other.offset >= start);
        if let Some(&(_, offset)) = own.find(|(other, _)| other.word == hole.word) {
            return self.loads.push((hole, offset));
        }
        self.literals.resize(self.literals.len().next_multiple_of(N), 0);
        self.loads.push((hole, self.literals.len()));
        self.literals.extend(bytes);
    }

    /// Completes the call that has just been copied.
    fn call(&mut self, mut hole: Hole, callee: FunctionId) {
        let own = (self.function == Some(callee)).then_some(self.start);
        let known = entry_of(self.entries, callee).map(|entry| entry as u64).or(own);
        let is_provisional = !self.lowered.is_draft && self.drafts.contains_key(&callee);
        // A hole that will be rewritten must not straddle two words.
        let misplaced = (self.start + u64::from(hole.offset)) as usize % 8;
        if (known.is_none() || is_provisional) && misplaced > 4 {
            let start = (hole.offset - CALL_HOLE.offset) as usize;
            processor::pad(&mut self.code, 8 - misplaced);
            self.code[start..].rotate_right(8 - misplaced);
            hole.offset += 8 - misplaced as u32;
        }
        self.fill(hole, known.unwrap_or(self.stub));
        if known.is_none() {
            self.unlinked.push((self.code.len() as u32, callee));
        } else if is_provisional {
            self.provisional.push((self.here(), callee));
        }
    }

    fn finish(mut self, labels: &[u32]) -> (Vec<u8>, Box<[Request]>) {
        if !self.literals.is_empty() {
            self.align(16, 16);
        }
        let literals = self.here();
        self.code.append(&mut self.literals);
        for (hole, label) in std::mem::take(&mut self.jumps) {
            self.fill(hole, self.start + u64::from(labels[label.0 as usize]));
        }
        for (hole, offset) in std::mem::take(&mut self.loads) {
            self.fill(hole, literals + offset as u64);
        }
        (self.code, self.requests)
    }
}
