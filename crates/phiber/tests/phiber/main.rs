//! Whole programs through the command and the library, on every engine.

mod c;
mod command;
mod executable_memory;
mod harness;
mod library;
mod limits;
mod maple;
mod phi;
mod small;
mod tools;
mod wast;
