//! Writing one function.
//!
//! The internal builder trusts its front ends, so everything is checked here before it gets there.
//! Each value is also kept in a variable of its own, through which other blocks read it. That costs
//! nothing where the value's block dominates the reader, and leaves no way to break SSA form.

use std::collections::HashSet;
use std::fmt;

use phiber_ir::{
    self as ir, Builder, Callee, FunctionId, IndexVec, MessageId, Module, Position, Service,
};

use super::{Block, Checked, Function, Global, Owner, Signature, Value, Variable, constant, names};
use crate::Type::{self, I32};

/// Writes a function, a block at a time. See [`ProgramBuilder::define`](super::ProgramBuilder::define).
///
/// Conditions and addresses are `i32`. Instructions after the end of a block, and before the next
/// [`switch_to`](Self::switch_to), are never reached. A block that is reached but not ended traps.
pub struct FunctionBuilder<'p> {
    program: Owner,
    owner: Owner,
    raw: Builder<'p>,
    signature: &'p ir::Signature,
    /// The messages of its traps, which will follow those that the module already has.
    messages: &'p mut Vec<String>,
    /// The variable that holds each value, the parameters first.
    values: Vec<ir::Variable>,
    variables: IndexVec<ir::Variable, Type>,
    filled: HashSet<ir::Block>,
    line: u32,
    /// The first mistake, and its line.
    mistake: Option<(u32, String)>,
}

