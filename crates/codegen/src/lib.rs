//! Lowers a function from SSA to VM code.
//!
//! 1. `prepare` respells a few operations and counts uses.
//! 2. `select` covers each block with the instruction set's trees.
//! 3. `flow` finds the loops and guesses how often each edge is taken.
//! 4. `liveness` finds where each value is needed, and `webs` lets the values that meet at a phi
//!    share one slot.
//! 5. `allocate` walks the blocks once, puts values in registers and slots, and emits code.
//! 6. `layout` turns phis into moves on edges and orders the blocks.
//!
//! Every step is close to linear in the size of the function, and none recurses on its shape.

mod allocate;
mod code;
mod convention;
mod emit;
mod flow;
mod layout;
mod listing;
mod liveness;
mod prepare;
mod select;
mod stubs;
mod webs;

pub use code::{Frame, FrameRef, Instruction, Item, Label, Location, Lowered, Need, Request, Word};
pub use convention::{passing, slots_for};
use phiber_ir::{Block, Callee, Function, FunctionId, Module, Type, Value};
use phiber_isa::{Family, InstructionSet};
pub use stubs::{compiled_stub, link_stub, start_stub};

/// What code is being made for.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// The module that the function belongs to.
    pub module: &'a Module,
    /// How many of its functions are imported.
    pub imported_functions: usize,
    /// The engines that will run the code.
    pub family: Family,
    /// Whether the code uses fuel.
    pub metered: bool,
    /// Whether memory will have guard pages.
    pub guarded: bool,
}

impl Target<'_> {
    /// Whether code can make this call without the runtime, at least most of the time.
    pub fn is_guest_call(&self, callee: Callee) -> bool {
        match callee {
            Callee::Function(function) => function.index() >= self.imported_functions,
            Callee::Indirect(table, _) => table.index() == 0,
            Callee::Service(_) => false,
        }
    }

    fn set(&self) -> &'static InstructionSet {
        InstructionSet::of(self.family)
    }
}

/// Lowers the valid, sorted `function` that is the body of `id`.
pub fn lower(target: Target, id: FunctionId, function: Function) -> Lowered {
    lower_then(target, id, function, |allocator| allocator.emitter.code)
}

/// Where the code that [`lower`] makes has each live value while it asks for fuel at `header`.
pub fn live_at(
    target: Target,
    id: FunctionId,
    function: Function,
    header: Block,
) -> (Frame, Vec<(Value, Type, Location)>) {
    lower_then(target, id, function, |allocator| {
        (allocator.emitter.code.frame, allocator.live_at(header))
    })
}

fn lower_then<T>(
    target: Target,
    id: FunctionId,
    mut function: Function,
    then: impl FnOnce(allocate::Allocator) -> T,
) -> T {
    let uses = prepare::run(&mut function);
    let steps = select::run(target, &mut function, &uses);
    let flow = flow::Flow::of(&function, &steps);
    let mut lives = liveness::Lives::of(target, &function, &steps, &flow);
    let webs = webs::join(&function, &mut lives);
    then(layout::run(allocate::run(target, id, &function, &steps, &flow, lives, webs)))
}
