fn main() -> std::process::ExitCode {
    flakegate::cli::main()
}
