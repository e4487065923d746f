//! HTTP/2 in the clear (RFC 9113), by prior knowledge or after an upgrade, and DNS over it.
//!
//! A transaction is a stream, or a frame that belongs to no open one. `frame` cuts each direction
//! into frames, `hpack` decodes their headers, and `parser` takes them to their `stream`, where
//! `head` makes HTTP/1's buffers of them. Bodies and files are those of HTTP/1.

mod buffers;
mod doh;
mod eve;
mod frame;
mod head;
mod hpack;
mod huffman;
mod parser;
mod stream;
#[cfg(test)]
pub(super) mod tests;

pub(super) use buffers::BUFFERS;
pub use buffers::CARRIES_DNS;
pub(super) use parser::Http2;

use super::descriptor::Protocol;
use super::probe::Transport::Tcp;
use super::probe::{Applies, Probe, Verdict};
use super::{files, http};
use crate::types::Direction::{ToClient, ToServer};

pub(super) const PROTOCOL: Protocol = Protocol {
    parser: |_, _| Some(Box::<Http2>::default()),
    buffers: &[http::BUFFERS, files::BUFFERS, BUFFERS],
    events: &["http", "fileinfo"],
    #[cfg(test)]
    samples: tests::samples,
    ..Protocol::unparsed(&["http2", "http"], &[Tcp], &[PROBE])
};

const PROBE: Probe = Probe {
    transport: Tcp,
    applies: Applies::FirstByte(|byte| byte == b'P' || byte == 0),
    run: |start| match *start {
        _ if start.starts_with(&frame::PREFACE[..16]) => Verdict::Match(Some(ToServer)),
        // A server starts with its settings.
        [0, 0, length, frame::SETTINGS, 0, 0, 0, 0, 0, ..] if length % 6 == 0 => {
            Verdict::Match(Some(ToClient))
        }
        _ => Verdict::NoMatch,
    },
};
