//! End-to-end tests, through the binary. They are one test program, so that it is linked once.

mod architecture;
mod captures;
mod check_rules;
mod config;
mod datasets;
mod docs;
mod flows;
mod formats;
mod grep;
mod groups;
mod habits;
mod keywords;
#[cfg(all(feature = "live", target_os = "linux"))]
mod live;
mod log_search;
mod logs_abstract;
mod logs_learn;
mod page;
mod plans;
mod records;
mod scan;
mod support;
mod web;
mod windows;
