//! The `reference` engine, which runs SSA as it stands and is the oracle for the others.
//!
//! It follows von Ronne, Wang and Franz, "Interpreting Programs in Static Single Assignment Form".
//! Each instruction has a result register. Taking an edge sets the edge number, by which the phis
//! at its end choose their operands, and their writes are buffered until all of them have read.

use std::sync::Arc;

use phiber_ir::{
    Bits, Block, Call, Callee, Edge, Fault, Function, FunctionId, GlobalId, IndexVec, Inst, Module,
    Position, Run, Service, Terminator, Trap, Value,
};

use crate::{Environment, Executable, Exit, Frame, Machine, Resume};

/// The stack may take `USUAL_STACK` bytes, or up to `LARGEST_STACK` to reach `ASSURED_DEPTH`.
const USUAL_STACK: usize = 64 << 20;
const LARGEST_STACK: usize = 1 << 30;
const ASSURED_DEPTH: usize = 12_000;

/// A function, with the blocks that cost fuel to arrive at.
pub(crate) struct Body {
    ssa: Function,
    costs_fuel: IndexVec<Block, bool>,
}

impl Body {
    pub fn new(ssa: Function) -> Self {
        let mut costs_fuel = ssa.loop_headers();
        costs_fuel[Block::ENTRY] = true;
        Self { ssa, costs_fuel }
    }

    /// The bytes that it occupies.
    pub fn size(&self) -> u64 {
        let Function { nodes, blocks, edges, lists, cases } = &self.ssa;
        let code = size_of_val(&nodes.raw[..]) + size_of_val(&blocks.raw[..]);
        (code + size_of_val(&edges[..]) + size_of_val(&lists[..]) + size_of_val(&cases[..])) as u64
    }
}

/// The call stack of the `reference` engine.
#[derive(Clone, Default)]
pub(crate) struct Reference {
    activations: Vec<Activation>,
    records: Vec<Record>,
    /// The result registers of every call. They are not cleared: SSA writes before it reads.
    registers: Vec<Bits>,
    phi_writes: Vec<(Value, Bits)>,
}

#[derive(Clone)]
struct Activation {
    executable: Arc<Executable>,
    /// Its first entry of `records`.
    bottom: usize,
}

/// A call in progress.
#[derive(Clone)]
struct Record {
    function: FunctionId,
    body: Arc<Body>,
    /// Its first entry of `registers`.
    base: usize,
    block: Block,
    /// The edge number, until the block's phis have used it.
    arriving: Option<u32>,
    /// The instruction that is running; at the end of the block's body, the terminator.
    at: Value,
}

/// Why the innermost call cannot go on by itself. Any values are in the shared list.
enum Transfer {
    Call(Callee),
    TailCall(Callee),
    Return,
    OutOfFuel,
    Trap(Fault),
}

impl From<Trap> for Transfer {
    fn from(trap: Trap) -> Self {
        Self::Trap(trap.into())
    }
}

impl Machine for Reference {
    fn enter(
        &mut self,
        executable: &Arc<Executable>,
        function: FunctionId,
        arguments: &[Bits],
    ) -> Result<(), Trap> {
        let bottom = self.records.len();
        self.push(executable, function, arguments)?;
        self.activations.push(Activation { executable: executable.clone(), bottom });
        Ok(())
    }

    fn run(
        &mut self,
        mut environment: Environment,
        resume: Resume,
        values: &mut Vec<Bits>,
    ) -> Exit {
        let Activation { executable, bottom } = self.activations.last().expect(ACTIVE).clone();
        match resume {
            Resume::Continue => {}
            Resume::Return => self.deliver(values),
            Resume::Throw => self.unwind(bottom),
        }
        loop {
            let record = self.records.last_mut().expect(ACTIVE);
            let mut turn = Turn {
                executable: &executable,
                environment: &mut environment,
                registers: &mut self.registers[record.base..],
                phi_writes: &mut self.phi_writes,
                values,
                record,
            };
            let transfer = loop {
                if let Err(transfer) = turn.step() {
                    break transfer;
                }
            };
            let (callee, tail) = match transfer {
                Transfer::Call(callee) => (callee, false),
                Transfer::TailCall(callee) => (callee, true),
                Transfer::OutOfFuel => return Exit::OutOfFuel,
                Transfer::Trap(fault) => return Exit::Trap(fault),
                Transfer::Return if self.pop(bottom) => return Exit::Returned,
                Transfer::Return => {
                    self.deliver(values);
                    continue;
                }
            };
            let Some(function) = own_function(callee, &executable, &environment, values) else {
                let ended = tail && self.pop(bottom);
                return if ended { Exit::TailCall(callee) } else { Exit::Call(callee) };
            };
            if tail {
                self.records.pop();
            }
            if let Err(trap) = self.push(&executable, function, values) {
                return Exit::Trap(trap.into());
            }
        }
    }

