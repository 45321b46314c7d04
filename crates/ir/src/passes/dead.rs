//! Removes the instructions that nothing needs, copies among them.

use super::fold::original;
use crate::{Function, IndexVec, Inst, Value, index_vec};

pub(super) fn remove(function: &mut Function) {
    // Taken out so that operands can be rewritten while the instructions are being read.
    let mut lists = std::mem::take(&mut function.lists);
    let mut marks = Marks { needed: index_vec![false; function.nodes.len()], pending: Vec::new() };

    for block in function.blocks.indices() {
        for value in function.blocks[block].body.values() {
            if function.nodes[value].inst.has_effect() {
                marks.need(value);
            }
        }
        let mut terminator = function.blocks[block].terminator;
        marks.need_all(function, terminator.operands_mut(&mut lists));
        function.blocks[block].terminator = terminator;

        while let Some(value) = marks.pending.pop() {
            let mut inst = function.nodes[value].inst;
            marks.need_all(function, inst.operands_mut(&mut lists));
            function.nodes[value].inst = inst;
        }
    }

    function.lists = lists;
    for (node, needed) in function.nodes.iter_mut().zip(marks.needed) {
        if !needed {
            (node.inst, node.ty) = (Inst::Nop, None);
        }
    }
}

struct Marks {
    needed: IndexVec<Value, bool>,
    pending: Vec<Value>,
}

impl Marks {
    #[inline]
    fn need(&mut self, value: Value) {
        if !std::mem::replace(&mut self.needed[value], true) {
            self.pending.push(value);
        }
    }

    #[inline]
    fn need_all(&mut self, function: &Function, operands: &mut [Value]) {
        for operand in operands {
            *operand = original(function, *operand);
            self.need(*operand);
        }
    }
}
