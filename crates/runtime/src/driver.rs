//! The loop that takes turns with an engine.
//!
//! It does whatever the engine stopped for and sends it on, until the call has ended or a host
//! function is needed. Calls between instances are turns of this loop, not native calls.

use phiber_engines::{Environment, Exit, Machine, Resume, Variant};
use phiber_ir::{Bits, Callee, Fault, FunctionId, TableId, Trap};

use crate::function::Target;
use crate::objects::Objects;
use crate::{Backtrace, Cause, Error, Exception, Instance};

/// A guest call stack.
pub(crate) struct Task {
    pub machine: Box<dyn Machine>,
    /// The instance of each of the machine's activations.
    pub activations: Vec<Instance>,
    /// The exception that was thrown last.
    pub pending: Option<Exception>,
}

/// What a task does next. The values that go with it are kept in one list.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Next {
    /// Runs the top activation.
    Run(Resume),
    /// Calls a function for an instance or the host.
    Call(Target, Option<Instance>),
    /// Hands results to whoever is waiting for them.
    Return,
    /// Like `Return`, after paying this much fuel.
    Pay(u64),
    /// Finds a handler for the pending exception.
    Throw,
}

/// Why the loop gave up control.
pub(crate) enum Pause {
    Returned,
    Host(u32, Option<Instance>),
    OutOfFuel(Next),
}

impl Objects {
    /// Advances the call that owns the activations from `bottom` up. After an error they are still
    /// there, for the caller to [abandon](Self::abandon).
    pub(crate) fn drive(
        &mut self,
        task: &mut Task,
        bottom: usize,
        mut next: Next,
        values: &mut Vec<Bits>,
    ) -> Result<Pause, Error> {
        loop {
            let resume = match next {
                Next::Run(resume) => resume,
                Next::Call(Target::Host(index), caller) => return Ok(Pause::Host(index, caller)),
                Next::Call(Target::Guest(instance, function), _) => {
                    self.enter(task, instance, function, values)?;
                    Resume::Continue
                }
                Next::Return if task.activations.len() == bottom => return Ok(Pause::Returned),
                Next::Return => Resume::Return,
                Next::Pay(mut debt) => match self.meter.pay(&mut debt) {
                    Err(Trap::OutOfFuel) => return Ok(Pause::OutOfFuel(Next::Pay(debt))),
                    paid => paid.map(|()| Resume::Return)?,
                },
                Next::Throw => {
                    self.unwind(task, bottom)?;
                    Resume::Throw
                }
            };
            let instance = *task.activations.last().expect("there is an activation to resume");
            next = match task.machine.run(self.environment(instance), resume, values) {
                Exit::Call(callee) => self.dispatch(task, instance, callee, values)?,
                Exit::TailCall(callee) => {
                    task.activations.pop();
                    self.dispatch(task, instance, callee, values)?
                }
                Exit::Returned => {
                    task.activations.pop();
                    Next::Return
                }
                Exit::OutOfFuel => match (self.meter.refill(), Next::Run(Resume::Continue)) {
                    (Err(Trap::OutOfFuel), next) => return Ok(Pause::OutOfFuel(next)),
                    (refilled, next) => refilled.map(|()| next)?,
                },
                Exit::Trap(Fault::Trap(trap)) => return Err(trap.into()),
                Exit::Trap(Fault::Message(message)) => {
                    let messages = &self.instances[instance].program.module().messages;
                    return Err(Cause::Message(messages[message].clone()).into());
                }
            };
        }
    }

    /// Discards the activations from `bottom` up, and adds their calls to a backtrace.
    pub(crate) fn abandon(&self, task: &mut Task, bottom: usize, backtrace: &mut Backtrace) {
        let mut frames = Vec::new();
        for instance in task.activations.drain(bottom..).rev() {
            frames.clear();
            task.machine.abandon(&mut frames);
            backtrace.extend(&self.instances[instance].program, &frames);
        }
    }

    fn enter(
        &mut self,
        task: &mut Task,
        instance: Instance,
        function: FunctionId,
        arguments: &[Bits],
    ) -> Result<(), Trap> {
        let (metered, guarded) = (self.meter.is_on(), self.memory(instance).is_guarded());
        let data = &mut self.instances[instance];
        let executable = data.executables[usize::from(metered)].get_or_insert_with(|| {
            data.program.executable(self.engine, Variant { metered, guarded })
        });
        task.machine.enter(executable, function, arguments)?;
        task.activations.push(instance);
        Ok(())
    }

    #[inline]
    fn environment(&mut self, instance: Instance) -> Environment<'_> {
        let data = &self.instances[instance];
        Environment {
            memory: data.memory.map_or(&mut self.no_memory, |it| &mut self.memories[it].memory),
            globals: &mut self.cells[data.cells.clone()],
            table: data.tables.get(TableId::new(0)).map_or(&[], |&it| &self.tables[it].elements),
            instance: instance.mark(),
            fuel: &mut self.meter.slice,
        }
    }

    #[inline]
    fn dispatch(
        &mut self,
        task: &mut Task,
        instance: Instance,
        callee: Callee,
        values: &mut Vec<Bits>,
    ) -> Result<Next, Error> {
        let data = &self.instances[instance];
        let target = match callee {
            Callee::Service(service) => return self.serve(task, instance, service, values),
            Callee::Function(function) => data.imported_functions[function].1,
            Callee::Indirect(table, signature) => {
                let index = values.pop().expect("an index follows the arguments") as u32;
                let element = self.tables[data.tables[table]].elements.get(index as usize);
                let handle = element.ok_or(Trap::UndefinedElement)?.handle;
                let target = self.handles.target(handle).ok_or(Trap::NullElement)?;
                if *self.signature(target) != data.program.module().signatures[signature] {
                    return Err(Trap::SignatureMismatch.into());
                }
                target
            }
        };
        Ok(Next::Call(target, Some(instance)))
    }

    /// Discards activations until the top one catches the pending exception.
    fn unwind(&self, task: &mut Task, bottom: usize) -> Result<(), Error> {
        let mut passed = Backtrace::default();
        while task.activations.len() > bottom {
            if task.machine.catches() {
                return Ok(());
            }
            self.abandon(task, task.activations.len() - 1, &mut passed);
        }
        let exception = task.pending.clone().expect("something was thrown");
        let mut error = Error::from(Cause::Exception(exception));
        *error.backtrace_mut() = passed;
        Err(error)
    }
}
