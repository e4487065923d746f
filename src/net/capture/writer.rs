//! Writing frames as pcap or pcapng.

use std::io::{self, Write};

use super::format::{BYTE_ORDER_MAGIC, INTERFACE_BLOCK, PACKET_BLOCK, SECTION_BLOCK};
use crate::net::{Frame, LinkType};

const SNAPSHOT_LENGTH: u32 = 262_144;

pub struct Writer<W> {
    out: W,
    /// The link type of each pcapng interface. `None` for pcap.
    interfaces: Option<Vec<LinkType>>,
}

impl<W: Write> Writer<W> {
    /// Microseconds and a single link type, which every tool reads.
    pub fn pcap(out: W, link: LinkType) -> io::Result<Writer<W>> {
        let mut writer = Writer { out, interfaces: None };
        writer.words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, SNAPSHOT_LENGTH, link.0.into()])?;
        Ok(writer)
    }

    /// Nanoseconds and any mixture of link types.
    pub fn pcapng(out: W) -> io::Result<Writer<W>> {
        let mut writer = Writer { out, interfaces: Some(Vec::new()) };
        writer.block(SECTION_BLOCK, &[BYTE_ORDER_MAGIC, 1, u32::MAX, u32::MAX], &[])?;
        Ok(writer)
    }

    pub fn write(&mut self, frame: &Frame<'_>) -> io::Result<()> {
        let (time, length) = (frame.time, frame.bytes.len() as u32);
        let Some(interfaces) = &mut self.interfaces else {
            self.words(&[time.seconds() as u32, time.subsec_micros(), length, frame.wire_length])?;
            return self.out.write_all(frame.bytes);
        };
        let known = interfaces.iter().position(|&link| link == frame.link);
        let interface = known.unwrap_or(interfaces.len()) as u32;
        if known.is_none() {
            const NANOSECONDS: [u32; 2] = [0x0001_0009, 9];
            interfaces.push(frame.link);
            let fields = [frame.link.0.into(), SNAPSHOT_LENGTH, NANOSECONDS[0], NANOSECONDS[1], 0];
            self.block(INTERFACE_BLOCK, &fields, &[])?;
        }
        let fields = [interface, (time.0 >> 32) as u32, time.0 as u32, length, frame.wire_length];
        self.block(PACKET_BLOCK, &fields, frame.bytes)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn block(&mut self, kind: u32, fields: &[u32], data: &[u8]) -> io::Result<()> {
        let padded = data.len().next_multiple_of(4);
        let length = (12 + 4 * fields.len() + padded) as u32;
        self.words(&[kind, length])?;
        self.words(fields)?;
        self.out.write_all(data)?;
        self.out.write_all(&[0; 3][..padded - data.len()])?;
        self.words(&[length])
    }

    fn words(&mut self, words: &[u32]) -> io::Result<()> {
        words.iter().try_for_each(|word| self.out.write_all(&word.to_le_bytes()))
    }
}
