//! The PROXY header, versions 1 and 2, which a load balancer puts before a client's first bytes.

use super::lines::take_line;
use super::reader::{FixedHeader, take_up_to};

const BINARY: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
const SIGNATURES: [&[u8]; 4] = [b"PROXY TCP4 ", b"PROXY TCP6 ", b"PROXY UNKNOWN", BINARY];

/// The longest header of version 1.
const LINE_LIMIT: u8 = 107;

/// How far a stream has come through its headers. Each proxy of a chain may have added one.
#[derive(Clone, Copy)]
pub enum ProxyHeader {
    /// The bytes so far are the first `length` of the signature with this index.
    Signature {
        index: u8,
        length: u8,
    },
    /// In version 1's line, which may have this many more bytes.
    Line(u8),
    /// Version 2's command, family and length.
    Fields(FixedHeader<4>),
    Addresses(u16),
    Passed,
}

impl ProxyHeader {
    pub const START: ProxyHeader = ProxyHeader::Signature { index: 0, length: 0 };

    /// Takes headers from the front of `input`. Returns the bytes that it took, now or earlier, for
    /// the start of one and that have turned out to be the stream's own.
    #[inline]
    pub fn strip(&mut self, input: &mut &[u8]) -> &'static [u8] {
        if matches!(self, ProxyHeader::Passed) { &[] } else { self.read(input) }
    }

    fn read(&mut self, input: &mut &[u8]) -> &'static [u8] {
        while !input.is_empty() {
            *self = match *self {
                ProxyHeader::Signature { index, length } => {
                    let held = &SIGNATURES[usize::from(index)][..length.into()];
                    let goes_on = |signature: &&[u8]| {
                        let rest = signature.strip_prefix(held);
                        rest.is_some_and(|rest| rest.iter().zip(*input).all(|(a, b)| a == b))
                    };
                    let Some(index) = SIGNATURES.iter().position(goes_on) else {
                        *self = ProxyHeader::Passed;
                        return held;
                    };
                    let signature = SIGNATURES[index];
                    let length = held.len() + take_up_to(signature.len() - held.len(), input).len();
                    match length == signature.len() {
                        false => {
                            ProxyHeader::Signature { index: index as u8, length: length as u8 }
                        }
                        true if signature == BINARY => ProxyHeader::Fields(FixedHeader::default()),
                        true => ProxyHeader::Line(LINE_LIMIT - length as u8),
                    }
                }
                ProxyHeader::Line(room) => {
                    let (piece, ended) = take_line(&mut &input[..input.len().min(room.into())]);
                    match room - take_up_to(piece.len(), input).len() as u8 {
                        _ if ended => ProxyHeader::START,
                        0 => ProxyHeader::Passed,
                        room => ProxyHeader::Line(room),
                    }
                }
                ProxyHeader::Fields(mut fields) => match fields.read(input) {
                    Some([_, _, high, low]) => {
                        ProxyHeader::Addresses(u16::from_be_bytes([high, low]))
                    }
                    None => ProxyHeader::Fields(fields),
                },
                ProxyHeader::Addresses(left) => {
                    match left - take_up_to(left.into(), input).len() as u16 {
                        0 => ProxyHeader::START,
                        left => ProxyHeader::Addresses(left),
                    }
                }
                ProxyHeader::Passed => break,
            };
        }
        &[]
    }
}

/// A datagram without its header. Each has its own, which is of version 2.
#[inline]
pub fn strip_datagram(datagram: &[u8]) -> &[u8] {
    let Some([_, _, high, low, rest @ ..]) = datagram.strip_prefix(BINARY) else { return datagram };
    rest.get(u16::from_be_bytes([*high, *low]).into()..).unwrap_or(datagram)
}
