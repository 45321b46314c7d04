//! Counts fuel.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types};
use cranelift_codegen::isa::CallConv;
use phiber_codegen::{Need, Request};
use phiber_ir::{Block, Type};

use crate::translate::Translator;

impl Translator<'_> {
    /// Brings the copy of the fuel up to date, after other code has run.
    pub fn reload_fuel(&mut self) {
        if let Some(copy) = self.fuel {
            let fuel = self.state(self.layout.fuel, types::I64);
            self.builder.def_var(copy, fuel);
        }
    }

    /// Pays for starting `block`.
    pub fn tick(&mut self, block: Block) {
        let [again, empty, next] = [(); 3].map(|()| self.builder.create_block());
        self.builder.ins().jump(again, &[]);
        self.builder.switch_to_block(again);
        let fuel = match self.fuel {
            Some(copy) => self.builder.use_var(copy),
            None => self.state(self.layout.fuel, types::I64),
        };
        let [zero, one] = [0, 1].map(|number| self.constant(Type::I64, number));
        let left = self.builder.ins().isub(fuel, one);
        let is_empty = self.builder.ins().icmp(IntCC::SignedLessThan, left, zero);
        self.set_state(self.layout.fuel, left);
        self.fuel.inspect(|&copy| self.builder.def_var(copy, left));
        self.builder.ins().brif(is_empty, empty, &[], next, &[]);
        self.builder.set_cold_block(empty);
        self.builder.switch_to_block(empty);
        self.request_fuel(block);
        self.reload_fuel();
        self.builder.ins().jump(again, &[]);
        self.builder.switch_to_block(next);
    }

    /// Asks for the fuel to start `block`.
    fn request_fuel(&mut self, block: Block) {
        let request = Request { need: Need::Fuel(block), arguments: [].into(), results: [].into() };
        let request = self.linkage.request(&request, 0);
        let request = self.address(request);
        self.set_state(self.layout.request, request);
        let signature = self.builder.import_signature(ir::Signature::new(CallConv::PreserveAll));
        let bridge = self.address(self.layout.fuel_bridge);
        self.builder.ins().call_indirect(signature, bridge, &[]);
    }
}
