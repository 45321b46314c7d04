//! Tells an image's instructions from its data, by following every path from the entry.

use std::collections::{BTreeMap, BTreeSet};

use super::Image;
use crate::isa::{Branches, Meaning};
use crate::{Instruction, Intrinsic, Opcode};

/// What one pass over the reachable code finds.
pub(crate) struct Survey {
    pub procedures: BTreeMap<u32, Uses>,
    pub intrinsics: BTreeSet<Intrinsic>,
    pub calls_indirectly: bool,
    /// Whether an instruction starts at each address.
    pub starts: Vec<bool>,
}

/// How a procedure is reached.
#[derive(Default)]
pub(crate) struct Uses {
    /// The constant counts that it is called with by name.
    pub counts: BTreeSet<u32>,
    pub address_taken: bool,
}

impl Survey {
    pub fn new(image: &Image) -> Self {
        let mut survey = Self {
            procedures: BTreeMap::new(),
            intrinsics: BTreeSet::new(),
            calls_indirectly: false,
            starts: vec![false; image.bytes.len()],
        };
        for &address in &image.pointed_to {
            survey.procedures.entry(address).or_default().address_taken = true;
        }
        survey.include(image, image.pointed_to.iter().copied().chain([image.entry]));
        survey
    }

    /// Adds procedures, and everything that they reach.
    pub fn include(&mut self, image: &Image, procedures: impl IntoIterator<Item = u32>) {
        let mut pending = Vec::from_iter(procedures);
        for &address in &pending {
            self.procedures.entry(address).or_default();
        }
        while let Some(address) = pending.pop() {
            self.follow(&image.bytes, address, &mut pending);
        }
    }

    /// Walks from `address` to the first branch, or to code that has been seen.
    fn follow(&mut self, code: &[u8], mut address: u32, pending: &mut Vec<u32>) {
        let mut constant = None;
        while self.starts.get(address as usize) == Some(&false)
            && let Some((instruction, next)) = Instruction::decode(code, address)
        {
            self.starts[address as usize] = true;
            instruction.expand(&mut |Instruction { opcode, operands: [operand, _] }| {
                match opcode {
                    Opcode::Call | Opcode::Procedure => {
                        let uses = self.procedures.entry(operand).or_default();
                        uses.counts.extend(constant.filter(|_| opcode == Opcode::Call));
                        uses.address_taken |= opcode == Opcode::Procedure;
                        pending.push(operand);
                    }
                    Opcode::Intrinsic => self.intrinsics.extend(Intrinsic::from_number(operand)),
                    Opcode::CallIndirect => self.calls_indirectly = true,
                    _ => {}
                }
                constant = (opcode.meaning() == Meaning::Push).then_some(operand);
            });
            match instruction.branches(code, next) {
                Some(Branches::Next) => address = next,
                Some(branches) => return pending.extend(branches.targets()),
                None => return,
            }
        }
    }
}