    fn abandon(&mut self, frames: &mut Vec<Frame>) {
        let bottom = self.activations.pop().expect(ACTIVE).bottom;
        let frame =
            |record: Record| Frame { function: record.function, position: record.position() };
        frames.extend(self.records.drain(bottom..).rev().map(frame));
    }

    fn catches(&self) -> bool {
        let bottom = self.activations.last().expect(ACTIVE).bottom;
        self.records[bottom..].iter().rev().any(Record::catches)
    }
}

const ACTIVE: &str = "the runtime has started an activation";

impl Reference {
    fn push(
        &mut self,
        executable: &Executable,
        function: FunctionId,
        arguments: &[Bits],
    ) -> Result<(), Trap> {
        let body = executable.body(function).clone();
        let base = self.records.last().map_or(0, |top| top.base + top.body.ssa.nodes.len());
        let (end, depth) = (base + body.ssa.nodes.len(), self.records.len());
        let limit = if depth < ASSURED_DEPTH { LARGEST_STACK } else { USUAL_STACK };
        if end + depth * size_of::<Record>().div_ceil(size_of::<Bits>()) > limit / size_of::<Bits>()
        {
            return Err(Trap::StackOverflow);
        }
        self.records.try_reserve(1).map_err(|_| Trap::StackOverflow)?;
        if let Some(more) = end.checked_sub(self.registers.len()) {
            self.registers.try_reserve(more).map_err(|_| Trap::StackOverflow)?;
            self.registers.resize(end, 0);
        }

        let entry = body.ssa.blocks[Block::ENTRY].body;
        let mut at = Value::from_raw(entry.start);
        for value in entry.values() {
            match body.ssa.nodes[value].inst {
                Inst::Param(n) => self.registers[base + value.index()] = arguments[n as usize],
                Inst::Nop => {}
                _ => break,
            }
            at += 1;
        }
        let (block, arriving) = (Block::ENTRY, Some(0));
        self.records.push(Record { function, body, base, block, arriving, at });
        Ok(())
    }

    /// Ends the innermost call, and tells whether its activation ended with it.
    fn pop(&mut self, bottom: usize) -> bool {
        self.records.pop();
        self.activations.pop_if(|_| self.records.len() == bottom).is_some()
    }

    /// Completes the instruction that the innermost call is waiting at.
    fn deliver(&mut self, results: &[Bits]) {
        let record = self.records.last_mut().expect(ACTIVE);
        let (ssa, registers) = (&record.body.ssa, &mut self.registers[record.base..]);
        if let Inst::GlobalGet(_) = ssa.nodes[record.at].inst {
            registers[record.at.index()] = results[0];
        }
        record.at += 1;
        while record.at.raw() < ssa.blocks[record.block].body.end {
            match ssa.nodes[record.at].inst {
                Inst::Result(number) => registers[record.at.index()] = results[number as usize],
                Inst::Nop => {}
                _ => break,
            }
            record.at += 1;
        }
    }

    fn unwind(&mut self, bottom: usize) {
        let catcher = self.records[bottom..].iter().rposition(Record::catches);
        let catcher = bottom + catcher.expect("the runtime throws only where something catches");
        self.records.truncate(catcher + 1);
        self.records[catcher].take_edge(1);
    }
}

/// The function of this instance that a call reaches, if it does. Then any table index is removed.
fn own_function(
    callee: Callee,
    executable: &Executable,
    environment: &Environment,
    values: &mut Vec<Bits>,
) -> Option<FunctionId> {
    match callee {
        Callee::Function(function) if !executable.is_imported(function) => Some(function),
        Callee::Indirect(table, signature) if table.raw() == 0 => {
            let element = environment.table.get(*values.last()? as usize)?;
            let own = element.instance == environment.instance;
            values.pop_if(|_| own && element.signature == signature.raw())?;
            Some(FunctionId::from_raw(element.function))
        }
        _ => None,
    }
}

impl Record {
    fn position(&self) -> Position {
        let (ssa, block) = (&self.body.ssa, &self.body.ssa.blocks[self.block]);
        if self.at.raw() < block.body.end { ssa.nodes[self.at].position } else { block.position }
    }

    /// Whether it is waiting at the call that its block's `Catch` belongs to.
    fn catches(&self) -> bool {
        let (ssa, block) = (&self.body.ssa, &self.body.ssa.blocks[self.block]);
        let mut rest = ssa.nodes.raw[self.at.index()..block.body.end as usize].iter().skip(1);
        block.terminator == Terminator::Catch
            && rest.all(|node| matches!(node.inst, Inst::Result(_) | Inst::Nop))
    }

    fn take_edge(&mut self, place: usize) {
        let edge = self.body.ssa.edges_of(self.block)[place];
        (self.block, self.arriving) = (edge.target, Some(edge.number));
        self.at = Value::from_raw(self.body.ssa.blocks[edge.target].body.start);
    }
}

