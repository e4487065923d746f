//! The pcap and pcapng formats. Packet records are read in place; `pcap-parser` reads the rest.

use pcap_parser::pcapng::{parse_interfacedescriptionblock_be, parse_interfacedescriptionblock_le};

use crate::net::packet::array;
use crate::net::{Frame, LinkType};
use crate::types::Timestamp;

/// No capture program writes a longer record, so a longer one is damage.
pub const MAX_RECORD: usize = 16 << 20;

pub const PCAP_HEADER: usize = 24;
pub const SECTION_BLOCK: u32 = 0x0a0d_0d0a;
pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
pub const INTERFACE_BLOCK: u32 = 1;
const OLD_PACKET_BLOCK: u32 = 2;
const SIMPLE_PACKET_BLOCK: u32 = 3;
pub const PACKET_BLOCK: u32 = 6;
/// Names, statistics, a journal, decryption secrets, and the two kinds of custom block.
const LISTING_BLOCKS: [u32; 6] = [4, 5, 9, 10, 0xbad, 0x4000_0bad];
const MAX_INTERFACES: usize = 1 << 16;

/// Why no record could be taken from some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParseError {
    /// It takes at least this many bytes.
    Incomplete(usize),
    /// It holds no packet, and has this length, which is too much to keep in memory.
    Oversized(usize),
    Damaged(&'static str),
}

/// A record's length, and its frame if it holds one. The frame's number is not set.
pub type Record<'a> = (usize, Option<Frame<'a>>);

pub trait Records {
    fn next<'a>(&mut self, bytes: &'a [u8]) -> Result<Record<'a>, ParseError>;

    /// The time of the frame that starts `bytes`, if one does. It is not taken.
    fn peek_time(&mut self, bytes: &[u8]) -> Option<Timestamp> {
        Some(self.next(bytes).ok()?.1?.time)
    }
}

#[inline(always)]
fn word(bytes: &[u8], at: usize, big_endian: bool) -> Option<u32> {
    let word = u32::from_le_bytes(array(bytes, at)?);
    Some(if big_endian { word.swap_bytes() } else { word })
}

#[derive(Clone, Copy)]
pub struct Pcap {
    pub link: LinkType,
    big_endian: bool,
    pub nanos_per_unit: u64,
    record_header: usize,
}

impl Pcap {
    /// Reads the file's header.
    pub fn new(start: &[u8]) -> Option<Pcap> {
        let (_, header) = pcap_parser::parse_pcap_header(start).ok()?;
        Some(Pcap {
            // The upper bits tell of checksums at the frames' ends.
            link: LinkType(header.network.0 as u16),
            big_endian: header.is_bigendian(),
            nanos_per_unit: if header.is_nanosecond_precision() { 1 } else { 1000 },
            record_header: if header.is_modified_format() { 24 } else { 16 },
        })
    }
}

impl Records for Pcap {
    #[inline(always)]
    fn next<'a>(&mut self, bytes: &'a [u8]) -> Result<Record<'a>, ParseError> {
        let header: &[u8; 16] =
            bytes.first_chunk().ok_or(ParseError::Incomplete(self.record_header))?;
        let mut words = [0, 4, 8, 12].map(|at| word(header, at, false).unwrap_or_default());
        if self.big_endian {
            std::hint::cold_path();
            words = words.map(u32::swap_bytes);
        }
        let field = |at: usize| words[at / 4];
        if field(8) as usize > MAX_RECORD {
            return Err(ParseError::Damaged("a packet has an impossible length"));
        }
        if field(8) == 0 && *header == [0; 16] {
            return Err(ParseError::Damaged("it goes on in zeros"));
        }
        let length = self.record_header + field(8) as usize;
        let bytes = bytes.get(self.record_header..length).ok_or(ParseError::Incomplete(length))?;
        let nanos = u64::from(field(0)) * 1_000_000_000 + u64::from(field(4)) * self.nanos_per_unit;
        Ok((length, Some(Frame::new(Timestamp(nanos), self.link, field(12), bytes))))
    }
}

struct Interface {
    link: LinkType,
    /// 0 for no limit.
    snapshot_length: u32,
    units_per_second: u64,
    offset_seconds: i64,
}

impl Interface {
    #[inline]
    fn time(&self, units: u64) -> Timestamp {
        let nanos = match self.units_per_second {
            1_000_000 => units.saturating_mul(1000),
            1_000_000_000 => units,
            rate => (u128::from(units) * 1_000_000_000 / u128::from(rate)) as u64,
        };
        Timestamp(nanos.saturating_add_signed(self.offset_seconds.saturating_mul(1_000_000_000)))
    }
}

