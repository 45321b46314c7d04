//! The library as translated code sees it: the functions of an import module.

use phiber_ir::{Bits, Signature, Type};

use super::{Arguments, Guest, Intrinsic, Rest, invoke, start};
use crate::Halt;

/// A function that a translated image imports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum HostCall {
    /// `start(stack base) -> stack limit`: makes room for the stack, and stores the arguments.
    Start,
    /// `take_signal() -> i64`: a signal that is due, with its handler in the high word, or 0.
    TakeSignal,
    /// An intrinsic. A variadic one ends with the address and the number of its further words.
    Intrinsic(Intrinsic),
}

impl HostCall {
    /// The module that they are imported from.
    pub const MODULE: &str = "maple";

    /// The function with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        let intrinsics = Intrinsic::ALL.iter().copied().map(Self::Intrinsic);
        [Self::Start, Self::TakeSignal].into_iter().chain(intrinsics).find(|call| call.name() == name)
    }

    /// The name it is imported by.
    pub fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::TakeSignal => "take_signal",
            Self::Intrinsic(intrinsic) => intrinsic.name(),
        }
    }

    /// Its type.
    pub fn signature(self) -> Signature {
        match self {
            Self::Start => Signature::new(&[Type::I32], &[Type::I32]),
            Self::TakeSignal => Signature::new(&[], &[Type::I64]),
            Self::Intrinsic(intrinsic) => intrinsic.signature().in_ssa(),
        }
    }

    /// Calls it with arguments of its type.
    pub fn call(self, guest: &mut impl Guest, arguments: &[Bits], results: &mut [Bits]) -> Result<(), Halt> {
        let result = match self {
            Self::Start => start(guest, arguments[0] as u32)?.into(),
            Self::TakeSignal => {
                let (_, library, sandbox) = guest.parts();
                let (signal, handler) = library.take_signal(sandbox).unwrap_or_default();
                u64::from(signal) | u64::from(handler) << 32
            }
            Self::Intrinsic(intrinsic) => invoke(intrinsic, to_words(intrinsic, arguments), guest)?,
        };
        results.fill(result.into());
        Ok(())
    }
}

fn to_words(intrinsic: Intrinsic, values: &[Bits]) -> Arguments {
    let params = &intrinsic.signature().params;
    let mut arguments = Arguments::default();
    let mut next = 0;
    for (kind, &bits) in params.iter().zip(values) {
        for word in 0..kind.words() {
            arguments.words[next] = (bits as u64 >> (32 * word)) as u32;
            next += 1;
        }
    }
    if let [address, count] = values[params.len()..] {
        arguments.rest = Rest { address: address as u32, count: count as u32 };
    }
    arguments
}
