fn main() -> std::process::ExitCode {
    flowsift::cli::main()
}