#[derive(Default)]
pub struct Pcapng {
    big_endian: bool,
    /// Those of the current section.
    interfaces: Vec<Interface>,
    /// Simple packet blocks have no time, and take that of the packet before.
    latest: Timestamp,
}

impl Pcapng {
    pub fn new(start: &[u8]) -> Option<Pcapng> {
        (word(start, 0, false)? == SECTION_BLOCK && byte_order(start).is_some())
            .then(Pcapng::default)
    }

    fn add_interface(&mut self, block: &[u8]) -> Option<()> {
        let parse = match self.big_endian {
            true => parse_interfacedescriptionblock_be,
            false => parse_interfacedescriptionblock_le,
        };
        let (_, described) =
            parse(block).ok().filter(|_| self.interfaces.len() < MAX_INTERFACES)?;
        let base: u64 = if described.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        // The parser reads the offset as little-endian in any section.
        let offset = described.if_tsoffset;
        self.interfaces.push(Interface {
            link: LinkType(described.linktype.0 as u16),
            snapshot_length: described.snaplen,
            units_per_second: base.checked_pow((described.if_tsresol & 0x7f).into())?,
            offset_seconds: if self.big_endian { offset.swap_bytes() } else { offset },
        });
        Some(())
    }

    #[inline]
    fn frame<'a>(&mut self, kind: u32, body: &'a [u8]) -> Option<Frame<'a>> {
        let field = |at| word(body, at, self.big_endian);
        let interface = match kind {
            SIMPLE_PACKET_BLOCK => 0,
            OLD_PACKET_BLOCK if self.big_endian => field(0)? >> 16,
            OLD_PACKET_BLOCK => field(0)? & 0xffff,
            _ => field(0)?,
        };
        let interface = self.interfaces.get(interface as usize)?;
        let (time, wire_length, bytes) = if kind == SIMPLE_PACKET_BLOCK {
            let (length, padded) = (field(0)?, &body[4..]);
            let captured = match interface.snapshot_length {
                0 => length,
                limit => length.min(limit),
            };
            (self.latest, length, padded.get(..captured as usize).unwrap_or(padded))
        } else {
            let time = interface.time(u64::from(field(4)?) << 32 | u64::from(field(8)?));
            (time, field(16)?, body.get(20..)?.get(..field(12)? as usize)?)
        };
        self.latest = time;
        Some(Frame::new(time, interface.link, wire_length, bytes))
    }
}

/// Whether the section that starts `block` is big-endian.
fn byte_order(block: &[u8]) -> Option<bool> {
    [false, true].into_iter().find(|&order| word(block, 8, order) == Some(BYTE_ORDER_MAGIC))
}

impl Records for Pcapng {
    #[inline]
    fn next<'a>(&mut self, bytes: &'a [u8]) -> Result<Record<'a>, ParseError> {
        const SHORTEST: usize = 12;
        let start: &[u8; SHORTEST] = bytes.first_chunk().ok_or(ParseError::Incomplete(SHORTEST))?;
        let kind = word(start, 0, self.big_endian).unwrap_or_default();
        if kind == SECTION_BLOCK {
            self.big_endian =
                byte_order(start).ok_or(ParseError::Damaged("a section has no byte order"))?;
            self.interfaces.clear();
        }
        let length = word(start, 4, self.big_endian).unwrap_or_default() as usize;
        if length > MAX_RECORD && LISTING_BLOCKS.contains(&kind) {
            return Err(ParseError::Oversized(length));
        }
        if !(SHORTEST..=MAX_RECORD).contains(&length) {
            return Err(ParseError::Damaged("a block has an impossible length"));
        }
        let block = bytes.get(..length).ok_or(ParseError::Incomplete(length))?;
        if block[length - 4..] != block[4..8] {
            return Err(ParseError::Damaged("a block's two lengths differ"));
        }
        let frame = match kind {
            PACKET_BLOCK | SIMPLE_PACKET_BLOCK | OLD_PACKET_BLOCK => {
                let frame = self.frame(kind, &block[8..length - 4]);
                Some(
                    frame
                        .ok_or(ParseError::Damaged("a packet is too long, or has no interface"))?,
                )
            }
            INTERFACE_BLOCK => {
                self.add_interface(block)
                    .ok_or(ParseError::Damaged("an interface block is malformed"))?;
                None
            }
            _ => None,
        };
        Ok((length, frame))
    }

    fn peek_time(&mut self, bytes: &[u8]) -> Option<Timestamp> {
        // Reading any other block would change what the next ones mean.
        word(bytes, 0, self.big_endian).filter(|&kind| kind == PACKET_BLOCK)?;
        Some(self.next(bytes).ok()?.1?.time)
    }
}
