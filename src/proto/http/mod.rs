//! HTTP/1, as tolerant as libhtp's IDS personality. A transaction is a request and its response.
//!
//! Each direction reads one message at a time: `framing` finds its head, its body and its end;
//! `headers` and `head` make buffers of the head, with `uri` for the request's target; `publish`
//! gives the rest to a `body`, which goes through `inflate` and `multipart` into windows and files.
//! `parser` pairs the messages.

mod best_fit;
mod body;
mod buffers;
mod decoder;
mod eve;
mod framing;
mod head;
mod headers;
mod inflate;
mod limits;
mod message;
mod multipart;
mod parser;
mod probe;
mod publish;
mod readable;
#[cfg(test)]
pub(super) mod tests;
pub(super) mod uri;

pub(super) use body::{Body, Carrier, Labels};
pub use buffers::*;
pub(super) use eve::{EVENT, media_type, range};
pub(super) use head::OF_HEAD;
pub(super) use limits::HEAD_LIMIT;
pub use readable::decompress_bodies;

use super::descriptor::Protocol;
use super::files;
use super::probe::Transport::Tcp;
use super::probe::{Applies, Probe};

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "http",
    rule_names: &["http", "http1"],
    transports: &[Tcp],
    probes: &[Probe {
        transport: Tcp,
        applies: Applies::FirstByte(|byte| byte.is_ascii_alphabetic()),
        run: probe::start,
    }],
    client_speaks_first: false,
    parser: |_, _| Some(Box::<parser::Http>::default()),
    buffers: &[BUFFERS, files::BUFFERS],
    events: &["http", "fileinfo"],
    limits: &[
        limits::UPLOADS.limit,
        limits::DOWNLOADS.limit,
        limits::DECOMPRESSED_LIMIT,
        HEAD_LIMIT,
    ],
    // Suricata keeps a message's head and the start of its body together.
    stream_chunk: 32 << 10,
    #[cfg(test)]
    samples: tests::samples,
};
