//! Rule text in, typed rules out.

pub mod model;
