//! Building a program directly, for compilers that target Phiber.
//!
//! Declare things with a [`ProgramBuilder`], then write each function with a [`FunctionBuilder`].
//! There are no phis to place: assign to [`Variable`]s, and the builder makes SSA of them.
//!
//! ```
//! use phiber::ir::ProgramBuilder;
//! use phiber::{Linker, Store, Type};
//!
//! let mut program = ProgramBuilder::new("factorial");
//! let factorial = program.function("factorial", &[Type::I64], &[Type::I64]);
//! program.export("factorial", factorial);
//! program.define(factorial, |b| {
//!     let [n, product] = [b.variable(Type::I64), b.variable(Type::I64)];
//!     let [test, step, done] = [b.block(), b.block(), b.block()];
//!     let (argument, one) = (b.param(0), b.constant(1_i64));
//!     b.set(n, argument);
//!     b.set(product, one);
//!
//!     b.switch_to(test);
//!     let (factor, so_far) = (b.get(n), b.get(product));
//!     let more = b.op("i64.gt_s", &[factor, one]);
//!     b.branch(more, step, done);
//!
//!     b.switch_to(step);
//!     let larger = b.op("i64.mul", &[so_far, factor]);
//!     let smaller = b.op("i64.sub", &[factor, one]);
//!     b.set(product, larger);
//!     b.set(n, smaller);
//!     b.jump(test);
//!
//!     b.switch_to(done);
//!     b.ret(&[so_far]);
//! })?;
//!
//! let mut store = Store::new(());
//! let instance = Linker::new().instantiate(&mut store, &program.finish()?)?;
//! let factorial = instance.get_typed_func::<i64, i64>(&store, "factorial")?;
//! assert_eq!(factorial.call(&mut store, 20)?, 2_432_902_008_176_640_000);
//! # Ok::<(), phiber::Error>(())
//! ```
//!
//! Operations, loads and stores go by their names in the `.phi` text form, which are WebAssembly's
//! wherever it has one. A mistake, such as an operand of the wrong type, never panics: the first
//! one is reported by [`ProgramBuilder::define`] or [`ProgramBuilder::finish`].

mod function;
mod names;
mod program;

use std::sync::atomic::{AtomicUsize, Ordering};

pub use function::FunctionBuilder;
pub use program::ProgramBuilder;

/// What is wrong, before it is known where.
type Checked<T = ()> = Result<T, String>;

/// Tells one builder's handles from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Owner(usize);

impl Owner {
    fn new() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident($raw:ty), $foreign:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub struct $name(Owner, $raw);

        impl $name {
            fn within(self, owner: Owner) -> Checked<$raw> {
                if self.0 == owner { Ok(self.1) } else { Err($foreign.into()) }
            }
        }
    )*};
}

handles! {
    /// A function of the program, imported or its own.
    Function(phiber_ir::FunctionId), "the function belongs to another program";
    /// The type of an indirect call.
    Signature(phiber_ir::SignatureId), "the signature belongs to another program";
    /// A variable that all functions share.
    Global(phiber_ir::GlobalId), "the global belongs to another program";
    /// A basic block of one function.
    Block(phiber_ir::Block), "the block belongs to another function";
    /// A mutable variable of one function. It starts as zero.
    Variable(phiber_ir::Variable), "the variable belongs to another function";
    /// The result of an instruction of one function, from the last time that it ran. It can be used
    /// anywhere in the function, and is zero where the instruction has not yet run.
    Value(usize), "the value belongs to another function";
}

/// The type and bits of a value that needs no store.
fn constant(value: crate::Value) -> Checked<(crate::Type, phiber_ir::Bits)> {
    match value.plain_bits() {
        Some(bits) if bits == 0 || !value.ty().is_reference() => Ok((value.ty(), bits)),
        _ => Err("the only constant reference is null".into()),
    }
}
