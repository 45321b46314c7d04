//! Parameters, calls, requests and returns.

use phiber_ir::{Callee, Inst, Position, Service, Terminator, Type, Value};
use phiber_isa::{Class, Control, Places};

use super::{Allocator, Register};
use crate::convention::{from_caller, slots_for};
use crate::emit::Move;
use crate::select::{self, Step};
use crate::{FrameRef, Item, Label, Location, Need, Request, Word, passing};

const FRAME_START: Word = Word::Frame(FrameRef::Slot(0));
const FRAME_SIZE: Word = Word::Frame(FrameRef::Size);

impl Allocator<'_> {
    /// Sets aside the slots through which values enter and leave, and finds the parameters.
    pub(super) fn receive_parameters(&mut self) {
        let (family, module) = (self.target.family, self.target.module);
        let tail_calls = self.function.blocks.iter().filter_map(|block| match block.terminator {
            Terminator::TailCall(call) => {
                Some(module.callee_signature(call.callee).into_owned().params)
            }
            _ => None,
        });
        let tail_calls: Vec<_> = tail_calls.collect();
        let passed = tail_calls.iter().chain([&self.signature.params, &self.signature.results]);
        let frame = &mut self.emitter.code.frame;
        // A tail call's table index follows its arguments. Two slots at least keep the
        // processor's stack from filling up before this one.
        frame.slots = passed.clone().fold(0, |most, types| most.max(slots_for(family, types)));
        frame.slots = (frame.slots + u32::from(!tail_calls.is_empty())).max(2);
        frame.is_entered = self.flow.has_calls && family.header_slots() == 0;
        // Moves are ordered slot by slot, which a vector that overlaps two others would defeat.
        let can_stay = !passed.clone().any(|types| types.contains(&Type::V128));

        let mut places = (0..).zip(passing(family, &self.signature.params));
        for (number, value) in select::parameters(self.function) {
            match places.find(|&(index, _)| index == number).expect("it has this parameter").1 {
                _ if !self.lives.of[value].is_used => {}
                (ty, Location::Register(number)) => {
                    self.occupy(Register::new(Class::of(ty), number), value, true);
                }
                (_, Location::Frame(FrameRef::Slot(slot))) if can_stay => {
                    self.homes[self.lives.web(value)].slot = Some(slot);
                }
                (ty, from) => {
                    let to = self.slot_of(value);
                    self.moves.push(Move { ty, to, from });
                }
            }
        }
        self.flush_moves();
    }

    fn callee_of(&self, call: Value) -> Callee {
        let Inst::Call(call) = self.function.nodes[call].inst else { unreachable!("it is a call") };
        call.callee
    }

    /// Gathers the moves that store every value that is needed after this step.
    fn save_registers(&mut self) {
        for register in Register::each(self.registers.dirty) {
            if self.lives.is_live(self.registers.value(register), self.now + 1) {
                let store = self.clean(register);
                self.moves.extend(store);
            }
        }
    }

    /// Gathers the moves that put `values` in `places`.
    fn pass(&mut self, values: &[Value], places: impl Iterator<Item = (Type, Location)>) {
        for (&value, (ty, to)) in values.iter().zip(places) {
            let from = self.locate(value);
            self.moves.push(Move { ty, to, from });
        }
    }

    pub(super) fn call(&mut self, call: Value, step: &Step, landing: Option<Label>) {
        let callee = self.callee_of(call);
        self.save_registers();
        if !self.target.is_guest_call(callee) {
            self.flush_moves();
            return self.request_call(call, step, landing);
        }
        let (family, at) = (self.target.family, step.position);
        let signature = self.target.module.callee_signature(callee);
        let inputs = self.steps.inputs_of(step);
        let outgoing = |types| passing(family, types).map(|(ty, place)| (ty, from_caller(place)));
        let frame = &mut self.emitter.code.frame;
        let needed =
            slots_for(family, &signature.params).max(slots_for(family, &signature.results));
        frame.outgoing = frame.outgoing.max(needed);

        // A threaded call passes its first few integers itself.
        let integers = signature.params.iter().take_while(|&&ty| Class::of(ty) == Class::Integer);
        let carried = match callee {
            Callee::Function(_) if !self.is_native() => {
                integers.count().min(Control::CALLS.len() - 1)
            }
            _ => 0,
        };
        self.pass(&inputs[carried..], outgoing(&signature.params).skip(carried));
        let mut operands = [Location::Register(0); 3];
        for (operand, &input) in operands.iter_mut().zip(&inputs[..carried]) {
            *operand = self.locate(input);
        }
        if let (Callee::Indirect(..), Some(&index)) = (callee, inputs.last()) {
            operands[0] =
                if self.is_native() { self.pass_index(index, 0) } else { self.variable(index) };
        }
        self.flush_moves();

        let mut results = select::results(self.function, call).peekable();
        let first = results.next_if(|&(number, _)| number == 0 && !self.is_native());
        let first = first.map(|(_, value)| value).filter(|&value| self.lives.of[value].is_used);
        let unused = Location::Frame(FrameRef::Outgoing(family.header_slots()));
        let result_slot = first.map_or(unused, |value| self.slot_of(value));
        let Location::Frame(result_word) = result_slot else {
            unreachable!("a slot is in the frame")
        };
        let result_word = Word::Frame(result_word);

        match callee {
            Callee::Function(function) if self.is_native() => {
                self.emitter.control_at(at, Control::NativeCall, &[], &[Word::Callee(function)]);
                self.land(landing);
            }
            Callee::Function(function) => {
                let fields = [Word::Number(function.raw()), FRAME_SIZE, result_word];
                self.emitter.control_at(at, Control::CALLS[carried], &operands[..carried], &fields);
                self.land(landing);
            }
            Callee::Indirect(_, expected) => {
                let arguments =
                    outgoing(&signature.params).chain([(Type::I32, operands[0])]).collect();
                let mut places: Vec<_> =
                    (0..).zip(outgoing(&signature.results)).map(|(n, (t, p))| (n, t, p)).collect();
                if let Some(ty) = first.map(|value| self.function.type_of(value)) {
                    places.push((0, ty, result_slot));
                    places.extend((self.all_of(Class::of(ty)) != 0).then_some((
                        0,
                        ty,
                        Location::Register(0),
                    )));
                }
                let request =
                    Request { need: Need::Call(callee), arguments, results: places.into() };
                let after = self.emitter.label();
                let slow = self.emitter.out_of_line(|emitter| {
                    emitter.request(at, request);
                    emitter.code.items.extend(landing.map(Item::Landing));
                    emitter.sequence(&[], Some(after));
                });
                let fields = [
                    self.emitter.towards(slow),
                    Word::Number(expected.raw()),
                    FRAME_SIZE,
                    result_word,
                ];
                match self.is_native() {
                    true => self.emitter.control_at(
                        at,
                        Control::NativeCallIndirect,
                        &operands[..1],
                        &fields[..2],
                    ),
                    false => {
                        self.emitter.control_at(at, Control::CallIndirect, &operands[..1], &fields)
                    }
                }
                self.land(landing);
                self.emitter.push(Item::Label(after));
            }
            Callee::Service(_) => unreachable!("a service is a request"),
        }

        self.registers.clear();
        if let Some(value) = first.filter(|&value| self.all_of(self.class_of(value)) != 0) {
            self.occupy(Register::new(self.class_of(value), 0), value, false);
        }
        let mut places = outgoing(&signature.results).enumerate();
        for (number, value) in results {
            match places.find(|&(index, _)| index == number as usize).map(|(_, place)| place) {
                _ if !self.lives.of[value].is_used => {}
                Some((ty, Location::Register(number))) => {
                    self.occupy(Register::new(Class::of(ty), number), value, true);
                }
                Some((ty, from)) => {
                    let to = self.slot_of(value);
                    self.moves.push(Move { ty, to, from });
                }
                None => unreachable!("the callee has this result"),
            }
        }
        self.flush_moves();
    }

    fn land(&mut self, landing: Option<Label>) {
        self.emitter.code.items.extend(landing.map(Item::Landing));
    }

    /// Gathers the move that takes a table index out of the arguments' way: to the first register
    /// that they do not use, or else to `slot`.
    fn pass_index(&mut self, index: Value, slot: u32) -> Location {
        let to = match self.is_native() {
            true => Location::Register(self.target.family.argument_registers()),
            false => Location::Frame(FrameRef::Slot(slot)),
        };
        self.pass(&[index], [(Type::I32, to)].into_iter());
        to
    }

    pub(super) fn request_call(&mut self, call: Value, step: &Step, landing: Option<Label>) {
        let results = select::results(self.function, call);
        self.request(self.callee_of(call), step, results, landing);
    }

    pub(super) fn request_service(&mut self, service: Service, step: &Step) {
        let result = step.output.map(|value| (0, value));
        self.request(Callee::Service(service), step, result.into_iter(), None);
    }

    /// Has the runtime make a call, with every value staying where it is.
    fn request(
        &mut self,
        callee: Callee,
        step: &Step,
        results: impl Iterator<Item = (u32, Value)>,
        landing: Option<Label>,
    ) {
        let inputs = self.steps.inputs_of(step);
        let arguments = self.typed_locations(inputs);
        self.release(inputs);
        let mut places = Vec::new();
        for (number, value) in
            results.filter(|&(_, value)| self.lives.of[value].is_used).collect::<Vec<_>>()
        {
            let ty = self.function.type_of(value);
            // Finding a register may store another value, which must not be one of these.
            let registers = self.target.family.registers(Class::of(ty));
            let place = match places.is_empty() {
                true => {
                    self.define(value, Places { registers, slot: true, immediate: false }, 0, 0)
                }
                false => self.slot_of(value),
            };
            places.push((number, ty, place));
        }
        let request = Request { need: Need::Call(callee), arguments, results: places.into() };
        self.emitter.request(step.position, request);
        self.land(landing);
    }

    fn typed_locations(&mut self, values: &[Value]) -> Box<[(Type, Location)]> {
        values.iter().map(|&value| (self.function.type_of(value), self.locate(value))).collect()
    }

    pub(super) fn ret(&mut self, results: &[Value]) {
        if let ([only], false) = (results, self.is_native()) {
            let from = self.locate(*only);
            return self.leave(Some(from));
        }
        self.pass(results, passing(self.target.family, &self.signature.results));
        self.flush_moves();
        self.leave(None);
    }

    /// Returns, with the results in the places they are passed in, or the only one in `from`.
    fn leave(&mut self, from: Option<Location>) {
        if self.is_native() {
            if self.emitter.code.frame.is_entered {
                self.emitter.control(Control::DropFrame, &[], &[FRAME_START]);
            }
            return self.emitter.control(Control::NativeReturn, &[], &[]);
        }
        match passing(self.target.family, &self.signature.results).next() {
            Some((ty, slot)) => {
                let operands = [Location::Register(0), from.unwrap_or(slot)];
                self.emitter.control(Control::returning(ty), &operands, &[]);
            }
            None => self.emitter.control(Control::Return, &[], &[]),
        }
    }

    pub(super) fn tail_call(&mut self, callee: Callee, inputs: &[Value], at: Position) {
        let family = self.target.family;
        let signature = self.target.module.callee_signature(callee);
        let results =
            (0..).zip(passing(family, &signature.results)).map(|(n, (ty, to))| (n, ty, to));
        let mut request = Request {
            need: Need::TailCall(callee),
            arguments: [].into(),
            results: results.collect(),
        };
        if !self.target.is_guest_call(callee) {
            request.arguments = self.typed_locations(inputs);
        } else if let Callee::Indirect(_, expected) = callee {
            self.pass(inputs, passing(family, &signature.params));
            let index =
                self.pass_index(inputs[inputs.len() - 1], slots_for(family, &signature.params));
            self.flush_moves();
            let slow = self.emitter.label();
            let fields = [self.emitter.towards(slow), Word::Number(expected.raw()), FRAME_START];
            self.emitter.control(Control::TailCallIndirect, &[index], &fields);
            self.emitter.push(Item::Label(slow));
            request.arguments =
                passing(family, &signature.params).chain([(Type::I32, index)]).collect();
        } else if let Callee::Function(function) = callee {
            self.pass(inputs, passing(family, &signature.params));
            self.flush_moves();
            let fields = [Word::Number(function.raw()), FRAME_START];
            return self.emitter.control_at(at, Control::TailCall, &[], &fields);
        }
        self.emitter.request(at, request);
        self.leave(None);
    }
}
