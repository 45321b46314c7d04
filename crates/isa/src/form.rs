//! Where operands can be, and how a choice of places gives an opcode.

/// No shape has more operands.
pub const MAX_OPERANDS: usize = 5;

/// Where an operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// In the register of its class with this number.
    Register(u8),
    /// In the frame, at an offset that the instruction carries.
    Slot,
    /// In the instruction.
    Immediate,
}

/// A set of places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Places {
    /// It has the registers with numbers below this.
    pub registers: u8,
    /// Whether it has [`Place::Slot`].
    pub slot: bool,
    /// Whether it has [`Place::Immediate`].
    pub immediate: bool,
}

impl Places {
    /// Whether it has `place`.
    #[inline]
    pub fn contains(self, place: Place) -> bool {
        self.index_of(place).is_some()
    }

    #[inline]
    fn count(self) -> u32 {
        u32::from(self.registers) + u32::from(self.slot) + u32::from(self.immediate)
    }

    #[inline]
    fn index_of(self, place: Place) -> Option<u32> {
        match place {
            Place::Register(number) => (number < self.registers).then_some(number.into()),
            Place::Slot => self.slot.then_some(self.registers.into()),
            Place::Immediate => self.immediate.then(|| self.count() - 1),
        }
    }

    fn nth(self, index: u32) -> Place {
        match index.checked_sub(self.registers.into()) {
            None => Place::Register(index as u8),
            Some(0) if self.slot => Place::Slot,
            Some(_) => Place::Immediate,
        }
    }
}

/// A run of opcodes: one for each way to choose a place for every operand of a shape.
#[derive(Clone, Copy, Debug, Default)]
pub struct Form {
    /// The choices for each operand.
    pub places: [Places; MAX_OPERANDS],
    /// An input that has no choice, because it must be where the output is.
    pub tied: Option<u8>,
    pub(crate) operands: u8,
    pub(crate) first_opcode: u32,
}

impl Form {
    /// The opcode for operands in these places, if the form has one.
    #[inline(always)]
    pub fn opcode(&self, places: impl IntoIterator<Item = Place>) -> Option<u32> {
        let (mut index, mut first) = (0, Place::Slot);
        for (operand, (place, choices)) in (0..).zip(places.into_iter().zip(&self.places)) {
            if operand == 0 {
                first = place;
            } else if self.tied == Some(operand) {
                (place == first).then_some(())?;
                continue;
            }
            index = index * choices.count() + choices.index_of(place)?;
        }
        Some(self.first_opcode + index)
    }

    /// The places of the operands for each of its opcodes, in order.
    pub fn variants(&self) -> impl Iterator<Item = Vec<Place>> {
        (0..self.count()).map(|mut index| {
            let mut places = vec![Place::Slot; self.operands.into()];
            for operand in self.free_operands().rev() {
                let choices = self.places[operand];
                places[operand] = choices.nth(index % choices.count());
                index /= choices.count();
            }
            if let Some(tied) = self.tied {
                places[usize::from(tied)] = places[0];
            }
            places
        })
    }

    pub(crate) fn count(&self) -> u32 {
        self.free_operands().map(|operand| self.places[operand].count()).product()
    }

    fn free_operands(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.operands).filter(|&operand| self.tied != Some(operand)).map(usize::from)
    }
}
