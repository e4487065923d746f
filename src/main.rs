#[cfg(all(feature = "live", target_os = "linux", target_env = "gnu"))]
mod late_libpcap;

fn main() -> std::process::ExitCode {
    flowsift::cli::main()
}
