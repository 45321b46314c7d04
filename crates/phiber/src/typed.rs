//! Rust types that stand for guest types, so that calls in both directions are checked once.
//!
//! The traits are sealed: their workings are supertraits that cannot be named outside the crate.

use phiber_ir::{Bits, Signature, Word};

use crate::{Caller, Result, Type};

/// `i32`, `u32`, `i64`, `u64`, `f32` or `f64`.
pub trait Number: sealed::Number {}

/// The parameters or results of a function: `()`, one [`Number`], or a tuple of up to 12.
pub trait Numbers: sealed::Numbers {}

/// What a host function returns: [`Numbers`], or a [`Result`] of them.
pub trait HostResult: sealed::HostResult {}

/// A closure that can be a host function. It takes up to 12 [`Number`]s, after a [`Caller`] if it
/// wants one, and returns a [`HostResult`].
pub trait IntoFunc<T, Params, Results>: sealed::IntoFunc<T, Params, Results> {}

pub(crate) mod sealed {
    use super::{Bits, Caller, Result, Signature, Type};

    pub trait Number: phiber_ir::Word {}

    pub trait Numbers {
        const TYPES: &[Type];
        fn decode(bits: &[Bits]) -> Self;
        fn encode(self, bits: &mut [Bits]);
    }

    pub trait HostResult {
        type Numbers: Numbers;
        fn into_result(self) -> Result<Self::Numbers>;
    }

    pub trait IntoFunc<T, Params, Results>: Send + Sync + 'static {
        fn signature() -> Signature;
        fn invoke(&self, caller: Caller<T>, params: &[Bits], results: &mut [Bits]) -> Result<()>;
    }
}

impl<N: sealed::Number> Number for N {}
impl<N: sealed::Numbers> Numbers for N {}
impl<R: sealed::HostResult> HostResult for R {}
impl<T, P, R, F: sealed::IntoFunc<T, P, R>> IntoFunc<T, P, R> for F {}

impl sealed::Number for i32 {}
impl sealed::Number for u32 {}
impl sealed::Number for i64 {}
impl sealed::Number for u64 {}
impl sealed::Number for f32 {}
impl sealed::Number for f64 {}

impl<N: sealed::Number> sealed::Numbers for N {
    const TYPES: &[Type] = &[N::TYPE];

    fn decode(bits: &[Bits]) -> Self {
        Self::from_value(bits[0])
    }

    fn encode(self, bits: &mut [Bits]) {
        bits[0] = self.into_value();
    }
}

impl<N: sealed::Numbers> sealed::HostResult for N {
    type Numbers = N;

    fn into_result(self) -> Result<N> {
        Ok(self)
    }
}

impl<N: sealed::Numbers> sealed::HostResult for Result<N> {
    type Numbers = N;

    fn into_result(self) -> Self {
        self
    }
}

macro_rules! arity {
    ($($N:ident $place:tt)*) => {
        impl<$($N: sealed::Number),*> sealed::Numbers for ($($N,)*) {
            const TYPES: &[Type] = &[$($N::TYPE),*];

            #[allow(clippy::unused_unit, reason = "the empty tuple is one of the arities")]
            fn decode(_bits: &[Bits]) -> Self {
                ($(Word::from_value(_bits[$place]),)*)
            }

            fn encode(self, _bits: &mut [Bits]) {
                $(_bits[$place] = self.$place.into_value();)*
            }
        }

        impl<T, R, Function, $($N),*> sealed::IntoFunc<T, ($($N,)*), R> for Function
        where
            Function: Fn($($N),*) -> R + Send + Sync + 'static,
            R: sealed::HostResult,
            $($N: sealed::Number,)*
        {
            fn signature() -> Signature {
                signature::<($($N,)*), R::Numbers>()
            }

            fn invoke(&self, _: Caller<T>, _params: &[Bits], results: &mut [Bits]) -> Result<()> {
                deliver(self($(Word::from_value(_params[$place])),*), results)
            }
        }

        impl<T, R, Function, $($N),*> sealed::IntoFunc<T, (Caller<'static, ()>, $($N,)*), R>
            for Function
        where
            Function: Fn(Caller<T>, $($N),*) -> R + Send + Sync + 'static,
            R: sealed::HostResult,
            $($N: sealed::Number,)*
        {
            fn signature() -> Signature {
                signature::<($($N,)*), R::Numbers>()
            }

            fn invoke(
                &self,
                caller: Caller<T>,
                _params: &[Bits],
                results: &mut [Bits],
            ) -> Result<()> {
                deliver(self(caller, $(Word::from_value(_params[$place])),*), results)
            }
        }
    };
}

arity!();
arity!(A 0);
arity!(A 0 B 1);
arity!(A 0 B 1 C 2);
arity!(A 0 B 1 C 2 D 3);
arity!(A 0 B 1 C 2 D 3 E 4);
arity!(A 0 B 1 C 2 D 3 E 4 F 5);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10);
arity!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

pub(crate) fn signature<Params: sealed::Numbers, Results: sealed::Numbers>() -> Signature {
    Signature::new(Params::TYPES, Results::TYPES)
}

fn deliver(returned: impl sealed::HostResult, results: &mut [Bits]) -> Result<()> {
    returned.into_result().map(|numbers| sealed::Numbers::encode(numbers, results))
}
