//! The operation table.
//!
//! A row reads `Variant "name" (operands) -> result => behaviour;`. The Rust types say how the
//! bits are read, and a `Result` marks an operation that can trap. After the result, `swap` names
//! the operation that takes the two operands the other way round, and `not` the comparison with
//! the opposite answer. Names are WebAssembly's wherever it has the operation.

use crate::float::{self, Float};
use crate::row::Row;
use crate::{Bits, Operand, Outcome, Trap, Type, Word};

#[inline(always)]
fn divisor<T: Default + PartialEq>(value: T) -> Result<T, Trap> {
    if value == T::default() { Err(Trap::DivideByZero) } else { Ok(value) }
}

operations! {
    // 32-bit integers. Shifts and rotations take their count modulo 32.
    I32Add "i32.add" (a: u32, b: u32) -> u32, swap I32Add => a.wrapping_add(b);
    I32Sub "i32.sub" (a: u32, b: u32) -> u32 => a.wrapping_sub(b);
    I32Mul "i32.mul" (a: u32, b: u32) -> u32, swap I32Mul => a.wrapping_mul(b);
    I32DivS "i32.div_s" (a: i32, b: i32) -> Result<i32, Trap> => a.checked_div(divisor(b)?).ok_or(Trap::IntegerOverflow);
    I32DivWrapS "i32.div_wrap_s" (a: i32, b: i32) -> Result<i32, Trap> => Ok(a.wrapping_div(divisor(b)?));
    I32DivU "i32.div_u" (a: u32, b: u32) -> Result<u32, Trap> => Ok(a / divisor(b)?);
    I32RemS "i32.rem_s" (a: i32, b: i32) -> Result<i32, Trap> => Ok(a.wrapping_rem(divisor(b)?));
    I32RemU "i32.rem_u" (a: u32, b: u32) -> Result<u32, Trap> => Ok(a % divisor(b)?);
    I32And "i32.and" (a: u32, b: u32) -> u32, swap I32And => a & b;
    I32Or "i32.or" (a: u32, b: u32) -> u32, swap I32Or => a | b;
    I32Xor "i32.xor" (a: u32, b: u32) -> u32, swap I32Xor => a ^ b;
    I32Shl "i32.shl" (a: u32, b: u32) -> u32 => a.wrapping_shl(b);
    I32ShrS "i32.shr_s" (a: i32, b: u32) -> i32 => a.wrapping_shr(b);
    I32ShrU "i32.shr_u" (a: u32, b: u32) -> u32 => a.wrapping_shr(b);
    I32Rotl "i32.rotl" (a: u32, b: u32) -> u32 => a.rotate_left(b);
    I32Rotr "i32.rotr" (a: u32, b: u32) -> u32 => a.rotate_right(b);
    I32Clz "i32.clz" (a: u32) -> u32 => a.leading_zeros();
    I32Ctz "i32.ctz" (a: u32) -> u32 => a.trailing_zeros();
    I32Popcnt "i32.popcnt" (a: u32) -> u32 => a.count_ones();
    I32Extend8S "i32.extend8_s" (a: i32) -> i32 => (a as i8).into();
    I32Extend16S "i32.extend16_s" (a: i32) -> i32 => (a as i16).into();
    I32Eq "i32.eq" (a: u32, b: u32) -> bool, swap I32Eq, not I32Ne => a == b;
    I32Ne "i32.ne" (a: u32, b: u32) -> bool, swap I32Ne, not I32Eq => a != b;
    I32LtS "i32.lt_s" (a: i32, b: i32) -> bool, swap I32GtS, not I32GeS => a < b;
    I32GtS "i32.gt_s" (a: i32, b: i32) -> bool, swap I32LtS, not I32LeS => a > b;
    I32LeS "i32.le_s" (a: i32, b: i32) -> bool, swap I32GeS, not I32GtS => a <= b;
    I32GeS "i32.ge_s" (a: i32, b: i32) -> bool, swap I32LeS, not I32LtS => a >= b;
    I32LtU "i32.lt_u" (a: u32, b: u32) -> bool, swap I32GtU, not I32GeU => a < b;
    I32GtU "i32.gt_u" (a: u32, b: u32) -> bool, swap I32LtU, not I32LeU => a > b;
    I32LeU "i32.le_u" (a: u32, b: u32) -> bool, swap I32GeU, not I32GtU => a <= b;
    I32GeU "i32.ge_u" (a: u32, b: u32) -> bool, swap I32LeU, not I32LtU => a >= b;

    // 64-bit integers. Shifts and rotations take their count modulo 64.
    I64Add "i64.add" (a: u64, b: u64) -> u64, swap I64Add => a.wrapping_add(b);
    I64Sub "i64.sub" (a: u64, b: u64) -> u64 => a.wrapping_sub(b);
    I64Mul "i64.mul" (a: u64, b: u64) -> u64, swap I64Mul => a.wrapping_mul(b);
    I64DivS "i64.div_s" (a: i64, b: i64) -> Result<i64, Trap> => a.checked_div(divisor(b)?).ok_or(Trap::IntegerOverflow);
    I64DivWrapS "i64.div_wrap_s" (a: i64, b: i64) -> Result<i64, Trap> => Ok(a.wrapping_div(divisor(b)?));
    I64DivU "i64.div_u" (a: u64, b: u64) -> Result<u64, Trap> => Ok(a / divisor(b)?);
    I64RemS "i64.rem_s" (a: i64, b: i64) -> Result<i64, Trap> => Ok(a.wrapping_rem(divisor(b)?));
    I64RemU "i64.rem_u" (a: u64, b: u64) -> Result<u64, Trap> => Ok(a % divisor(b)?);
    I64And "i64.and" (a: u64, b: u64) -> u64, swap I64And => a & b;
    I64Or "i64.or" (a: u64, b: u64) -> u64, swap I64Or => a | b;
    I64Xor "i64.xor" (a: u64, b: u64) -> u64, swap I64Xor => a ^ b;
    I64Shl "i64.shl" (a: u64, b: u64) -> u64 => a.wrapping_shl(b as u32);
    I64ShrS "i64.shr_s" (a: i64, b: u64) -> i64 => a.wrapping_shr(b as u32);
    I64ShrU "i64.shr_u" (a: u64, b: u64) -> u64 => a.wrapping_shr(b as u32);
    I64Rotl "i64.rotl" (a: u64, b: u64) -> u64 => a.rotate_left(b as u32);
    I64Rotr "i64.rotr" (a: u64, b: u64) -> u64 => a.rotate_right(b as u32);
    I64Clz "i64.clz" (a: u64) -> u64 => a.leading_zeros().into();
    I64Ctz "i64.ctz" (a: u64) -> u64 => a.trailing_zeros().into();
    I64Popcnt "i64.popcnt" (a: u64) -> u64 => a.count_ones().into();
    I64Extend8S "i64.extend8_s" (a: i64) -> i64 => (a as i8).into();
    I64Extend16S "i64.extend16_s" (a: i64) -> i64 => (a as i16).into();
    I64Extend32S "i64.extend32_s" (a: i64) -> i64 => (a as i32).into();
    I64Eq "i64.eq" (a: u64, b: u64) -> bool, swap I64Eq, not I64Ne => a == b;
    I64Ne "i64.ne" (a: u64, b: u64) -> bool, swap I64Ne, not I64Eq => a != b;
    I64LtS "i64.lt_s" (a: i64, b: i64) -> bool, swap I64GtS, not I64GeS => a < b;
    I64GtS "i64.gt_s" (a: i64, b: i64) -> bool, swap I64LtS, not I64LeS => a > b;
    I64LeS "i64.le_s" (a: i64, b: i64) -> bool, swap I64GeS, not I64GtS => a <= b;
    I64GeS "i64.ge_s" (a: i64, b: i64) -> bool, swap I64LeS, not I64LtS => a >= b;
    I64LtU "i64.lt_u" (a: u64, b: u64) -> bool, swap I64GtU, not I64GeU => a < b;
    I64GtU "i64.gt_u" (a: u64, b: u64) -> bool, swap I64LtU, not I64LeU => a > b;
    I64LeU "i64.le_u" (a: u64, b: u64) -> bool, swap I64GeU, not I64GtU => a <= b;
    I64GeU "i64.ge_u" (a: u64, b: u64) -> bool, swap I64LeU, not I64LtU => a >= b;

    // Singles. Which NaN comes out of arithmetic is the processor's choice.
    F32Add "f32.add" (a: f32, b: f32) -> f32, swap F32Add => a + b;
    F32Sub "f32.sub" (a: f32, b: f32) -> f32 => a - b;
    F32Mul "f32.mul" (a: f32, b: f32) -> f32, swap F32Mul => a * b;
    F32Div "f32.div" (a: f32, b: f32) -> f32 => a / b;
    F32Min "f32.min" (a: f32, b: f32) -> f32 => a.lesser(b);
    F32Max "f32.max" (a: f32, b: f32) -> f32 => a.greater(b);
    F32Copysign "f32.copysign" (a: f32, b: f32) -> f32 => a.copysign(b);
    F32Abs "f32.abs" (a: f32) -> f32 => a.abs();
    F32Neg "f32.neg" (a: f32) -> f32 => -a;
    F32Sqrt "f32.sqrt" (a: f32) -> f32 => a.sqrt();
    F32Ceil "f32.ceil" (a: f32) -> f32 => a.rounded(f32::ceil);
    F32Floor "f32.floor" (a: f32) -> f32 => a.rounded(f32::floor);
    F32Trunc "f32.trunc" (a: f32) -> f32 => a.rounded(f32::trunc);
    F32Nearest "f32.nearest" (a: f32) -> f32 => a.rounded(f32::round_ties_even);
    F32Eq "f32.eq" (a: f32, b: f32) -> bool, swap F32Eq, not F32Ne => a == b;
    F32Ne "f32.ne" (a: f32, b: f32) -> bool, swap F32Ne, not F32Eq => a != b;
    F32Lt "f32.lt" (a: f32, b: f32) -> bool, swap F32Gt => a < b;
    F32Gt "f32.gt" (a: f32, b: f32) -> bool, swap F32Lt => a > b;
    F32Le "f32.le" (a: f32, b: f32) -> bool, swap F32Ge => a <= b;
    F32Ge "f32.ge" (a: f32, b: f32) -> bool, swap F32Le => a >= b;

    // Doubles. Which NaN comes out of arithmetic is the processor's choice.
    F64Add "f64.add" (a: f64, b: f64) -> f64, swap F64Add => a + b;
    F64Sub "f64.sub" (a: f64, b: f64) -> f64 => a - b;
    F64Mul "f64.mul" (a: f64, b: f64) -> f64, swap F64Mul => a * b;
    F64Div "f64.div" (a: f64, b: f64) -> f64 => a / b;
    F64Min "f64.min" (a: f64, b: f64) -> f64 => a.lesser(b);
    F64Max "f64.max" (a: f64, b: f64) -> f64 => a.greater(b);
    F64Copysign "f64.copysign" (a: f64, b: f64) -> f64 => a.copysign(b);
    F64Abs "f64.abs" (a: f64) -> f64 => a.abs();
    F64Neg "f64.neg" (a: f64) -> f64 => -a;
    F64Sqrt "f64.sqrt" (a: f64) -> f64 => a.sqrt();
    F64Ceil "f64.ceil" (a: f64) -> f64 => a.rounded(f64::ceil);
    F64Floor "f64.floor" (a: f64) -> f64 => a.rounded(f64::floor);
    F64Trunc "f64.trunc" (a: f64) -> f64 => a.rounded(f64::trunc);
    F64Nearest "f64.nearest" (a: f64) -> f64 => a.rounded(f64::round_ties_even);
    F64Eq "f64.eq" (a: f64, b: f64) -> bool, swap F64Eq, not F64Ne => a == b;
    F64Ne "f64.ne" (a: f64, b: f64) -> bool, swap F64Ne, not F64Eq => a != b;
    F64Lt "f64.lt" (a: f64, b: f64) -> bool, swap F64Gt => a < b;
    F64Gt "f64.gt" (a: f64, b: f64) -> bool, swap F64Lt => a > b;
    F64Le "f64.le" (a: f64, b: f64) -> bool, swap F64Ge => a <= b;
    F64Ge "f64.ge" (a: f64, b: f64) -> bool, swap F64Le => a >= b;

    // Conversions.
    I32WrapI64 "i32.wrap_i64" (a: u64) -> u32 => a as u32;
    I64ExtendI32S "i64.extend_i32_s" (a: i32) -> i64 => a.into();
    I64ExtendI32U "i64.extend_i32_u" (a: u32) -> u64 => a.into();
    I32TruncF32S "i32.trunc_f32_s" (a: f32) -> Result<i32, Trap> => float::to_i32(a.into());
    I32TruncF32U "i32.trunc_f32_u" (a: f32) -> Result<u32, Trap> => float::to_u32(a.into());
    I32TruncF64S "i32.trunc_f64_s" (a: f64) -> Result<i32, Trap> => float::to_i32(a);
    I32TruncF64U "i32.trunc_f64_u" (a: f64) -> Result<u32, Trap> => float::to_u32(a);
    I64TruncF32S "i64.trunc_f32_s" (a: f32) -> Result<i64, Trap> => float::to_i64(a.into());
    I64TruncF32U "i64.trunc_f32_u" (a: f32) -> Result<u64, Trap> => float::to_u64(a.into());
    I64TruncF64S "i64.trunc_f64_s" (a: f64) -> Result<i64, Trap> => float::to_i64(a);
    I64TruncF64U "i64.trunc_f64_u" (a: f64) -> Result<u64, Trap> => float::to_u64(a);
    I32TruncSatF32S "i32.trunc_sat_f32_s" (a: f32) -> i32 => a as i32;
    I32TruncSatF32U "i32.trunc_sat_f32_u" (a: f32) -> u32 => a as u32;
    I32TruncSatF64S "i32.trunc_sat_f64_s" (a: f64) -> i32 => a as i32;
    I32TruncSatF64U "i32.trunc_sat_f64_u" (a: f64) -> u32 => a as u32;
    I64TruncSatF32S "i64.trunc_sat_f32_s" (a: f32) -> i64 => a as i64;
    I64TruncSatF32U "i64.trunc_sat_f32_u" (a: f32) -> u64 => a as u64;
    I64TruncSatF64S "i64.trunc_sat_f64_s" (a: f64) -> i64 => a as i64;
    I64TruncSatF64U "i64.trunc_sat_f64_u" (a: f64) -> u64 => a as u64;
    F32ConvertI32S "f32.convert_i32_s" (a: i32) -> f32 => a as f32;
    F32ConvertI32U "f32.convert_i32_u" (a: u32) -> f32 => a as f32;
    F32ConvertI64S "f32.convert_i64_s" (a: i64) -> f32 => a as f32;
    F32ConvertI64U "f32.convert_i64_u" (a: u64) -> f32 => a as f32;
    F64ConvertI32S "f64.convert_i32_s" (a: i32) -> f64 => a as f64;
    F64ConvertI32U "f64.convert_i32_u" (a: u32) -> f64 => a as f64;
    F64ConvertI64S "f64.convert_i64_s" (a: i64) -> f64 => a as f64;
    F64ConvertI64U "f64.convert_i64_u" (a: u64) -> f64 => a as f64;
    F32DemoteF64 "f32.demote_f64" (a: f64) -> f32 => a as f32;
    F64PromoteF32 "f64.promote_f32" (a: f32) -> f64 => a.into();
    I32ReinterpretF32 "i32.reinterpret_f32" (a: f32) -> u32 => a.to_bits();
    F32ReinterpretI32 "f32.reinterpret_i32" (a: u32) -> f32 => f32::from_bits(a);
    I64ReinterpretF64 "i64.reinterpret_f64" (a: f64) -> u64 => a.to_bits();
    F64ReinterpretI64 "f64.reinterpret_i64" (a: u64) -> f64 => f64::from_bits(a);
}
