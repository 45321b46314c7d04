//! Writes instructions whose operands have places, and moves between places.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use phiber_ir::{Bits, Position, Run, Type};
use phiber_isa::{
    Class, Control, Family, Form, Immediate, InstructionSet, MAX_OPERANDS, Operand, Place, Shape,
};

use crate::convention::slots_of;
use crate::liveness::Span;
use crate::{FrameRef, Instruction, Item, Label, Location, Lowered, Need, Request, Word};

/// One value to be copied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Move {
    pub ty: Type,
    pub to: Location,
    pub from: Location,
}

pub(crate) struct Emitter {
    pub set: &'static InstructionSet,
    pub code: Lowered,
    /// Instructions that seldom run, and so go after the rest.
    pub cold: Vec<Item>,
    /// The slots handed out so far, of one and of two slots' size, each with when it is free again.
    slots: [BinaryHeap<Reverse<(u32, u32)>>; 2],
    scratch: [Option<u32>; MAX_OPERANDS],
    /// For each register and slot, how many moves that are still to be done read it, and which
    /// writes it. All zeros between uses.
    pending: Vec<(u32, Option<u32>)>,
}

#[inline]
pub(crate) fn place_of(location: Location) -> Place {
    match location {
        Location::Register(number) => Place::Register(number),
        Location::Frame(_) => Place::Slot,
        Location::Constant(_) => Place::Immediate,
    }
}

impl Emitter {
    pub fn new(set: &'static InstructionSet, labels: usize, capacity: usize) -> Self {
        let code = Lowered {
            items: Vec::with_capacity(3 * capacity / 2),
            words: Vec::with_capacity(2 * capacity),
            constants: Vec::with_capacity(capacity / 2),
            targeted: vec![false; labels],
            ..Lowered::default()
        };
        let (cold, pending) = (Vec::new(), Vec::new());
        Self { set, code, cold, slots: Default::default(), scratch: Default::default(), pending }
    }

    /// The code, with what seldom runs at its end.
    pub fn finish(mut self) -> Lowered {
        self.code.items.append(&mut self.cold);
        self.code
    }

    #[inline]
    pub fn is_native(&self) -> bool {
        self.set.family() == Family::Native
    }

    pub fn label(&mut self) -> Label {
        self.code.targeted.push(false);
        Label(self.code.targeted.len() as u32 - 1)
    }

    /// The word for a jump to `label`.
    pub fn towards(&mut self, label: Label) -> Word {
        self.code.targeted[label.0 as usize] = true;
        Word::Label(label)
    }

    #[inline]
    pub fn push(&mut self, item: Item) {
        self.code.items.push(item);
    }

    /// Sets aside whatever `emit` writes, under a new label.
    pub fn out_of_line(&mut self, emit: impl FnOnce(&mut Self)) -> Label {
        let (label, start) = (self.label(), self.code.items.len());
        self.push(Item::Label(label));
        emit(self);
        self.cold.extend(self.code.items.drain(start..));
        label
    }

    #[inline]
    pub fn constant(&mut self, bits: Bits) -> u32 {
        self.code.constants.push(bits);
        self.code.constants.len() as u32 - 1
    }

    /// A slot that nothing else uses during `span`.
    pub fn slot(&mut self, ty: Type, span: Span) -> u32 {
        let handed_out = &mut self.slots[slots_of(ty) as usize - 1];
        if let Some(mut earliest) = handed_out.peek_mut().filter(|slot| slot.0.0 <= span.start) {
            earliest.0.0 = span.end;
            return earliest.0.1;
        }
        let slot = self.code.frame.slots;
        self.code.frame.slots += slots_of(ty);
        handed_out.push(Reverse((span.end, slot)));
        slot
    }

    /// One of a few places that hold a value of any type for an instruction or two.
    pub fn scratch(&mut self, number: usize) -> Location {
        let slots = &mut self.code.frame.slots;
        Location::Frame(FrameRef::Slot(*self.scratch[number].get_or_insert_with(|| {
            *slots += 2;
            *slots - 2
        })))
    }

    /// Copies a value to the scratch place with this number.
    pub fn stage(&mut self, number: usize, ty: Type, from: Location) -> Location {
        let to = self.scratch(number);
        self.copy(Move { ty, to, from });
        to
    }

    /// A place other than a constant that holds what `from` does.
    pub fn variable(&mut self, ty: Type, from: Location) -> Location {
        if matches!(from, Location::Constant(_)) { self.stage(1, ty, from) } else { from }
    }

