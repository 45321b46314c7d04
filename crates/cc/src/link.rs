//! Builds a whole program: compiles its files, and then the files of the library that they need.

use std::collections::HashSet;

use phiber_maple::{Assembly, Unit};
use phiber_source::{Diagnostics, Source};

use crate::unit::{self, Compiled};
use crate::{Input, Options, library};

pub fn build(
    inputs: &[Input],
    options: &Options,
    assembler: phiber_maple::Options,
    warnings: &mut Diagnostics,
) -> Result<Assembly, Diagnostics> {
    let (mut units, mut compiled, mut errors) = (Vec::new(), Vec::new(), Diagnostics::new());
    for input in inputs {
        let unit = match input {
            Input::Assembly(source) => Unit::parse(source),
            Input::C(source) => {
                unit::compile(source, options, &HashSet::new(), warnings).and_then(|it| {
                    let unit = assemble(source, &it);
                    compiled.push((units.len(), source, it));
                    unit
                })
            }
        };
        match unit {
            Ok(unit) => units.push(unit),
            Err(more) => errors.extend(more.iter().cloned()),
        }
    }
    if errors.has_errors() {
        return Err(errors);
    }
    let defined: HashSet<String> = units.iter().flat_map(Unit::defines).map(String::from).collect();
    let mut undefined = Diagnostics::new();
    for (index, source, Compiled { replaced, misdeclared, foreign, .. }) in compiled {
        let theirs: HashSet<_> =
            replaced.into_iter().filter(|name| defined.contains(name)).collect();
        if !theirs.is_empty() {
            let again = unit::compile(source, options, &theirs, &mut Diagnostics::new())?;
            units[index] = assemble(source, &again)?;
        }
        let unless_defined = |(name, error)| (!defined.contains(&name)).then_some(error);
        errors.extend(misdeclared.into_iter().filter_map(unless_defined));
        undefined.extend(foreign.into_iter().filter_map(unless_defined));
    }
    errors.into_result(())?;
    add_library(&mut units, &defined)?;
    // The linker knows which names matter, but only the compiler can point at them in C.
    phiber_maple::link(&units, assembler).map_err(|errors| {
        let is_missing = |name: &str| errors.iter().any(|error| error.message().contains(name));
        let mut in_c = Diagnostics::new();
        in_c.extend(
            undefined
                .iter()
                .filter(|it| it.message().split(' ').next().is_some_and(is_missing))
                .cloned(),
        );
        if in_c.is_empty() { errors } else { in_c }
    })
}

fn assemble(source: &Source, compiled: &Compiled) -> Result<Unit, Diagnostics> {
    let name = format!("{} (as assembly)", source.name());
    Unit::parse(&Source::decode(name, compiled.assembly.as_bytes())?)
}

/// A definition of the program's own takes the place of the library's.
fn add_library(units: &mut Vec<Unit>, defined: &HashSet<String>) -> Result<(), Diagnostics> {
    let mut added = HashSet::new();
    let mut next = 0;
    while let Some(unit) = units.get(next) {
        let needed = unit.needs().filter(|name| !defined.contains(*name));
        let files: Vec<_> = needed.filter_map(library::file_defining).collect();
        for file in files.into_iter().filter(|file| added.insert(file.name)) {
            let source = file.source();
            let compiled =
                unit::compile(&source, &Options::default(), defined, &mut Diagnostics::new())?;
            units.push(assemble(&source, &compiled)?);
        }
        next += 1;
    }
    Ok(())
}
