//! Validates the function bodies, on as many threads as join in.
//!
//! Threads take batches in the order of the file and finish the batch they hold. So when one finds
//! a fault, every earlier body still gets looked at, and the first fault is the one reported.

use std::sync::{Mutex, MutexGuard};

use wasmparser::{
    BinaryReader, FuncToValidate, FuncValidatorAllocations, FunctionBody, Validator,
    ValidatorResources, WasmModuleResources,
};

use crate::error::Error;
use crate::features::SUPPORTED;

/// Below this many bytes of code, starting a thread costs about what it saves.
const WORTH_A_THREAD: usize = 128 << 10;
const BATCH_BYTES: u64 = 32 << 10;
/// The limit that the web sets, and with it every tool chain.
const MAX_BODY_BYTES: usize = 7_654_321;

pub(super) struct Bodies<'a> {
    resources: ValidatorResources,
    first_function: u32,
    count: usize,
    size: usize,
    progress: Mutex<Progress<'a>>,
}

struct Progress<'a> {
    /// The bodies that no thread has taken.
    rest: BinaryReader<'a>,
    /// Where each body that was taken starts.
    starts: Vec<u32>,
    first_error: Option<Error>,
}

impl<'a> Bodies<'a> {
    /// Prepares for the `count` bodies that make up `section`.
    pub fn new(
        section: BinaryReader<'a>,
        count: u32,
        validator: &mut Validator,
    ) -> Result<Self, Error> {
        // The validator gives out what it knows of the module only along with a body.
        let first = validator.code_section_entry(&section.clone().read()?)?;
        let (count, size) = (count as usize, section.bytes_remaining());
        let starts = Vec::with_capacity(count);
        let progress = Mutex::new(Progress { rest: section, starts, first_error: None });
        Ok(Self { resources: first.resources, first_function: first.index, count, size, progress })
    }

    pub fn are_worth_a_thread(&self) -> bool {
        self.size >= WORTH_A_THREAD
            && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
    }

    /// Validates batches until none is left.
    pub fn validate(&self) {
        let mut allocations = FuncValidatorAllocations::default();
        while let Some((mut reader, functions)) = self.take_batch() {
            for index in functions {
                match self.validate_body(&mut reader, index, allocations) {
                    Ok(used) => allocations = used,
                    Err(error) => {
                        return self.progress().fail(Error { function: Some(index), ..error });
                    }
                }
            }
        }
    }

    /// Where each body starts, if all are valid.
    pub fn finish(self) -> Result<Vec<u32>, Error> {
        let mut progress = self.progress();
        match progress.first_error.take() {
            Some(error) => Err(error),
            None if progress.rest.eof() => Ok(std::mem::take(&mut progress.starts)),
            None => {
                let offset = progress.rest.original_position();
                Err(Error::new(offset, "trailing bytes at the end of the code section"))
            }
        }
    }

    fn progress(&self) -> MutexGuard<'_, Progress<'a>> {
        self.progress.lock().expect("no thread panics while it holds the lock")
    }

    fn take_batch(&self) -> Option<(BinaryReader<'a>, std::ops::Range<u32>)> {
        let mut progress = self.progress();
        let (reader, first) = (progress.rest.clone(), progress.starts.len());
        while progress.starts.len() < self.count && progress.first_error.is_none() {
            let start = progress.rest.original_position();
            if start - reader.original_position() >= BATCH_BYTES {
                break;
            }
            match progress.rest.read_reader() {
                Ok(_) => progress.starts.push(start as u32),
                Err(error) => progress.fail(error.into()),
            }
        }
        let function = |body: usize| self.first_function + body as u32;
        let functions = function(first)..function(progress.starts.len());
        (!functions.is_empty()).then_some((reader, functions))
    }

    fn validate_body(
        &self,
        reader: &mut BinaryReader<'a>,
        index: u32,
        allocations: FuncValidatorAllocations,
    ) -> Result<FuncValidatorAllocations, Error> {
        let body: FunctionBody = reader.read()?;
        if body.as_bytes().len() > MAX_BODY_BYTES {
            let message = format!("a function body may hold at most {MAX_BODY_BYTES} bytes");
            return Err(Error::new(body.range().start, message));
        }
        let resources = &self.resources;
        let ty = resources.type_index_of_function(index).expect("the parser compared the counts");
        let function = FuncToValidate { resources, index, ty, features: SUPPORTED };
        let mut validator = function.into_validator(allocations);
        validator.validate(&body)?;
        Ok(validator.into_allocations())
    }
}

impl Progress<'_> {
    fn fail(&mut self, error: Error) {
        if self.first_error.as_ref().is_none_or(|first| error.offset <= first.offset) {
            self.first_error = Some(error);
        }
    }
}