/// The innermost call, with everything that it can touch.
struct Turn<'a, 'e> {
    executable: &'a Executable,
    environment: &'a mut Environment<'e>,
    record: &'a mut Record,
    registers: &'a mut [Bits],
    phi_writes: &'a mut Vec<(Value, Bits)>,
    values: &'a mut Vec<Bits>,
}

impl Turn<'_, '_> {
    #[inline(always)]
    fn step(&mut self) -> Result<(), Transfer> {
        let Record { ref body, block, arriving, at, .. } = *self.record;
        if let Some(edge_number) = arriving {
            return self.arrive(edge_number);
        }
        if at.raw() == body.ssa.blocks[block].body.end {
            return self.terminate(body.ssa.blocks[block].terminator);
        }
        self.registers[at.index()] = self.execute(body.ssa.nodes[at].inst)?;
        self.record.at += 1;
        Ok(())
    }

    fn arrive(&mut self, edge_number: u32) -> Result<(), Transfer> {
        let Record { ref body, block, .. } = *self.record;
        if self.executable.variant().metered && body.costs_fuel[block] {
            let fuel = &mut *self.environment.fuel;
            *fuel = fuel.checked_sub(1).ok_or(Transfer::OutOfFuel)?;
        }
        self.phi_writes.clear();
        for (phi, input) in body.ssa.phi_inputs(Edge { target: block, number: edge_number }) {
            self.phi_writes.push((phi, self.registers[input.index()]));
        }
        for &(phi, bits) in &*self.phi_writes {
            self.registers[phi.index()] = bits;
        }
        self.record.arriving = None;
        Ok(())
    }

    /// Gives the instruction's result, which is 0 if it has none.
    #[inline(always)]
    fn execute(&mut self, inst: Inst) -> Result<Bits, Transfer> {
        let read = |value: Value| self.registers[value.index()];
        let Environment { memory, globals, .. } = &mut *self.environment;
        let module = self.executable.module();
        Ok(match inst {
            Inst::Nop => 0,
            Inst::Const(bits) => bits.into(),
            Inst::Vector(bytes) => Bits::from_le_bytes(bytes),
            Inst::Copy(value) => read(value),
            Inst::Op(op, [a, b, c]) => op.eval([read(a), read(b), read(c)])?,
            Inst::Select([condition, a, b]) => read(if read(condition) != 0 { a } else { b }),
            Inst::Load(load, address, offset) => {
                let address = read(address) as u64 + u64::from(offset);
                load.decode(memory.slice_mut(address, load.size() as usize)?)
            }
            Inst::Store(store, [address, value], offset) => {
                let address = read(address) as u64 + u64::from(offset);
                store.encode(read(value), memory.slice_mut(address, store.size() as usize)?);
                0
            }
            Inst::GlobalGet(global) if lives_elsewhere(module, global) => {
                self.values.clear();
                return Err(Transfer::Call(Callee::Service(Service::GlobalGet(global))));
            }
            Inst::GlobalSet(global, value) if lives_elsewhere(module, global) => {
                self.values.clear();
                self.values.push(read(value));
                return Err(Transfer::Call(Callee::Service(Service::GlobalSet(global))));
            }
            Inst::GlobalGet(global) => globals[global.index()],
            Inst::GlobalSet(global, value) => {
                globals[global.index()] = read(value);
                0
            }
            Inst::Call(Call { callee, arguments }) => {
                self.gather(arguments);
                return Err(Transfer::Call(callee));
            }
            Inst::Param(_) | Inst::Phi(_) | Inst::Result(_) => {
                unreachable!("written on entering, arriving and returning")
            }
        })
    }

    fn terminate(&mut self, terminator: Terminator) -> Result<(), Transfer> {
        let place = match terminator {
            Terminator::Jump | Terminator::Catch => 0,
            Terminator::Branch(condition) => usize::from(self.registers[condition.index()] == 0),
            Terminator::Switch(index, cases) => {
                let cases = &self.record.body.ssa.cases[cases.range()];
                cases[(self.registers[index.index()] as usize).min(cases.len() - 1)] as usize
            }
            Terminator::Return(results) => {
                self.gather(results);
                return Err(Transfer::Return);
            }
            Terminator::TailCall(Call { callee, arguments }) => {
                self.gather(arguments);
                return Err(Transfer::TailCall(callee));
            }
            Terminator::Trap(fault) => return Err(Transfer::Trap(fault)),
        };
        self.record.take_edge(place);
        Ok(())
    }

    fn gather(&mut self, list: Run) {
        let list = self.record.body.ssa.list(list);
        self.values.clear();
        self.values.extend(list.iter().map(|value| self.registers[value.index()]));
    }
}

fn lives_elsewhere(module: &Module, global: GlobalId) -> bool {
    module.globals[global].mutable && module.globals[global].initial.is_none()
}
