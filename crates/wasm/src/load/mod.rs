//! Validates a binary module and reads its declarations.
//!
//! Nearly all the time goes into the bodies. So the sections before them are only validated at
//! first, and everything else is done while a second thread is already at work on the bodies.

mod bodies;
mod declarations;

use std::thread;

use bodies::Bodies;
use declarations::Declarations;
pub(crate) use declarations::{null_type, value_type};
use phiber_ir::{Bytes, Module};
use wasmparser::{Chunk, Parser, Payload, TypeRef, Validator};

use crate::error::Error;
use crate::{MAGIC, WasmCode, features};

pub(crate) fn load(bytes: Bytes) -> Result<(Module, WasmCode), Error> {
    let mut sections = Sections::new(&bytes)?;
    let (declarations, bodies) = match sections.validate()? {
        None => (Declarations::read(&bytes, sections.valid)?, Vec::new()),
        Some(bodies) => {
            let declarations = thread::scope(|scope| {
                if bodies.are_worth_a_thread() {
                    // If no thread can be had, this one validates everything.
                    let _ = thread::Builder::new().spawn_scoped(scope, || bodies.validate());
                }
                let rest = sections.validate();
                let declarations = rest.and_then(|_| Declarations::read(&bytes, sections.valid));
                bodies.validate();
                declarations
            });
            // A fault in a body comes before one in the sections that follow.
            let starts = bodies.finish()?;
            (declarations?, starts)
        }
    };
    let Declarations { module, types, names } = declarations;
    let code = WasmCode {
        bytes,
        types,
        bodies,
        names,
        #[cfg(feature = "wat")]
        text: None,
    };
    Ok((module, code))
}

/// A walk through the sections of a file that steps over the bodies.
struct Sections<'a> {
    file: &'a [u8],
    offset: usize,
    parser: Parser,
    validator: Validator,
    valid: Vec<Payload<'a>>,
}

impl<'a> Sections<'a> {
    fn new(file: &'a [u8]) -> Result<Self, Error> {
        if !file.starts_with(MAGIC) {
            return Err(Error::new(
                0,
                r#"not a WebAssembly module: it does not begin with "\0asm""#,
            ));
        }
        if u32::try_from(file.len()).is_err() {
            return Err(Error::new(u32::MAX.into(), "a module must be smaller than 4 GiB"));
        }
        let mut parser = Parser::new(0);
        parser.set_features(features::SUPPORTED);
        let validator = Validator::new_with_features(features::SUPPORTED);
        Ok(Self { file, offset: 0, parser, validator, valid: Vec::new() })
    }

    /// Goes on to the bodies, or to the end of the file if there are none ahead.
    fn validate(&mut self) -> Result<Option<Bodies<'a>>, Error> {
        loop {
            let Chunk::Parsed { consumed, payload } =
                self.parser.parse(&self.file[self.offset..], true)?
            else {
                unreachable!("the parser was told that it has the whole file")
            };
            self.offset += consumed;
            self.validator.payload(&payload)?;
            refuse_shared_memory(&payload)?;
            match payload {
                Payload::End(_) => return Ok(None),
                Payload::CodeSectionStart { count: count @ 1.., size, .. } => {
                    let rest = &self.file[self.offset..];
                    let Some(section) = rest.get(..size as usize) else {
                        let missing = size as usize - rest.len();
                        let message = format!(
                            "unexpected end-of-file: the code section lacks its last {missing} bytes"
                        );
                        return Err(Error::new(self.file.len() as u64, message));
                    };
                    let section = crate::reader(section, self.offset as u64);
                    self.parser.skip_section();
                    self.offset += size as usize;
                    return Bodies::new(section, count, &mut self.validator).map(Some);
                }
                _ => self.valid.push(payload),
            }
        }
    }
}

/// The validator has one switch for atomic instructions and for shared memory.
fn refuse_shared_memory(payload: &Payload) -> Result<(), Error> {
    let refuse = |offset| Err(Error::new(offset, features::refusal("shared memory (threads)")));
    match payload {
        Payload::ImportSection(imports) => {
            for import in imports.clone().into_imports_with_offsets() {
                let (offset, import) = import?;
                if matches!(import.ty, TypeRef::Memory(memory) if memory.shared) {
                    return refuse(offset);
                }
            }
        }
        Payload::MemorySection(memories) => {
            for memory in memories.clone().into_iter_with_offsets() {
                let (offset, memory) = memory?;
                if memory.shared {
                    return refuse(offset);
                }
            }
        }
        _ => {}
    }
    Ok(())
}
