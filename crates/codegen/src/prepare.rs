//! Respells operations in the ways that the instruction set prefers, and counts uses.
//!
//! From here on constants belong to no block: each is made afresh wherever it is needed.

use phiber_ir::{Function, IndexVec, Inst, Load, Node, Op, Store, Type, Value, index_vec};
use phiber_isa::MAX_GUARDED_OFFSET;

/// Gives the number of uses of each of the function's original values.
pub(crate) fn run(function: &mut Function) -> IndexVec<Value, u32> {
    let mut uses = index_vec![0; function.nodes.len()];
    let mut lists = std::mem::take(&mut function.lists);
    for block in function.blocks.indices() {
        let mut data = function.blocks[block];
        for value in data.phis.values().chain(data.body.values()) {
            let mut inst = function.nodes[value].inst;
            if matches!(inst, Inst::Nop | Inst::Const(_)) || source(&inst).is_some() {
                continue;
            }
            for operand in inst.operands_mut(&mut lists) {
                *operand = original(function, *operand);
            }
            for &operand in inst.operands(&lists) {
                uses[operand] += 1;
            }
            function.nodes[value].inst = respell(function, inst);
        }
        for operand in data.terminator.operands_mut(&mut lists) {
            *operand = original(function, *operand);
            uses[*operand] += 1;
        }
        function.blocks[block] = data;
    }
    function.lists = lists;
    uses
}

/// The operand of an instruction that changes no bits, since integers are kept zero-extended.
#[inline]
pub(crate) fn source(inst: &Inst) -> Option<Value> {
    match *inst {
        Inst::Copy(source) | Inst::Op(Op::I64ExtendI32U, [source, ..]) => Some(source),
        _ => None,
    }
}

#[inline]
fn original(function: &Function, mut value: Value) -> Value {
    while let Some(source) = source(&function.nodes[value].inst) {
        value = source;
    }
    value
}

/// Adds a constant.
pub(crate) fn constant(function: &mut Function, ty: Type, bits: u64) -> Value {
    let inst = Inst::constant(ty, bits.into());
    function.nodes.push(Node { inst, ty: Some(ty), position: Default::default() })
}

#[inline]
fn scalar(function: &Function, value: Value) -> Option<u64> {
    if let Inst::Const(bits) = function.nodes[value].inst { Some(bits) } else { None }
}

#[inline]
fn respell(function: &mut Function, inst: Inst) -> Inst {
    match inst {
        Inst::Op(op, [a, b, _]) if let Some(bits) = scalar(function, b) => {
            match with_constant(op, bits) {
                Some((op, bits)) => {
                    Inst::Op(op, [a, constant(function, op.operands()[1].ty, bits), a])
                }
                None => inst,
            }
        }
        Inst::Load(load, address, offset) => {
            let (address, offset) = absolute(function, address, offset);
            Inst::Load(Load::canonical(load), address, offset)
        }
        Inst::Store(store, [address, value], offset) => {
            let (address, offset) = absolute(function, address, offset);
            let store = match store {
                Store::F32 if scalar(function, value).is_some() => Store::I32,
                Store::F64 if scalar(function, value).is_some() => Store::I64,
                _ => store.canonical(),
            };
            Inst::Store(store, [address, value], offset)
        }
        _ => inst,
    }
}

/// A cheaper or more usual operation and constant that do the same as `op` with `bits`.
fn with_constant(op: Op, bits: u64) -> Option<(Op, u64)> {
    use Op::*;
    let exponent = bits.is_power_of_two().then(|| bits.trailing_zeros().into());
    Some(match op {
        I32Sub => (I32Add, bits.wrapping_neg()),
        I64Sub => (I64Add, bits.wrapping_neg()),
        I32Rotl => (I32Rotr, bits.wrapping_neg()),
        I64Rotl => (I64Rotr, bits.wrapping_neg()),
        I32Mul => (I32Shl, exponent?),
        I64Mul => (I64Shl, exponent?),
        I32DivU => (I32ShrU, exponent?),
        I64DivU => (I64ShrU, exponent?),
        I32RemU => (I32And, exponent.map(|_| bits - 1)?),
        I64RemU => (I64And, exponent.map(|_| bits - 1)?),
        I32GtU if bits == 0 => (I32Ne, 0),
        I64GtU if bits == 0 => (I64Ne, 0),
        _ => return None,
    })
}

/// Moves a constant address into the offset.
#[inline]
fn absolute(function: &mut Function, address: Value, offset: u32) -> (Value, u32) {
    match scalar(function, address).map(|address| address + u64::from(offset)) {
        Some(sum) if sum != offset.into() && sum <= MAX_GUARDED_OFFSET.into() => {
            (constant(function, Type::I32, 0), sum as u32)
        }
        _ => (address, offset),
    }
}
