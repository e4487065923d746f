#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod huge_pages;
#[cfg(all(feature = "live", target_os = "linux", target_env = "gnu"))]
mod late_libpcap;

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    huge_pages::advise();
    flowsift::cli::main()
}
