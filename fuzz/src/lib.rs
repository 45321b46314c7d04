//! What the fuzz targets share. `docs/fuzzing.md` says how to run them.

pub mod engines;
pub mod languages;
pub mod seeds;
