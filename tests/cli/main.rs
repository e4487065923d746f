//! End-to-end tests, through the binary. They are one test program, so that it is linked once.

mod scan;
mod support;
