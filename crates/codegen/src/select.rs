//! Covers each block with the largest trees that the instruction set has.
//!
//! Blocks are walked backwards, so that an instruction is met before the ones it may absorb. An
//! absorbed instruction runs later than it stood, which is harmless unless it reads memory or a
//! global and something with an effect lies between.

use phiber_ir::{
    Block, Function, GlobalId, IndexVec, Inst, Op, Position, Run, Service, Terminator, Type, Value,
    index_vec,
};
use phiber_isa::{
    Action, Candidate, Clue, Family, InstructionSet, Kind, MAX_GUARDED_OFFSET, Node, Root,
};

use crate::{Target, prepare};

/// A function as one list of steps, whose values have no places yet.
pub(crate) struct Steps {
    pub list: Vec<Step>,
    /// The inputs of the steps.
    pub inputs: Vec<Value>,
    /// The steps of each block: a `Start`, its work, and one step for its terminator.
    pub of_block: IndexVec<Block, Run>,
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub work: Work,
    pub output: Option<Value>,
    pub inputs: Run,
    pub position: Position,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    /// Defines a block's phis, or the function's parameters.
    Start,
    /// A tree, with its numeric fields.
    Tree(Kind, [u32; 2]),
    /// Traps unless memory has an access of this size at the input plus this offset.
    CheckBounds { offset: u32, size: u8 },
    /// A call that loses the registers. Its results follow this instruction.
    Call(Value),
    /// A call that the runtime makes, which keeps the registers.
    Request(Value),
    /// The same for a service that the IR did not spell as a call. Its result is the output.
    Service(Service),
    /// A terminator other than a branch.
    End,
}

impl Steps {
    #[inline]
    pub fn inputs_of(&self, step: &Step) -> &[Value] {
        &self.inputs[step.inputs.range()]
    }
}

/// The results of `call` that are present, each with its number.
pub(crate) fn results(function: &Function, call: Value) -> impl Iterator<Item = (u32, Value)> {
    let following = Run { start: call.raw() + 1, end: function.nodes.len() as u32 }.values();
    following
        .take_while(|&value| matches!(function.nodes[value].inst, Inst::Result(_) | Inst::Nop))
        .filter_map(|value| match function.nodes[value].inst {
            Inst::Result(number) => Some((number, value)),
            _ => None,
        })
}

/// The function's parameters that are present, each with its number.
pub(crate) fn parameters(function: &Function) -> impl Iterator<Item = (u32, Value)> {
    (function.blocks[Block::ENTRY].body.values())
        .take_while(|&value| matches!(function.nodes[value].inst, Inst::Param(_) | Inst::Nop))
        .filter_map(|value| match function.nodes[value].inst {
            Inst::Param(number) => Some((number, value)),
            _ => None,
        })
}

pub(crate) fn run(target: Target, function: &mut Function, uses: &IndexVec<Value, u32>) -> Steps {
    let count = function.nodes.len();
    let mut selector = Selector {
        target,
        set: target.set(),
        uses,
        absorbed: index_vec![false; count],
        body: Run::default(),
        steps: Steps {
            list: Vec::with_capacity(2 * count / 3 + 2 * function.blocks.len()),
            inputs: Vec::with_capacity(count),
            of_block: index_vec![Run::default(); function.blocks.len()],
        },
        function,
    };
    for block in selector.function.blocks.indices().rev() {
        let start = selector.steps.list.len() as u32;
        selector.block(block);
        selector.steps.of_block[block] = Run { start, end: selector.steps.list.len() as u32 };
    }
    let mut steps = selector.steps;
    steps.list.reverse();
    let total = steps.list.len() as u32;
    for run in &mut steps.of_block {
        *run = Run { start: total - run.end, end: total - run.start };
    }
    steps
}

struct Selector<'a> {
    target: Target<'a>,
    set: &'static InstructionSet,
    function: &'a mut Function,
    uses: &'a IndexVec<Value, u32>,
    absorbed: IndexVec<Value, bool>,
    body: Run,
    steps: Steps,
}

/// A tree that is being matched.
#[derive(Clone, Copy)]
struct Cover {
    /// Where its root stands.
    root: u32,
    inputs: Few<Value, 4>,
    fields: Few<u32, 2>,
    absorbed: Few<Value, 4>,
    kept: Option<Value>,
    stored: Option<(Value, u32)>,
    /// The instruction to blame if the tree traps.
    trapping: Option<Value>,
}

/// A short list that is cheap to copy, and so to go back to.
#[derive(Clone, Copy)]
struct Few<T, const N: usize>([T; N], u8);

