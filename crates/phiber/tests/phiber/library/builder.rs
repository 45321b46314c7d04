//! Programs made through the builder, and the mistakes that it refuses.

use std::sync::mpsc::{Sender, channel};

use phiber::Type::{F64, I32};
use phiber::ir::{FunctionBuilder, ProgramBuilder};
use phiber::{Device, ErrorKind, Linker, Program, Result};

use super::{assert_fails, on_each_engine};

/// A program with a memory, whose export `f` takes and returns an `i32`.
fn one_function(write: impl FnOnce(&mut FunctionBuilder)) -> Result<Program> {
    let mut program = ProgramBuilder::new("source");
    let f = program.function("f", &[I32], &[I32]);
    program.memory(1, None);
    program.data(0, *b"abcd");
    program.export("f", f);
    program.define(f, write)?;
    program.finish()
}

#[track_caller]
fn assert_maps(program: Result<Program>, linker: &Linker<()>, pairs: &[(i32, i32)]) {
    let built = program.unwrap();
    let reread = Program::new("built.phi", built.to_phi()).unwrap();
    for program in [built, reread] {
        on_each_engine(&program, linker, |store, instance| {
            for &(argument, result) in pairs {
                assert_eq!(
                    instance.get_typed_func::<i32, i32>(store, "f")?.call(store, argument)?,
                    result
                );
            }
            Ok(())
        });
    }
}

#[test]
fn a_value_is_zero_until_its_instruction_has_run() {
    let program = one_function(|b| {
        let ([first, second, after], index) = ([b.block(), b.block(), b.block()], b.param(0));
        b.switch(index, &[first, second], after);
        b.switch_to(first);
        let ten = b.constant(10);
        b.switch_to(second);
        let one = b.constant(1);
        b.switch_to(after);
        let sum = b.op("i32.add", &[ten, one]);
        b.ret(&[sum]);
        b.trap("this is never reached");
    });
    assert_maps(program, &Linker::empty(), &[(0, 11), (1, 1), (2, 0), (-1, 0)]);
}

#[test]
fn memory_is_copied_filled_and_grown() {
    let program = one_function(|b| {
        let ([zero, one, two], byte) = ([0, 1, 2].map(|number| b.constant(number)), b.param(0));
        b.memory_copy(one, zero, two);
        b.memory_fill(zero, byte, one);
        let pages = b.memory_grow(one);
        b.store("i32.store8", one, 2, pages);
        let word = b.load("i32.load", zero, 0);
        let result = b.select(byte, word, two);
        b.ret(&[result]);
    });
    assert_maps(program, &Linker::empty(), &[(7, i32::from_le_bytes(*b"\x07ab\x01")), (0, 2)]);
}

#[test]
fn calls_are_direct_indirect_or_to_the_host() -> Result<()> {
    let mut program = ProgramBuilder::new("source");
    let double = program.import("host", "double", &[I32], &[I32]);
    let [f, count] = ["f", "count"].map(|name| program.function(name, &[I32], &[I32]));
    let (total, unary) = (program.global(100), program.signature(&[I32], &[I32]));
    let [doubling, counting] = [double, count].map(|it| program.address_of(it).cast_signed());
    program.export("f", f);
    program.define(count, |b| {
        let operands = [b.global_get(total), b.param(0)];
        let sum = b.op("i32.add", &operands);
        b.global_set(total, sum);
        b.tail_call(double, &[sum]);
    })?;
    program.define(f, |b| {
        let (address, one) = (b.param(0), b.constant(1));
        let two = b.call(double, &[one]);
        let results = b.call_indirect(unary, address, &two);
        b.ret(&results);
    })?;
    let mut linker = Linker::empty();
    linker.func_wrap("host", "double", |number: i32| 2 * number);
    assert_maps(program.finish(), &linker, &[(doubling, 4), (counting, 204), (counting, 208)]);
    Ok(())
}

