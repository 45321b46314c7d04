//! The `phiber` command. It lives in the library, whose private parts its tools look into.

fn main() -> std::process::ExitCode {
    phiber::command_main()
}