    /// Makes the instruction for a tree whose first form takes each operand where it is, once any
    /// tied input has been brought to the output.
    #[inline(always)]
    pub fn tree(
        &mut self,
        shape: &Shape,
        operands: &mut [Location],
        fields: &[Word],
    ) -> Instruction {
        let mut form = &shape.forms[0];
        if form.tied.is_some_and(|tied| operands[usize::from(tied)] != operands[0]) {
            let places = operands.iter().map(|&location| place_of(location));
            match shape.forms[1..].iter().find(|form| form.opcode(places.clone()).is_some()) {
                Some(other) => form = other,
                None => self.tie(shape, operands),
            }
        }
        self.encode(shape, form, operands, fields)
    }

    /// Copies the input that the first form ties to the output into the output's place.
    fn tie(&mut self, shape: &Shape, operands: &mut [Location]) {
        let tied = usize::from(shape.forms[0].tied.expect("it has a tie"));
        let class = Class::of(shape.operands[0].ty);
        for other in (1..operands.len()).filter(|&other| other != tied) {
            let ty = shape.operands[other].ty;
            if operands[other] == operands[0] && Class::of(ty) == class {
                operands[other] = self.stage(other, ty, operands[other]);
            }
        }
        self.copy(Move { ty: shape.operands[tied].ty, to: operands[0], from: operands[tied] });
        operands[tied] = operands[0];
    }

    /// Traps unless memory has `size` bytes at `address + offset`.
    pub fn check_bounds(&mut self, at: Position, address: Location, offset: u32, size: u32) {
        let extent = Word::Wide(self.constant(Bits::from(offset) + Bits::from(size)));
        self.control_at(at, Control::CheckBounds, &[address], &[extent]);
    }

    /// Makes an instruction in a form that has an opcode for operands in these places.
    #[inline(always)]
    fn encode(
        &mut self,
        shape: &Shape,
        form: &Form,
        operands: &[Location],
        fields: &[Word],
    ) -> Instruction {
        let (start, mut sum) = (self.code.words.len() as u32, 0);
        for (index, &location) in operands.iter().enumerate() {
            sum += match location {
                Location::Register(number) => form.term(index, Place::Register(number)),
                Location::Frame(reference) => {
                    self.code.words.push(Word::Frame(reference));
                    form.term(index, Place::Slot)
                }
                Location::Constant(constant) => {
                    self.immediate(shape.operands[index], constant);
                    form.term(index, Place::Immediate)
                }
            };
        }
        fields.iter().for_each(|&field| self.code.words.push(field));
        let opcode = form.opcode_of(sum).expect("the operands have been placed");
        Instruction { opcode, words: Run { start, end: self.code.words.len() as u32 }, site: None }
    }

    #[inline]
    fn immediate(&mut self, operand: Operand, index: u32) {
        self.code.words.push(match operand.immediate {
            Some(Immediate::Wide) if operand.ty == Type::V128 => Word::Vector(index),
            Some(Immediate::Wide) => Word::Wide(index),
            how => {
                let word =
                    how.and_then(|how| how.word(operand.ty, self.code.constants[index as usize]));
                Word::Number(word.expect("only a constant that fits is left as one"))
            }
        });
    }

    /// Makes a control instruction, which takes its operands anywhere.
    #[inline(always)]
    pub fn make(
        &mut self,
        control: Control,
        operands: &[Location],
        fields: &[Word],
    ) -> Instruction {
        let shape = self.set.shape(control);
        self.encode(shape, &shape.forms[0], operands, fields)
    }

    #[inline(always)]
    pub fn control(&mut self, control: Control, operands: &[Location], fields: &[Word]) {
        let instruction = self.make(control, operands, fields);
        self.push(Item::Instruction(instruction));
    }

    /// Like [`Self::control`], for an instruction that a backtrace can show.
    #[inline(always)]
    pub fn control_at(
        &mut self,
        at: Position,
        control: Control,
        operands: &[Location],
        fields: &[Word],
    ) {
        let instruction = self.make(control, operands, fields);
        self.push(Item::Instruction(Instruction { site: Some(at), ..instruction }));
    }

    pub fn request(&mut self, at: Position, request: Request) {
        self.code.requests.push(request);
        let word = Word::Request(self.code.requests.len() as u32 - 1);
        self.control_at(at, Control::Request, &[], &[word]);
    }

