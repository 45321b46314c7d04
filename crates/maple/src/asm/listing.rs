//! What assembling gives: the image, and the thesis's map and correlation files.

use phiber_source::Source;

use super::unit::Object;
use crate::Image;

/// A linked program, with what is known of its sources.
#[derive(Clone, Debug)]
pub struct Assembly {
    /// The program.
    pub image: Image,
    sources: Vec<Source>,
    names: Vec<(u32, Class, String)>,
    /// The address of the first instruction of each line, with the line's source and number.
    lines: Vec<(u32, usize, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    Function,
    Label,
    Int,
    Char,
}

impl Class {
    pub fn of(object: &Object) -> Self {
        if object.holds_words { Self::Int } else { Self::Char }
    }

    fn name(self) -> &'static str {
        ["FUNCTION", "LABEL", "INT", "CHAR"][self as usize]
    }
}

impl Assembly {
    pub(super) fn new(image: Image, sources: Vec<Source>) -> Self {
        Self { image, sources, names: Vec::new(), lines: Vec::new() }
    }

    pub(super) fn name(&mut self, name: &str, class: Class, address: u32) {
        if class == Class::Function {
            self.image.places.procedures.push((address, name.into()));
        }
        self.names.push((address, class, name.into()));
    }

    pub(super) fn correlate(&mut self, source: usize, line: u32, address: u32) {
        if self.lines.last().is_none_or(|last| (last.1, last.2) != (source, line)) {
            self.lines.push((address, source, line));
        }
    }

    /// The map file: each name with its type and decimal address, in the order of memory.
    pub fn map(&self) -> String {
        let mut names: Vec<_> = self.names.iter().collect();
        names.sort_by_key(|&&(address, class, _)| (address, class));
        let row = |(address, class, name): &(u32, Class, String)| {
            format!("{name:<24} {:<8} {address}\n", class.name())
        };
        names.into_iter().map(row).collect()
    }

    /// The correlation file: each line that gave an instruction, with the first one's address.
    pub fn correlation(&self) -> String {
        let row = |&(address, source, line): &(u32, usize, u32)| {
            format!("{}:{line} {address}\n", self.sources[source].name())
        };
        self.lines.iter().map(row).collect()
    }
}
