//! A batch's packets, without their borrows.
//!
//! What one core writes here another must fetch, so it is kept small: most packets are stored as
//! their few differences from an earlier one, which is stored in full.

use crate::net::mapping::MappedSlice;
use crate::net::packet::Layers;
use crate::net::prefetch::prefetch;
use crate::net::{Frame, Packet, Role, Tunnel, Vlans};
use crate::types::Timestamp;

/// How much of a packet a worker asks for in advance. The processor follows on by itself.
const PREFETCH_BYTES: usize = 1536;

/// The fields after `step` are unused if it is 0, and the packet is its model.
#[derive(Clone, Copy, Default)]
pub struct StoredPacket {
    /// Its place among the store's full packets.
    model: u32,
    /// Where the frame is among the bytes.
    start: u32,
    length: u16,
    /// How many frames after its model's it came.
    step: u16,
    time: Timestamp,
    vlans: Vlans,
    datagram: PlainDatagram,
}

/// Where the layers are in a frame that holds one whole packet.
#[derive(Clone, Copy, Default)]
struct PlainDatagram {
    /// The bytes of the frame before the datagram, and after it.
    margins: [u8; 2],
    /// Its IP header's length, and its transport header's, in fours.
    header_words: u8,
    protocol: u8,
}

struct FullPacket {
    frame: Frame<'static>,
    /// Whether the extents are in the mapped slice, and not in the copies.
    is_mapped: bool,
    extents: [Extent; 2],
    layers: Layers,
    tunnel: Option<Tunnel>,
}

#[derive(Clone, Copy)]
struct Extent {
    start: u32,
    end: u32,
}

impl Extent {
    /// Where `part` lies in `whole`, if it was cut from it.
    #[inline(always)]
    fn find(part: &[u8], whole: &[u8]) -> Option<Extent> {
        let start = whole.element_offset(part.first()?)?;
        Some(Extent { start: start as u32, end: u32::try_from(start + part.len()).ok()? })
    }

    #[inline(always)]
    fn of(self, whole: &[u8]) -> &[u8] {
        &whole[self.start as usize..self.end as usize]
    }
}

#[derive(Default)]
pub struct PacketStore {
    /// The packets of a mapped file stay where they are. Others are copied.
    mapped_slice: Option<MappedSlice>,
    mapped_length: usize,
    copies: Vec<u8>,
    full: Vec<FullPacket>,
}

impl PacketStore {
    pub fn begin(&mut self, mapped_slice: Option<MappedSlice>) {
        self.mapped_slice = mapped_slice;
    }

    pub fn mapped_slice(&self) -> Option<&MappedSlice> {
        self.mapped_slice.as_ref()
    }

    pub fn clear(&mut self) {
        (self.mapped_slice, self.mapped_length) = (None, 0);
        self.copies.clear();
        self.full.clear();
    }

    pub fn memory(&self) -> usize {
        self.mapped_length + self.copies.capacity() + self.full.capacity() * size_of::<FullPacket>()
    }

    #[inline(always)]
    pub fn add(&mut self, packet: &Packet<'_>) -> StoredPacket {
        let bytes = packet.frame.bytes;
        let mapped = self.mapped_slice.as_ref().and_then(|it| Extent::find(bytes, it.bytes()));
        let extent = mapped.unwrap_or_else(|| self.copy(bytes));
        self.mapped_length = mapped.map_or(self.mapped_length, |extent| extent.end as usize);
        match self.as_difference(packet, extent, mapped.is_some()) {
            Some(stored) => stored,
            None => self.add_in_full(packet, extent, mapped.is_some()),
        }
    }

    #[inline(always)]
    fn as_difference(
        &self,
        packet: &Packet<'_>,
        extent: Extent,
        is_mapped: bool,
    ) -> Option<StoredPacket> {
        let (model, frame, layers) = (self.full.last()?, packet.frame, &packet.layers);
        let (step, length) = (frame.number - model.frame.number, frame.bytes.len());
        let before = packet.datagram.as_ptr().addr().wrapping_sub(frame.bytes.as_ptr().addr());
        let after = length.wrapping_sub(before).wrapping_sub(packet.datagram.len());
        let (ip, transport) = (layers.transport_at, layers.payload_at - layers.transport_at);
        let is_alike = (model.frame.origin.after(step) == frame.origin)
            & (model.frame.link == frame.link)
            & (model.is_mapped == is_mapped);
        let is_plain = (layers.role == Role::Plain)
            & packet.tunnel.is_none()
            & (layers.missing | layers.fragment_at == 0)
            & (layers.length as usize == length)
            & (frame.wire_length as usize == length);
        let fits = (step.wrapping_sub(1) < 0xffff)
            & (length <= 0xffff)
            & (before | after <= 0xff)
            & ((ip | transport) & !0x3c == 0);
        (is_alike & is_plain & fits).then_some(StoredPacket {
            model: self.full.len() as u32 - 1,
            start: extent.start,
            length: length as u16,
            step: step as u16,
            time: frame.time,
            vlans: layers.vlans,
            datagram: PlainDatagram {
                margins: [before as u8, after as u8],
                header_words: (ip << 2 | transport >> 2) as u8,
                protocol: layers.protocol,
            },
        })
    }

