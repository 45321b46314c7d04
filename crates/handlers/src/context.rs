//! The way into machine code and out of it.
//!
//! Machine code runs on a stack of its own, with the guest's values in fixed registers. Entering
//! loads those from the [`Vm`] and returns to the address on top of that stack; leaving is a call
//! that does the reverse.

use crate::vm::Vm;

crate::processor::assembly!("context.s");

unsafe extern "C" {
    /// Runs the guest until it leaves with a request that [`Vm::assist`] does not serve.
    ///
    /// # Safety
    ///
    /// The registers in `vm` are those of a guest that is stopped in machine code, its other fields
    /// describe that guest's instance and stack, and the processor has the features that the code
    /// was compiled for.
    #[link_name = "phiber_enter"]
    pub fn enter(vm: *mut Vm);

    fn phiber_leave();
}

/// The value for [`Vm::leave`].
pub fn leave_address() -> u64 {
    phiber_leave as *const () as u64
}
