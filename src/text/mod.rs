//! Users' text, on its way in and out: decoding the files they save, and escaping what we print.

pub mod decode;
pub mod escape;
pub mod size;
pub mod suggest;