    #[inline(never)]
    fn add_in_full(&mut self, packet: &Packet<'_>, frame: Extent, is_mapped: bool) -> StoredPacket {
        let (is_mapped, extents) = match Extent::find(packet.datagram, packet.frame.bytes) {
            Some(Extent { start, end }) => {
                (is_mapped, [frame, Extent { start: frame.start + start, end: frame.start + end }])
            }
            // It was put together from fragments.
            None if is_mapped => {
                (false, [packet.frame.bytes, packet.datagram].map(|it| self.copy(it)))
            }
            None => (false, [frame, self.copy(packet.datagram)]),
        };
        self.full.push(FullPacket {
            frame: Frame { bytes: &[], ..*packet.frame },
            is_mapped,
            extents,
            layers: packet.layers,
            tunnel: packet.tunnel.copied(),
        });
        let (model, start) = (self.full.len() as u32 - 1, extents[0].start);
        let length = packet.frame.bytes.len().min(PREFETCH_BYTES) as u16;
        StoredPacket { model, start, length, ..StoredPacket::default() }
    }

    fn copy(&mut self, bytes: &[u8]) -> Extent {
        let start = self.copies.len() as u32;
        self.copies.extend_from_slice(bytes);
        Extent { start, end: self.copies.len() as u32 }
    }

    /// What a worker reads the packets from.
    pub fn view(&self) -> StoreView<'_> {
        let slice = self.mapped_slice.as_ref();
        // The file may have been cut since the batch was read, and what it lost now reads as zeros.
        let mapped = slice.map_or(&[][..], |slice| &slice.bytes()[..slice.length_in_file()]);
        StoreView { bytes: [&self.copies, mapped], full: &self.full }
    }
}

pub struct StoreView<'a> {
    /// The copies, and the mapped bytes that are still in their file.
    bytes: [&'a [u8]; 2],
    full: &'a [FullPacket],
}

impl StoreView<'_> {
    #[inline(always)]
    pub fn prefetch(&self, stored: &StoredPacket) {
        let bytes = self.bytes[usize::from(self.full[stored.model as usize].is_mapped)];
        prefetch(bytes, stored.start as usize, PREFETCH_BYTES.min(stored.length.into()));
    }

    /// Shows `take` the packet. `None` if it has left its file.
    #[inline(always)]
    pub fn replay(&self, stored: &StoredPacket, take: impl FnOnce(&Packet<'_>)) -> Option<()> {
        let model = &self.full[stored.model as usize];
        let bytes = self.bytes[usize::from(model.is_mapped)];
        let (frame, datagram, layers, tunnel);
        if stored.step == 0 {
            let [whole, part] = model.extents;
            bytes.get(..whole.end as usize)?;
            frame = Frame { bytes: whole.of(bytes), ..model.frame };
            (datagram, layers, tunnel) = (part.of(bytes), model.layers, model.tunnel.as_ref());
        } else {
            let PlainDatagram { margins, header_words, protocol } = stored.datagram;
            let (length, step) = (usize::from(stored.length), u64::from(stored.step));
            frame = Frame {
                number: model.frame.number + step,
                origin: model.frame.origin.after(step),
                time: stored.time,
                link: model.frame.link,
                wire_length: length as u32,
                bytes: bytes.get(stored.start as usize..stored.start as usize + length)?,
            };
            let transport_at = u32::from(header_words >> 4) * 4;
            layers = Layers {
                transport_at,
                payload_at: transport_at + u32::from(header_words & 15) * 4,
                missing: 0,
                length: length as u32,
                fragment_at: 0,
                protocol,
                role: Role::Plain,
                vlans: stored.vlans,
            };
            datagram = &frame.bytes[margins[0].into()..length - usize::from(margins[1])];
            tunnel = None;
        }
        take(&Packet { frame: &frame, tunnel, datagram, layers });
        Some(())
    }
}