impl FunctionBuilder<'_> {
    /// Sets the line of source, from 1, that backtraces give for the instructions that follow.
    pub fn at(&mut self, line: u32) {
        self.line = line;
        self.raw.at(Position(line));
    }

    /// The parameter with this number, from 0.
    pub fn param(&mut self, number: usize) -> Value {
        if number >= self.signature.params.len() {
            return self.value(|_| Err(format!("there is no parameter {number}")));
        }
        Value(self.owner, number)
    }

    /// A constant.
    pub fn constant(&mut self, value: impl Into<crate::Value>) -> Value {
        self.value(|b| constant(value.into()).map(|(ty, bits)| b.raw.constant(ty, bits)))
    }

    /// Applies an operation, such as `i32.add`, `f64.lt` or `i64.extend_i32_s`.
    pub fn op(&mut self, name: &str, operands: &[Value]) -> Value {
        self.value(|b| {
            let op = names::op(name)?;
            let types: Vec<_> = op.operands().iter().map(|operand| operand.ty).collect();
            b.operands(name, operands, &types).map(|operands| b.raw.op(op, &operands))
        })
    }

    /// `then` unless `condition` is zero, and `otherwise` if it is.
    pub fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.value(|b| {
            let ty = b.type_of(then)?;
            let operands = b.operands("select", &[condition, then, otherwise], &[I32, ty, ty])?;
            Ok(b.raw.select(operands[0], operands[1], operands[2]))
        })
    }

    /// Declares a variable.
    pub fn variable(&mut self, ty: Type) -> Variable {
        Variable(self.owner, self.declare(ty))
    }

    /// The value that a variable has here.
    pub fn get(&mut self, variable: Variable) -> Value {
        self.value(|b| Ok(b.raw.get(variable.within(b.owner)?)))
    }

    /// Gives a variable a new value.
    pub fn set(&mut self, variable: Variable, value: Value) {
        self.effect(|b| {
            let variable = variable.within(b.owner)?;
            b.operand("set", value, b.variables[variable]).map(|value| b.raw.set(variable, value))
        });
    }

    /// Reads a global.
    pub fn global_get(&mut self, global: Global) -> Value {
        self.value(|b| Ok(b.raw.global_get(global.within(b.program)?)))
    }

    /// Writes a global.
    pub fn global_set(&mut self, global: Global, value: Value) {
        self.effect(|b| {
            let global = global.within(b.program)?;
            let value = b.operand("global_set", value, b.raw.module().globals[global].ty);
            value.map(|value| b.raw.global_set(global, value))
        });
    }

    /// Reads memory at `address + offset` with a load such as `i32.load` or `i64.load8_u`. The sum
    /// does not wrap, and traps if it is out of bounds.
    pub fn load(&mut self, name: &str, address: Value, offset: u32) -> Value {
        self.value(|b| {
            let (load, address) = (names::load(name)?, b.operand(name, address, I32)?);
            Ok(b.raw.load(load, address, offset))
        })
    }

    /// Writes memory at `address + offset` with a store such as `f64.store` or `i32.store8`.
    pub fn store(&mut self, name: &str, address: Value, offset: u32, value: Value) {
        self.effect(|b| {
            let store = names::store(name)?;
            let operands = b.operands(name, &[address, value], &[I32, store.ty()]);
            operands.map(|operands| b.raw.store(store, operands[0], offset, operands[1]))
        });
    }

    /// A load that reaches a [`Device`](crate::Device), if one is mapped at the address.
    pub fn load_volatile(&mut self, name: &str, address: Value) -> Value {
        self.value(|b| Ok(b.serve(name, Service::VolatileLoad(names::load(name)?), &[address])?[0]))
    }

    /// A store that reaches a [`Device`](crate::Device), if one is mapped at the address.
    pub fn store_volatile(&mut self, name: &str, address: Value, value: Value) {
        self.effect(|b| {
            b.serve(name, Service::VolatileStore(names::store(name)?), &[address, value])
        });
    }

    /// Adds pages to memory. Gives how many there were, or -1 if it cannot grow.
    pub fn memory_grow(&mut self, pages: Value) -> Value {
        self.value(|b| Ok(b.serve("memory_grow", Service::MemoryGrow, &[pages])?[0]))
    }

    /// Copies `length` bytes. The two ranges may overlap.
    pub fn memory_copy(&mut self, to: Value, from: Value, length: Value) {
        self.effect(|b| b.serve("memory_copy", Service::MemoryCopy, &[to, from, length]));
    }

    /// Sets `length` bytes to `byte`.
    pub fn memory_fill(&mut self, to: Value, byte: Value, length: Value) {
        self.effect(|b| b.serve("memory_fill", Service::MemoryFill, &[to, byte, length]));
    }

    /// Calls a function and gives its results.
    pub fn call(&mut self, function: Function, arguments: &[Value]) -> Vec<Value> {
        self.call_any(function.within(self.program).map(Callee::Function), arguments)
    }

    /// Calls the function with this [address](super::ProgramBuilder::address_of). Traps if there is
    /// none, or it has another signature.
    pub fn call_indirect(
        &mut self,
        signature: Signature,
        address: Value,
        arguments: &[Value],
    ) -> Vec<Value> {
        let callee = signature.within(self.program).map(|it| Callee::Indirect(0.into(), it));
        self.call_any(callee, &[arguments, &[address]].concat())
    }

    /// Declares a block, to be filled later.
    pub fn block(&mut self) -> Block {
        Block(self.owner, self.raw.block())
    }

    /// Starts filling a block, which is done once. A block that has not ended jumps to it.
    pub fn switch_to(&mut self, block: Block) {
        match block.within(self.owner) {
            Ok(block) if self.filled.insert(block) => self.raw.switch_to(block),
            other => _ = self.effect(|_| other.and(Err::<(), _>("a block is filled twice".into()))),
        }
    }

    /// Ends the block by going to `target`.
    pub fn jump(&mut self, target: Block) {
        self.effect(|b| target.within(b.owner).map(|target| b.raw.jump(target)));
    }

    /// Ends the block by going to `then`, or to `otherwise` if `condition` is zero.
    pub fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.effect(|b| {
            let (then, otherwise) = (then.within(b.owner)?, otherwise.within(b.owner)?);
            b.operand("branch", condition, I32).map(|it| b.raw.branch(it, then, otherwise))
        });
    }

    /// Ends the block by going to `targets[index]`, or to `default` if there is no such entry.
    pub fn switch(&mut self, index: Value, targets: &[Block], default: Block) {
        self.effect(|b| {
            let targets = targets.iter().map(|target| target.within(b.owner));
            let (targets, default) =
                (targets.collect::<Checked<Vec<_>>>()?, default.within(b.owner)?);
            b.operand("switch", index, I32).map(|index| b.raw.switch(index, &targets, default))
        });
    }

    /// Ends the block by returning.
    pub fn ret(&mut self, results: &[Value]) {
        self.effect(|b| b.operands("ret", results, &b.signature.results).map(|it| b.raw.ret(&it)));
    }

    /// Ends the block by a call whose results are this function's. It takes no more stack.
    pub fn tail_call(&mut self, function: Function, arguments: &[Value]) {
        self.effect(|b| {
            let callee = Callee::Function(function.within(b.program)?);
            b.arguments("tail_call", callee, arguments).map(|it| b.raw.tail_call(callee, &it))
        });
    }

    /// Ends the block by stopping the program with a message.
    pub fn trap(&mut self, message: &str) {
        self.effect(|b| {
            b.raw.trap(MessageId::new(b.raw.module().messages.len() + b.messages.len()));
            b.messages.push(message.into());
            Ok(())
        });
    }
}

