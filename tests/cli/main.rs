//! End-to-end tests, through the binary. They are one test program, so that it is linked once.

#[cfg(all(feature = "live", target_os = "linux"))]
mod live;
mod logs_abstract;
mod scan;
mod support;
