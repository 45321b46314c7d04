//! Builds Phiber for other processors, and runs its suites there under qemu-user.
//!
//! The compiler and its libraries are Debian's, unpacked into the cache so that they do not
//! displace the installed Rust.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::cache::{self, Cache, repository};
use crate::runner::Phiber;
use crate::tool::{self, output};

#[derive(clap::Args)]
#[command(after_help = NEEDS)]
pub struct Options {
    /// aarch64, i686 [default: both]
    processors: Vec<String>,
    /// Leave out Cranelift, which takes long to build
    #[arg(long)]
    no_jit: bool,
    /// Use this binary for this machine's side instead of building one
    #[arg(long, value_name = "PATH")]
    phiber: Option<PathBuf>,
    /// Arguments for the test binaries, such as the names of tests
    #[arg(last = true)]
    tests: Vec<String>,
}

const NEEDS: &str = "\
It needs Debian, set up like this:
  dpkg --add-architecture arm64 && dpkg --add-architecture i386 && apt-get update
  apt-get install qemu-user gcc-aarch64-linux-gnu gcc-i686-linux-gnu libllvm22";

const RUST: &str = "1.96";

struct Processor {
    name: &'static str,
    debian: &'static str,
    qemu: &'static str,
    engines: &'static [&'static str],
}

const PROCESSORS: [Processor; 2] = [
    Processor {
        name: "aarch64",
        debian: "arm64",
        qemu: "qemu-aarch64",
        engines: &[
            "reference",
            "switch",
            "call",
            "indirect",
            "direct",
            "inline",
            "patch",
            "jit",
            "auto",
        ],
    },
    Processor {
        name: "i686",
        debian: "i386",
        qemu: "qemu-i386",
        engines: &["reference", "switch", "call", "auto"],
    },
];

pub fn run(cache: &Cache, options: Options) -> Result<()> {
    for name in &options.processors {
        ensure!(PROCESSORS.iter().any(|it| it.name == name), "`{name}` is not aarch64 or i686");
    }
    let native = Phiber::new(options.phiber.clone());
    let folder = cache.scratch()?;
    let image = folder.path().join("queens.mmi");
    output(
        Command::new(native.path()?)
            .arg("cc")
            .arg(repository("examples/queens.c"))
            .arg("-o")
            .arg(&image),
    )?;
    let module = folder.path().join("nbody.wasm");
    let nbody =
        crate::c::PROGRAMS.iter().find(|program| program.name == "nbody").context("no nbody")?;
    fs::copy(nbody.wasm(cache)?, &module)?;

    let wanted = |it: &&Processor| {
        options.processors.is_empty() || options.processors.iter().any(|name| name == it.name)
    };
    for processor in PROCESSORS.iter().filter(wanted) {
        let phiber = processor.build_and_test(cache, &options)?;
        for (program, argument) in [(&image, "6"), (&module, "20")] {
            let expected =
                output(Command::new(native.path()?).arg("run").arg(program).arg(argument))?;
            for engine in
                processor.engines.iter().filter(|&&engine| engine != "jit" || !options.no_jit)
            {
                let mut command = Command::new(processor.qemu);
                command
                    .args(["-L", &processor.libraries()])
                    .arg(&phiber)
                    .args(["run", "--engine", engine]);
                let actual = output(command.arg(program).arg(argument))?;
                ensure!(
                    actual.stdout == expected.stdout,
                    "{command:?} gives another output than here"
                );
            }
        }
        println!(
            "{}: the suites pass, and both programs give this machine's output",
            processor.name
        );
    }
    Ok(())
}

impl Processor {
    fn libraries(&self) -> String {
        format!("/usr/{}-linux-gnu", self.name)
    }

    /// Unpacks a compiler that can build for this processor, and gives its root.
    fn toolchain(&self, cache: &Cache) -> Result<PathBuf> {
        cache.ensure(&format!("rust-{}", self.name), RUST, |root| {
            let downloads = cache.scratch()?;
            let libraries = ["libstd-rust-web-dev".into(), format!("libstd-rust-web-{RUST}")];
            let foreign = libraries.clone().map(|name| format!("{name}:{}", self.debian));
            let mut download = Command::new("apt-get");
            download.args(["download", "rustc-web"]).args(libraries).args(foreign);
            output(download.current_dir(&downloads)).context(NEEDS)?;
            for package in fs::read_dir(&downloads)? {
                output(Command::new("dpkg").arg("-x").arg(package?.path()).arg(root))?;
            }
            Ok(())
        })
    }

    /// Runs the tests that start no other process, and gives the path of the command.
    fn build_and_test(&self, cache: &Cache, options: &Options) -> Result<PathBuf> {
        let (root, triple) = (self.toolchain(cache)?, format!("{}-unknown-linux-gnu", self.name));
        let setting =
            |name: &str| format!("CARGO_TARGET_{}_{name}", triple.replace('-', "_").to_uppercase());
        let target = cache::target().join("cross");
        let rustc = write_wrapper(&root)?;
        let engines = if options.no_jit { "copying" } else { "engines" };
        let packages = ["phiber", "phiber-engines", "phiber-runtime", "phiber-wast"]
            .map(|name| ["--package", name]);
        let cargo = |command: &[&str], rest: &[String]| {
            tool::CARGO.run(|cargo| {
                cargo
                    .current_dir(repository(""))
                    .env("RUSTC", &rustc)
                    .env(setting("LINKER"), format!("{}-linux-gnu-gcc", self.name))
                    .env(setting("RUNNER"), format!("{} -L {}", self.qemu, self.libraries()))
                    .args(command)
                    .args(["--target", &triple, "--no-default-features", "--target-dir"])
                    .arg(&target)
                    .arg(format!("--features=phiber/command,phiber/languages,phiber/{engines}"))
                    .args(packages.as_flattened())
                    .args(rest)
                    .stdout(std::process::Stdio::inherit())
            })
        };
        let suites = ["test", "--lib", "--test=runtime", "--test=wasm"];
        cargo(&suites, &[&["--".into()], &options.tests[..]].concat())?;
        cargo(&["build"], &[])?;
        Ok(target.join(triple).join("debug/phiber"))
    }
}

/// Writes a script that runs the unpacked compiler with its own libraries.
fn write_wrapper(root: &Path) -> Result<PathBuf> {
    use std::os::unix::fs::PermissionsExt;
    let (path, usr) = (root.join("rustc"), root.join("usr"));
    let script = format!(
        "#!/bin/sh\nLD_LIBRARY_PATH='{0}/lib/x86_64-linux-gnu:{0}/lib' exec '{0}/bin/rustc' --sysroot '{0}' \"$@\"\n",
        usr.display()
    );
    fs::write(&path, script)?;
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755))?;
    Ok(path)
}
