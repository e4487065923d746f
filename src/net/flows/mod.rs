//! Flows and TCP reassembly.
//!
//! A [`Table`] finds a packet's record by its [`Key`]. The record follows the `connection`, whose two
//! `stream`s release bytes as soon as they are in order, and shows the result to the inspector.

mod connection;
mod key;
mod record;
mod stream;
mod table;

pub use key::{Key, Side};
pub use record::Desk;
pub use stream::{Limits, Released};
pub use table::Table;