#[test]
fn a_trap_has_its_message_and_line() -> Result<()> {
    let program = one_function(|b| {
        b.at(12);
        b.trap("not today");
    })?;
    on_each_engine(&program, &Linker::<()>::empty(), |store, instance| {
        let error = instance.get_func(store, "f")?.call(store, &[0.into()]).unwrap_err();
        assert_eq!(error.to_string(), "not today\n    in f at source:12");
        Ok(())
    });
    Ok(())
}

struct Port(Sender<(u32, Vec<u8>)>);

impl Device for Port {
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<()> {
        bytes.fill(0xf0 + offset as u8);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<()> {
        self.0.send((offset, bytes.into())).map_err(phiber::Error::new)
    }
}

#[test]
fn volatile_accesses_reach_a_device() -> Result<()> {
    let program = one_function(|b| {
        let address = b.param(0);
        let byte = b.load_volatile("i32.load8_s", address);
        b.store_volatile("i32.store16", address, byte);
        b.store_volatile("i32.store16", address, byte);
        b.ret(&[byte]);
    })?;
    on_each_engine(&program, &Linker::<()>::empty(), |store, instance| {
        let (sender, writes) = channel();
        store.map_device(0x8000_0000, 4, Port(sender))?;
        let f = instance.get_typed_func::<u32, i32>(store, "f")?;
        assert_eq!((f.call(store, 0x8000_0002)?, f.call(store, 0)?), (-14, 97));
        assert_eq!(Vec::from_iter(writes.try_iter()), vec![(2, vec![0xf2, 0xff]); 2]);
        Ok(())
    });
    Ok(())
}

#[test]
fn the_first_mistake_in_a_body_is_reported() {
    let refused = |message, write: &dyn Fn(&mut FunctionBuilder)| {
        assert_fails(one_function(write), ErrorKind::Load, message);
    };
    refused("source:3: in `f`: `i32.add` takes (i32, i32), not (i32, f64)", &|b| {
        b.at(3);
        let operands = [b.param(0), b.constant(1.0)];
        let sum = b.op("i32.add", &operands);
        b.op("i32.nonsense", &[sum]);
    });
    refused("did you mean `i32.add`?", &|b| _ = b.op("i32.ad", &[]));
    refused("no parameter 1", &|b| _ = b.param(1));
    refused("`ret` takes (i32), not ()", &|b| b.ret(&[]));
    refused("`set` takes (f64), not (i32)", &|b| {
        let (variable, value) = (b.variable(F64), b.param(0));
        b.set(variable, value);
    });
    refused("filled twice", &|b| [b.block(); 2].into_iter().for_each(|block| b.switch_to(block)));
    refused("another function", &|outer| {
        one_function(|inner| outer.ret(&[inner.param(0)])).unwrap();
    });
}

#[test]
fn mistakes_in_declarations_are_reported() {
    let refused = |message, declare: &dyn Fn(&mut ProgramBuilder) -> Result<()>| {
        let mut program = ProgramBuilder::new("source");
        assert_fails(
            declare(&mut program).and_then(|()| program.finish()),
            ErrorKind::Load,
            message,
        );
    };
    refused("`f`: it is declared but not defined", &|p| {
        p.function("f", &[], &[]);
        Ok(())
    });
    refused("imports must come before", &|p| {
        p.function("f", &[], &[]);
        p.import("host", "g", &[], &[]);
        Ok(())
    });
    refused("an import cannot be defined", &|p| {
        let import = p.import("host", "g", &[], &[]);
        p.define(import, |b| b.ret(&[]))
    });
    refused("already defined", &|p| {
        let f = p.function("f", &[], &[]);
        p.define(f, |b| b.ret(&[])).and(p.define(f, |b| b.ret(&[])))
    });
    refused("no memory", &|p| {
        let f = p.function("f", &[I32], &[]);
        p.define(f, |b| {
            let address = b.param(0);
            b.load("i32.load", address, 0);
        })
    });
}