impl<'p> FunctionBuilder<'p> {
    pub(super) fn new(
        program: Owner,
        module: &'p Module,
        function: FunctionId,
        messages: &'p mut Vec<String>,
    ) -> Self {
        let signature = module.signature_of(function);
        let mut builder = Self {
            program,
            owner: Owner::new(),
            raw: Builder::new(module, signature),
            signature,
            messages,
            values: Vec::new(),
            variables: IndexVec::new(),
            filled: HashSet::new(),
            line: 0,
            mistake: None,
        };
        for number in 0..signature.params.len() {
            builder.keep(builder.raw.param(number));
        }
        builder
    }

    pub(super) fn finish(self) -> Result<ir::Function, (u32, String)> {
        self.mistake.map_or_else(|| Ok(self.raw.finish()), Err)
    }

    /// Adds instructions, unless there is a mistake in them or before them.
    fn effect<R>(&mut self, add: impl FnOnce(&mut Self) -> Checked<R>) -> Option<R> {
        if self.mistake.is_some() {
            return None;
        }
        if !self.raw.is_open() {
            let unreachable = self.raw.block();
            self.raw.switch_to(unreachable);
        }
        add(self).map_err(|mistake| self.mistake = Some((self.line, mistake))).ok()
    }

    fn value(&mut self, add: impl FnOnce(&mut Self) -> Checked<ir::Value>) -> Value {
        self.effect(add).map_or(self.placeholder(), |value| self.keep(value))
    }

    /// Stands for a value after a mistake, when nothing looks at values any more.
    fn placeholder(&self) -> Value {
        Value(self.owner, usize::MAX)
    }

    fn keep(&mut self, value: ir::Value) -> Value {
        let variable = self.declare(self.raw.type_of(value));
        self.raw.set(variable, value);
        self.values.push(variable);
        Value(self.owner, self.values.len() - 1)
    }

    fn declare(&mut self, ty: Type) -> ir::Variable {
        self.variables.push(ty);
        self.raw.variable(ty)
    }

    fn type_of(&self, value: Value) -> Checked<Type> {
        Ok(self.variables[self.values[value.within(self.owner)?]])
    }

    fn operand(&mut self, user: &str, value: Value, ty: Type) -> Checked<ir::Value> {
        Ok(self.operands(user, &[value], &[ty])?[0])
    }

    fn operands(
        &mut self,
        user: &str,
        values: &[Value],
        types: &[Type],
    ) -> Checked<Vec<ir::Value>> {
        let given = values.iter().map(|&value| self.type_of(value)).collect::<Checked<Vec<_>>>()?;
        if given != types {
            let list = |all: &[Type]| all.iter().map(|ty| ty.name()).collect::<Vec<_>>().join(", ");
            return Err(format!("`{user}` takes ({}), not ({})", list(types), list(&given)));
        }
        Ok(values.iter().map(|value| self.raw.get(self.values[value.1])).collect())
    }

    fn arguments(
        &mut self,
        user: &str,
        callee: Callee,
        values: &[Value],
    ) -> Checked<Vec<ir::Value>> {
        let mut types = self.raw.module().callee_signature(callee).params.to_vec();
        types.extend(matches!(callee, Callee::Indirect(..)).then_some(I32));
        self.operands(user, values, &types)
    }

    fn serve(&mut self, user: &str, service: Service, values: &[Value]) -> Checked<Vec<ir::Value>> {
        let arguments = self.arguments(user, Callee::Service(service), values)?;
        Ok(self.raw.call(Callee::Service(service), &arguments).values().collect())
    }

    fn call_any(&mut self, callee: Checked<Callee>, values: &[Value]) -> Vec<Value> {
        // Even after a mistake there are as many results as the caller will index.
        let module = self.raw.module();
        let count = callee.as_ref().map_or(1, |&it| module.callee_signature(it).results.len());
        let results = self.effect(|b| {
            let callee = callee?;
            b.arguments("call", callee, values).map(|arguments| b.raw.call(callee, &arguments))
        });
        match results {
            Some(results) => results.values().map(|result| self.keep(result)).collect(),
            None => vec![self.placeholder(); count],
        }
    }
}

impl fmt::Debug for FunctionBuilder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FunctionBuilder").field("line", &self.line).finish_non_exhaustive()
    }
}
