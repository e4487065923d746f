//! A multi-pattern stream scanner.

#[doc(hidden)]
pub mod cli;
mod config;
mod detect;
mod engine;
mod files;
mod grep;
mod groups;
mod input;
mod logs;
mod net;
mod patterns;
mod proto;
mod report;
mod rules;
mod text;
mod train;
mod wire;

/// The private modules, for `bench/` and `fuzz/`. Any version may change them.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! open {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    open!(config, detect, engine, logs, net, patterns, proto, report, rules, text, wire);
}