    /// A request with no values.
    pub fn need(&mut self, at: Position, need: Need) {
        self.request(at, Request { need, arguments: [].into(), results: [].into() });
    }

    pub fn copy(&mut self, Move { ty, to, from }: Move) {
        let is_small = matches!(from, Location::Constant(index)
            if Class::of(ty) == Class::Integer && self.code.constants[index as usize] <= u32::MAX.into());
        self.control(
            if is_small { Control::MoveSmall } else { Control::moving(ty) },
            &[to, from],
            &[],
        );
    }

    fn can_fuse(&self, copy: &Move) -> bool {
        !self.is_native() && Class::of(copy.ty) == Class::Integer
    }

    /// Does `moves` one after another, and then jumps if there is a label.
    pub fn sequence(&mut self, mut moves: &[Move], jump: Option<Label>) {
        let jump = jump.map(|label| self.towards(label));
        loop {
            moves = match (moves, jump) {
                ([last], Some(word)) if self.can_fuse(last) => {
                    return self.control(Control::MoveJump, &[last.to, last.from], &[word]);
                }
                ([a, b, rest @ ..], _) if self.can_fuse(a) && self.can_fuse(b) => {
                    self.control(Control::MovePair, &[a.to, a.from, b.to, b.from], &[]);
                    rest
                }
                ([first, rest @ ..], _) => {
                    self.copy(*first);
                    rest
                }
                ([], Some(word)) => return self.control(Control::Jump, &[], &[word]),
                ([], None) => return,
            };
        }
    }

    /// Appends to `ordered` a sequence that has the effect of doing all of `moves` at once, and
    /// empties `moves`. No two of them have the same destination.
    pub fn order(&mut self, moves: &mut Vec<Move>, ordered: &mut Vec<Move>) {
        moves.retain(|copy| copy.to != copy.from);
        // Most sets are short, and can be done as they stand.
        let is_read_later = |(index, copy): (usize, &Move)| {
            moves[index + 1..].iter().any(|later| later.from == copy.to)
        };
        if moves.len() <= 12 && !moves.iter().enumerate().any(is_read_later) {
            return ordered.append(moves);
        }
        // Outgoing slots are never both read and written by one set of moves.
        let cell = |ty: Type, location: Location| match location {
            Location::Register(number) => Some(16 * Class::of(ty) as usize + usize::from(number)),
            Location::Frame(FrameRef::Slot(slot)) => Some(32 + slot as usize),
            _ => None,
        };
        // Leaves room for the scratch slot that a cycle may add.
        self.pending.resize(self.pending.len().max(34 + self.code.frame.slots as usize), (0, None));
        for (index, copy) in (0..).zip(moves.iter()) {
            if let Some(from) = cell(copy.ty, copy.from) {
                self.pending[from].0 += 1;
            }
            if let Some(to) = cell(copy.ty, copy.to) {
                self.pending[to].1 = Some(index);
            }
        }

        // A move can be done once nothing is waiting to read its destination, and doing it may
        // free the move that writes its source. What is left after that are cycles.
        for breaks_cycles in [false, true] {
            for first in 0..moves.len() as u32 {
                let mut next = Some(first);
                let mut closing = None;
                let Move { ty, to, from } = moves[first as usize];
                if breaks_cycles && cell(ty, to).is_some_and(|to| self.pending[to].1.is_some()) {
                    let scratch = self.scratch(0);
                    ordered.push(Move { ty, to: scratch, from });
                    closing = Some(Move { ty, to, from: scratch });
                    next = cell(ty, from).and_then(|from| self.release(from));
                    cell(ty, to).inspect(|&to| self.pending[to].1 = None);
                }
                while let Some(index) = next.take() {
                    let copy = moves[index as usize];
                    match cell(copy.ty, copy.to) {
                        Some(to) if self.pending[to] == (0, Some(index)) => {
                            self.pending[to].1 = None
                        }
                        None if !breaks_cycles => {}
                        _ => break,
                    }
                    ordered.push(copy);
                    next = cell(copy.ty, copy.from).and_then(|from| self.release(from));
                }
                ordered.extend(closing);
            }
        }
        moves.clear();
    }

    /// Notes that one reader of `cell` is done, and gives the move that writes it.
    fn release(&mut self, cell: usize) -> Option<u32> {
        self.pending[cell].0 -= 1;
        self.pending[cell].1
    }
}
