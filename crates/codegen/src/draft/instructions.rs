//! The instructions of a draft, each lowered by itself.

use phiber_ir::{Call, Callee, Inst, Position, Service, Type, Value};
use phiber_isa::{Class, Control, Family, Kind, MAX_GUARDED_OFFSET, MAX_OPERANDS, Node, Root};

use super::Drafter;
use super::plan::Home;
use crate::convention::from_caller;
use crate::emit::{Move, place_of};
use crate::select::{self, offset_of, plain};
use crate::{Instruction, Item, Label, Location, Need, Request, Word, passing};

impl Drafter<'_> {
    #[inline]
    pub(super) fn instruction(&mut self, value: Value) {
        let node = &self.function.nodes[value];
        let (at, is_used) = (node.position, self.plan.values[value].until != 0);
        let globals = &self.target.module.globals;
        let (root, field) = match node.inst {
            Inst::Nop | Inst::Const(_) | Inst::Vector(_) | Inst::Result(_) => return,
            Inst::Load(load, address, offset) => {
                let root = Node::Load(load.canonical());
                return self.access(root, Some(value), &[address], offset, load.size(), at);
            }
            Inst::Store(store, ref operands, offset) => {
                let root = Node::Store(store.canonical());
                return self.access(root, None, operands, offset, store.size(), at);
            }
            Inst::Call(_) => return self.call(value, None),
            Inst::Op(op, [a, b, _]) if is_used || op.traps() => {
                // The first operand is the one that may be overwritten.
                if self.plan.values[b].home == Home::Accumulator
                    && let Some(op) = op.swapped()
                {
                    let kind = self.emitter.set.basic(Root::Value(Node::Op(op)));
                    return self.tree(kind, Some(value), &[b, a], Word::Number(0), at);
                }
                (Node::Op(op), 0)
            }
            Inst::GlobalSet(global, input) if globals[global].is_shared() => {
                let callee = Callee::Service(Service::GlobalSet(global));
                return self.request(callee, &[input], [].into_iter(), at);
            }
            Inst::GlobalSet(global, _) => {
                (Node::GlobalSet(plain(globals[global].ty)), offset_of(global))
            }
            _ if !is_used => return,
            Inst::GlobalGet(global) if globals[global].is_shared() => {
                let callee = Callee::Service(Service::GlobalGet(global));
                return self.request(callee, &[], [(0, value)].into_iter(), at);
            }
            Inst::GlobalGet(global) => {
                (Node::GlobalGet(plain(globals[global].ty)), offset_of(global))
            }
            Inst::Select(_) => (Node::Select(plain(self.function.type_of(value))), 0),
            Inst::Param(number) => {
                let place = passing(self.target.family, &self.signature.params).nth(number as _);
                return self.receive(value, place.expect("it has this parameter").1);
            }
            Inst::Op(..) | Inst::Phi(_) | Inst::Copy(_) => unreachable!("a draft has none"),
        };
        let (kind, output) = (self.emitter.set.basic(Root::Value(root)), node.ty.and(Some(value)));
        self.tree(kind, output, node.inst.operands(&[]), Word::Number(field), at);
    }

    fn access(
        &mut self,
        root: Node,
        output: Option<Value>,
        mut inputs: &[Value],
        mut offset: u32,
        size: u32,
        at: Position,
    ) {
        if self.target.family != Family::Portable && !self.target.guarded {
            let address = self.variable(inputs[0]);
            self.emitter.check_bounds(at, address, offset, size);
        }
        let mut kind = self.emitter.set.basic(Root::Value(root));
        if let Inst::Const(address) = self.function.nodes[inputs[0]].inst
            && address + u64::from(offset) <= MAX_GUARDED_OFFSET.into()
            && let Some(absolute) =
                self.emitter.set.find(&[root, Node::Is(0), Node::Any][..1 + inputs.len()])
        {
            (kind, inputs, offset) = (absolute, &inputs[1..], offset + address as u32);
        }
        self.tree(kind, output, inputs, Word::Number(offset), at);
    }

    /// Emits a tree with at most one field.
    pub(super) fn tree(
        &mut self,
        kind: Kind,
        output: Option<Value>,
        inputs: &[Value],
        field: Word,
        at: Position,
    ) {
        let shape = self.emitter.set.shape(kind);
        let allowed = &shape.forms[0].places;
        let first = usize::from(output.is_some());
        let mut operands = [Location::Register(0); MAX_OPERANDS];
        let operands = &mut operands[..first + inputs.len()];
        for (index, &input) in (first..).zip(inputs) {
            let (operand, from) = (&shape.operands[index], self.locate(input));
            let is_carried = |constant: u32| {
                operand.carries(operand.ty.truncate(self.emitter.code.constants[constant as usize]))
            };
            let can_stay = allowed[index].contains(place_of(from))
                && !matches!(from, Location::Constant(constant) if !is_carried(constant));
            operands[index] =
                if can_stay { from } else { self.emitter.stage(index, operand.ty, from) };
        }
        let home = output.map(|output| self.define(output));
        if let Some(home) = home.filter(|_| allowed[0].slot) {
            operands[0] = home;
        }
        let instruction = self.emitter.tree(shape, operands, &[field][..shape.fields.len()]);
        let site = shape.traps.then_some(at);
        self.emitter.push(Item::Instruction(Instruction { site, ..instruction }));
        if let Some(to) = home.filter(|&home| home != operands[0]) {
            self.emitter.copy(Move { ty: shape.operands[0].ty, to, from: operands[0] });
        }
    }

    /// Takes a parameter or result from where it is passed.
    fn receive(&mut self, value: Value, from: Location) {
        let to = self.define(value);
        if to != from {
            self.emitter.copy(Move { ty: self.function.type_of(value), to, from });
        }
    }

    /// Copies `values` to `places`. Only the accumulators can be both, so they are written last.
    pub(super) fn pass(
        &mut self,
        values: &[Value],
        places: impl Iterator<Item = (Type, Location)>,
    ) {
        let mut last = [None; 2];
        for (&value, (ty, to)) in values.iter().zip(places) {
            let copy = Move { ty, to, from: self.locate(value) };
            match to {
                _ if copy.from == to => {}
                Location::Register(0) => last[Class::of(ty) as usize] = Some(copy),
                _ => self.emitter.copy(copy),
            }
        }
        last.into_iter().flatten().for_each(|copy| self.emitter.copy(copy));
    }

    pub(super) fn call(&mut self, call: Value, landing: Option<Label>) {
        let (function, family) = (self.function, self.target.family);
        let Inst::Call(Call { callee, arguments }) = function.nodes[call].inst else {
            unreachable!("it is a call")
        };
        let (at, inputs) = (function.nodes[call].position, function.list(arguments));
        if !self.target.is_guest_call(callee) {
            self.request(callee, inputs, select::results(function, call), at);
            return self.emitter.land(landing);
        }
        let signature = self.target.module.callee_signature(callee);
        let outgoing = |types| passing(family, types).map(|(ty, place)| (ty, from_caller(place)));
        let carried = self.emitter.carried(callee, &signature);
        let mut operands = [Location::Register(0); Control::CALLS.len() - 1];
        for (operand, &input) in operands.iter_mut().zip(&inputs[..carried]) {
            *operand = self.locate(input);
        }
        if let (Callee::Indirect(..), Some(&index)) = (callee, inputs.last()) {
            operands[0] = self.variable(index);
            if self.emitter.is_native() && operands[0] == Location::Register(0) {
                operands[0] = Location::Register(family.argument_registers());
                self.pass(&[index], [(Type::I32, operands[0])].into_iter());
            }
        }
        self.pass(&inputs[carried..], outgoing(&signature.params).skip(carried));

        // Threaded code returns the first result to a slot of the caller's choice.
        let mut results = select::results(function, call).zip(outgoing(&signature.results));
        let first = (!self.emitter.is_native()).then(|| results.next()).flatten();
        let first = first.map(|((_, value), (ty, passed))| match self.define(value) {
            Location::Register(_) => (ty, passed),
            home => (ty, home),
        });
        self.emitter.call(at, callee, &signature, &operands, first, landing);
        for ((_, value), (_, from)) in results {
            if self.plan.values[value].until != 0 {
                self.receive(value, from);
            }
        }
    }

    fn request(
        &mut self,
        callee: Callee,
        inputs: &[Value],
        results: impl Iterator<Item = (u32, Value)>,
        at: Position,
    ) {
        let type_of = |value| self.function.type_of(value);
        let arguments = inputs.iter().map(|&value| (type_of(value), self.locate(value))).collect();
        let results = results.map(|(n, value)| (n, type_of(value), self.define(value))).collect();
        self.emitter.request(at, Request { need: Need::Call(callee), arguments, results });
    }
}
