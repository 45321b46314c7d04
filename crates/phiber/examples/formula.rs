//! A tiny expression language, compiled through the builder as it is parsed.
//!
//!     cargo run --example formula -- 'x < 3 ? x * x : sqrt(x) + 10'

use phiber::ir::{FunctionBuilder, ProgramBuilder, Value};
use phiber::{Error, Linker, Program, Result, Store, Type};

/// The binary operators with their operations, loosest first.
const LEVELS: &[&[(&str, &str)]] =
    &[&[("+", "f64.add"), ("-", "f64.sub")], &[("*", "f64.mul"), ("/", "f64.div")]];

struct Compiler<'a, 'p> {
    rest: &'a str,
    code: &'a mut FunctionBuilder<'p>,
}

impl Compiler<'_, '_> {
    /// `expression = sum ["<" sum "?" expression ":" expression]`
    fn expression(&mut self) -> Result<Value> {
        let left = self.binary(0)?;
        if !self.eat("<") {
            return Ok(left);
        }
        let right = self.binary(0)?;
        let less = self.code.op("f64.lt", &[left, right]);
        let [then, otherwise, after] = [(); 3].map(|()| self.code.block());
        let result = self.code.variable(Type::F64);
        self.code.branch(less, then, otherwise);
        for (mark, block) in [("?", then), (":", otherwise)] {
            self.expect(mark)?;
            self.code.switch_to(block);
            let value = self.expression()?;
            self.code.set(result, value);
            self.code.jump(after);
        }
        self.code.switch_to(after);
        Ok(self.code.get(result))
    }

    /// `sum = product {("+" | "-") product}`, and likewise `product` of `atom`s
    fn binary(&mut self, level: usize) -> Result<Value> {
        let Some(operators) = LEVELS.get(level) else { return self.atom() };
        let mut left = self.binary(level + 1)?;
        while let Some((_, operation)) = operators.iter().find(|(sign, _)| self.eat(sign)) {
            let right = self.binary(level + 1)?;
            left = self.code.op(operation, &[left, right]);
        }
        Ok(left)
    }

    /// `atom = ("-" | "sqrt") atom | "(" expression ")" | "x" | number`
    fn atom(&mut self) -> Result<Value> {
        for (sign, operation) in [("-", "f64.neg"), ("sqrt", "f64.sqrt")] {
            if self.eat(sign) {
                let operand = self.atom()?;
                return Ok(self.code.op(operation, &[operand]));
            }
        }
        if self.eat("(") {
            let inner = self.expression()?;
            return self.expect(")").map(|()| inner);
        }
        if self.eat("x") {
            return Ok(self.code.param(0));
        }
        let rest = self.rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let digits = &self.rest[..self.rest.len() - rest.len()];
        let number: f64 = digits.parse().map_err(|_| self.expected("a number"))?;
        self.rest = rest;
        Ok(self.code.constant(number))
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn expected(&self, what: &str) -> Error {
        Error::new(format!("expected {what} at {:?}", self.rest))
    }
}

fn compile(formula: &str) -> Result<Program> {
    let mut program = ProgramBuilder::new("formula");
    let function = program.function("f", &[Type::F64], &[Type::F64]);
    program.export("f", function);
    program.define(function, |code| {
        let mut compiler = Compiler { rest: formula, code };
        let result = compiler.expression()?;
        compiler.code.ret(&[result]);
        if compiler.rest.is_empty() { Ok(()) } else { Err(compiler.expected("an operator")) }
    })??;
    program.finish()
}

/// The formula's values for `x` from 0 to 4.
pub fn tabulate(formula: &str) -> Result<Vec<f64>> {
    let mut store = Store::new(());
    let instance = Linker::empty().instantiate(&mut store, &compile(formula)?)?;
    let f = instance.get_typed_func::<f64, f64>(&store, "f")?;
    (0..5).map(|x| f.call(&mut store, x.into())).collect()
}

fn main() -> Result<()> {
    let formula = std::env::args().nth(1).unwrap_or("x < 3 ? x * x : sqrt(x) + 10".into());
    for (x, y) in tabulate(&formula)?.iter().enumerate() {
        println!("f({x}) = {y}");
    }
    Ok(())
}