impl<T, const N: usize> Few<T, N> {
    fn push(&mut self, item: T) {
        self.0[usize::from(self.1)] = item;
        self.1 += 1;
    }

    fn as_slice(&self) -> &[T] {
        &self.0[..usize::from(self.1)]
    }
}

/// No load is moved past more instructions than this.
const FURTHEST: usize = 16;

impl Cover {
    fn new(root: u32) -> Self {
        let (none, fields) = (Few([Value::new(0); 4], 0), Few([0; 2], 0));
        Self {
            root,
            inputs: none,
            fields,
            absorbed: none,
            kept: None,
            stored: None,
            trapping: None,
        }
    }
}

pub(crate) fn offset_of(global: GlobalId) -> u32 {
    global.raw() * size_of::<phiber_ir::Bits>() as u32
}

/// References are integers to the handlers.
pub(crate) fn plain(ty: Type) -> Type {
    if ty.is_reference() { Type::I32 } else { ty }
}

impl Selector<'_> {
    fn block(&mut self, block: Block) {
        let data = self.function.blocks[block];
        self.body = data.body;
        if let Terminator::Branch(condition) = data.terminator {
            self.branch(condition, data.position);
        } else {
            let inputs = data.terminator.operands(&self.function.lists).iter().copied();
            let inputs = Run::append(&mut self.steps.inputs, inputs);
            self.push(Work::End, None, inputs, data.position);
        }

        let mut catches = data.terminator == Terminator::Catch;
        for value in data.body.values().rev() {
            let node = &self.function.nodes[value];
            match node.inst {
                Inst::Nop | Inst::Const(_) | Inst::Vector(_) | Inst::Param(_) | Inst::Result(_) => {
                }
                Inst::Call(call) => {
                    let loses_registers = catches || self.target.is_guest_call(call.callee);
                    catches = false;
                    let work =
                        if loses_registers { Work::Call(value) } else { Work::Request(value) };
                    let inputs = self.function.list(call.arguments).iter().copied();
                    let inputs = Run::append(&mut self.steps.inputs, inputs);
                    self.push(work, None, inputs, node.position);
                }
                _ if self.absorbed[value] || prepare::source(&node.inst).is_some() => {}
                _ => self.instruction(value),
            }
        }
        self.push(Work::Start, None, Run::default(), data.position);
    }

    #[inline]
    fn push(&mut self, work: Work, output: Option<Value>, inputs: Run, position: Position) {
        self.steps.list.push(Step { work, output, inputs, position });
    }

    fn instruction(&mut self, value: Value) {
        let node = self.function.nodes[value];
        match node.inst {
            Inst::GlobalGet(global) if self.is_foreign(global) => {
                let work = Work::Service(Service::GlobalGet(global));
                self.push(work, Some(value), Run::default(), node.position);
            }
            Inst::GlobalSet(global, input) if self.is_foreign(global) => {
                let inputs = Run::append(&mut self.steps.inputs, [input]);
                self.push(Work::Service(Service::GlobalSet(global)), None, inputs, node.position);
            }
            Inst::Load(load, address, offset) if self.needs_check(offset) => {
                self.checked_access(value, address, offset, load.size());
            }
            Inst::Store(store, [address, _], offset) if self.needs_check(offset) => {
                self.checked_access(value, address, offset, store.size());
            }
            _ => self.value(value),
        }
    }

    fn branch(&mut self, condition: Value, at: Position) {
        let fused =
            self.root_node(condition).filter(|_| self.body.range().contains(&condition.index()));
        if !fused.is_some_and(|node| self.fuse(Root::Branch(node), condition, self.body.end, at)) {
            let kind = self.set.basic(Root::Branch(Node::Any));
            let inputs = Run::append(&mut self.steps.inputs, [condition]);
            self.push(Work::Tree(kind, [0; 2]), None, inputs, at);
        }
    }

    fn value(&mut self, value: Value) {
        let root = Root::Value(
            self.root_node(value).expect("every other instruction has been dealt with"),
        );
        let (candidates, at) = (self.set.candidates(root), self.function.nodes[value].position);
        if candidates.len() > 1 && self.fuse(root, value, value.raw(), at) {
            return;
        }
        // The last candidate is the instruction alone.
        let node = &self.function.nodes[value];
        let field = match node.inst {
            Inst::Load(.., offset) | Inst::Store(.., offset) => offset,
            Inst::GlobalGet(global) | Inst::GlobalSet(global, _) => offset_of(global),
            _ => 0,
        };
        let start = self.steps.inputs.len() as u32;
        node.inst.operands(&[]).iter().for_each(|&input| self.steps.inputs.push(input));
        let inputs = Run { start, end: self.steps.inputs.len() as u32 };
        let work = Work::Tree(candidates[candidates.len() - 1].kind, [field, 0]);
        self.push(work, node.ty.and(Some(value)), inputs, at);
    }

    /// Whether a global's value lives in another instance.
    fn is_foreign(&self, global: GlobalId) -> bool {
        self.target.module.globals[global].is_shared()
    }

    /// Portable handlers check every access. The others rely on guard pages.
    fn needs_check(&self, offset: u32) -> bool {
        self.target.family != Family::Portable
            && (!self.target.guarded || offset > MAX_GUARDED_OFFSET)
    }

    fn checked_access(&mut self, value: Value, address: Value, offset: u32, size: u32) {
        let position = self.function.nodes[value].position;
        // Once the check has passed, adding the offset cannot wrap.
        let sum = (offset > MAX_GUARDED_OFFSET).then(|| {
            let offset = prepare::constant(self.function, Type::I32, offset.into());
            let inst = Inst::Op(Op::I32Add, [address, offset, address]);
            let sum =
                self.function.nodes.push(phiber_ir::Node { inst, ty: Some(Type::I32), position });
            if let Inst::Load(_, address, offset) | Inst::Store(_, [address, _], offset) =
                &mut self.function.nodes[value].inst
            {
                (*address, *offset) = (sum, 0);
            }
            sum
        });
        // The check needs the address as a value, so nothing may be absorbed.
        let body = std::mem::take(&mut self.body);
        for value in [value].into_iter().chain(sum) {
            self.value(value);
        }
        self.body = body;
        let inputs = Run::append(&mut self.steps.inputs, [address]);
        self.push(Work::CheckBounds { offset, size: size as u8 }, None, inputs, position);
    }

    #[inline]
    fn root_node(&self, value: Value) -> Option<Node> {
        let node = &self.function.nodes[value];
        Some(match node.inst {
            Inst::Op(op, _) => Node::Op(op),
            Inst::Load(load, ..) => Node::Load(load),
            Inst::Store(store, ..) => Node::Store(store),
            Inst::Select(_) => Node::Select(plain(node.ty?)),
            Inst::GlobalGet(_) => Node::GlobalGet(plain(node.ty?)),
            Inst::GlobalSet(global, _) => {
                Node::GlobalSet(plain(self.target.module.globals[global].ty))
            }
            _ => return None,
        })
    }

    /// Adds the best tree of several instructions that matches at `value`, if there is one. Its
    /// step will stand at `place` in the block.
    fn fuse(&mut self, root: Root, value: Value, place: u32, at: Position) -> bool {
        let mut clues = [None; 3];
        for (clue, &operand) in clues.iter_mut().zip(self.function.nodes[value].inst.operands(&[]))
        {
            *clue = match self.function.nodes[operand].inst {
                Inst::Const(_) => Some(Clue::CONSTANT),
                _ if operand.raw() >= self.body.start => self.root_node(operand).map(Clue::of),
                _ => None,
            };
        }
        let is_branch = matches!(root, Root::Branch(_));
        for &Candidate { kind, clue } in self.set.candidates(root) {
            if !(if clue.is_some() { clues.contains(&clue) } else { is_branch }) {
                continue;
            }
            let shape = self.set.shape(kind);
            let Action::Tree(nodes) = &shape.action else { continue };
            let mut cover = Cover::new(place);
            let matched = match is_branch {
                true => self.absorb(&nodes[1..], value, &mut cover),
                false => self.node(nodes, value, &mut cover),
            };
            if matched.is_some() && self.fits(kind, &cover) {
                for &inner in cover.absorbed.as_slice() {
                    self.absorbed[inner] = true;
                }
                let output = shape.has_output().then(|| cover.kept.unwrap_or(value));
                let inputs =
                    Run::append(&mut self.steps.inputs, cover.inputs.as_slice().iter().copied());
                let at = cover.trapping.map_or(at, |value| self.function.nodes[value].position);
                self.push(Work::Tree(kind, cover.fields.0), output, inputs, at);
                return true;
            }
        }
        false
    }

    /// Checks what can only be known once the whole tree has matched.
    fn fits(&self, kind: Kind, cover: &Cover) -> bool {
        if cover.absorbed.1 == 0 {
            return true;
        }
        let shape = self.set.shape(kind);
        let operands = &shape.operands[usize::from(shape.has_output())..];
        let is_carried = |(operand, &input): (&phiber_isa::Operand, &Value)| {
            let bits = self.function.nodes[input].inst.bits();
            operand.is_variable || bits.is_some_and(|bits| operand.carries(bits))
        };
        // A kept value is made late, so nothing outside the tree may come between.
        let is_adjacent = |kept: Value| {
            let mut between = Run { start: kept.raw() + 1, end: cover.root }.values();
            let is_idle = |value: Value| {
                matches!(self.function.nodes[value].inst, Inst::Nop | Inst::Const(_))
                    || cover.absorbed.as_slice().contains(&value)
            };
            between.len() <= FURTHEST
                && between.all(is_idle)
                && !cover.inputs.as_slice().contains(&kept)
        };
        operands.iter().zip(cover.inputs.as_slice()).all(is_carried)
            && cover.kept.is_none_or(is_adjacent)
    }

    /// Matches the subtree that starts `nodes` against an operand, and gives the nodes after it.
    #[inline]
    fn operand<'n>(
        &self,
        nodes: &'n [Node],
        value: Value,
        cover: &mut Cover,
    ) -> Option<&'n [Node]> {
        let inst = &self.function.nodes[value].inst;
        match nodes[0] {
            Node::Any => cover.inputs.push(value),
            Node::Imm => cover.inputs.push(inst.bits().map(|_| value)?),
            Node::Is(number) => (*inst == Inst::Const(number.into())).then_some(())?,
            _ => return self.absorb(nodes, value, cover),
        }
        Some(&nodes[1..])
    }

    fn absorb<'n>(&self, nodes: &'n [Node], value: Value, cover: &mut Cover) -> Option<&'n [Node]> {
        if !self.body.range().contains(&value.index()) {
            return None;
        }
        let keeps = nodes[0] == Node::Keep;
        if keeps == (self.uses[value] == 1) {
            return None;
        }
        // Two loads may change places, since either would trap alike.
        let is_undisturbed = || {
            let mut between = Run { start: value.raw() + 1, end: cover.root }.values();
            let disturbs = |inst: &Inst| inst.has_effect() && !matches!(inst, Inst::Load(..));
            between.len() <= FURTHEST
                && !between.any(|value| disturbs(&self.function.nodes[value].inst))
        };
        let can_move = match self.function.nodes[value].inst {
            Inst::Op(op, _) => !op.traps(),
            Inst::Load(_, _, offset) => !self.needs_check(offset) && is_undisturbed(),
            Inst::GlobalGet(global) => !self.is_foreign(global) && is_undisturbed(),
            _ => false,
        };
        can_move.then_some(())?;
        cover.absorbed.push(value);
        if keeps {
            cover.kept = Some(value);
        }
        self.node(&nodes[usize::from(keeps)..], value, cover)
    }

    /// Matches the subtree that starts `nodes` against the instruction `value` itself.
    fn node<'n>(&self, nodes: &'n [Node], value: Value, cover: &mut Cover) -> Option<&'n [Node]> {
        let children = |operands: &[Value], cover: &mut Cover| {
            operands
                .iter()
                .try_fold(&nodes[1..], |rest, &operand| self.operand(rest, operand, cover))
        };
        match (nodes[0], self.function.nodes[value].inst) {
            (Node::Op(wanted), Inst::Op(op, operands)) => {
                let before = *cover;
                let count = op.operands().len();
                (op == wanted).then(|| children(&operands[..count], cover)).flatten().or_else(
                    || {
                        *cover = before;
                        (op.swapped() == Some(wanted))
                            .then(|| children(&[operands[1], operands[0]], cover))?
                    },
                )
            }
            (Node::Load(wanted), Inst::Load(load, address, offset)) if load == wanted => {
                cover.fields.push(offset);
                cover.trapping = Some(value);
                children(&[address], cover)
            }
            (Node::Stored(wanted), Inst::Load(load, address, offset)) => {
                cover.trapping = Some(value);
                (load == wanted && cover.stored == Some((address, offset))).then_some(&nodes[1..])
            }
            (Node::Store(_), Inst::Store(_, operands, offset)) => {
                cover.fields.push(offset);
                cover.stored = Some((operands[0], offset));
                children(&operands, cover)
            }
            (Node::Select(_), Inst::Select(operands)) => children(&operands, cover),
            (Node::GlobalGet(ty), Inst::GlobalGet(global)) => {
                cover.fields.push(offset_of(global));
                (plain(self.function.type_of(value)) == ty).then_some(&nodes[1..])
            }
            (Node::GlobalSet(_), Inst::GlobalSet(global, input)) => {
                cover.fields.push(offset_of(global));
                children(&[input], cover)
            }
            _ => None,
        }
    }
}
