//! The `feac` program.

fn main() -> std::process::ExitCode {
    feac::main()
}
