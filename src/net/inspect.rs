//! What the pipeline shows to its consumers: pieces of streams, and the calls that bring them.

use super::{CaptureFile, Flow, Packet};
use crate::types::Direction;

/// Looks at packets and streams, and makes events. Each worker thread has its own.
///
/// All the calls about one flow go to one inspector, in order. So that results do not depend on the
/// number of threads, neither events nor [`Inspector::memory`] may depend on the other flows that
/// the inspector has seen.
pub trait Inspector: Send {
    /// Kept with each flow. Half-open flows have one too, so box what is large.
    type FlowState: Default;
    type Event: Send;

    /// Called for each packet. Fragments, ICMP errors and rare protocols have no flow, and
    /// nothing has one unless [`Settings::flows`](super::Settings::flows) is set.
    fn packet(
        &mut self,
        packet: &Packet<'_>,
        flow: Option<FlowContext<'_, Self::FlowState>>,
        events: &mut Vec<Self::Event>,
    );

    /// Called when the packets to come may lie in another mapped file than those so far, or in none.
    fn enter_file(&mut self, _file: Option<&CaptureFile>) {}

    /// Called on every worker's inspector, in order with its other calls, for each of the few
    /// packets that may announce another flow. It comes before [`Inspector::packet`].
    fn overhear(&mut self, _packet: &Packet<'_>) {}

    /// Called once for each direction of a TCP flow, after its last packet's pieces, unless
    /// reassembly was stopped or never began.
    fn stream_end(
        &mut self,
        _flow: &mut Flow,
        _state: &mut Self::FlowState,
        _end: StreamEnd<'_>,
        _events: &mut Vec<Self::Event>,
    ) {
    }

    /// The last call about a flow. Its streams have ended.
    fn flow_end(&mut self, _flow: &Flow, _state: Self::FlowState, _events: &mut Vec<Self::Event>) {}

    /// Live only: called for each flow that has had packets since the last tick. An inspector that
    /// waits for more of a stream before it looks must look now, for the link may fall silent.
    fn flush(
        &mut self,
        _flow: &mut Flow,
        _state: &mut Self::FlowState,
        _events: &mut Vec<Self::Event>,
    ) {
    }

    /// Live only: called some forty times a second. The place to take up new rules or give statistics.
    fn tick(&mut self, _events: &mut Vec<Self::Event>) {}

    /// The heap bytes that `state` holds. Asked after each packet that may have brought it
    /// bytes, so it must be quick.
    fn memory(_state: &Self::FlowState) -> usize {
        0
    }
}

/// A packet's place in its flow.
pub struct FlowContext<'a, State> {
    /// Its counts include this packet.
    pub flow: &'a mut Flow,
    pub state: &'a mut State,
    pub direction: Direction,
    /// The stream bytes that this packet released, in order. An acknowledgement past a hole releases
    /// bytes of the other direction, which come first.
    pub pieces: &'a [Piece<'a>],
    pub payload: PayloadStatus,
    /// Whether this packet ended TCP's handshake, or picked the flow up midstream. To Suricata such a
    /// packet is not yet `established`, though the stream data that it carries is. A client's last
    /// step of the handshake is, if it has data.
    pub establishes: bool,
}

/// The next bytes of a TCP stream. No byte is given twice, and no piece is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    pub direction: Direction,
    /// Where `bytes` start in the stream, gaps included.
    pub offset: u64,
    /// How many bytes just before these were never seen.
    pub gap: u64,
    pub bytes: &'a [u8],
}

/// What became of a packet's own payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadStatus {
    /// Its new bytes are among this packet's pieces.
    Streamed,
    /// It waits behind a hole, and will be in a later piece.
    Buffered,
    /// The receiver may have dropped it. It will be in a later piece, unless other bytes take its place.
    Doubtful,
    /// Hosts drop it: it is on a reset or a plain SYN, lacks ACK, or lies past a FIN. It will be in a
    /// later piece only if the receiver acknowledges it.
    Invalid,
    /// The stream has already had these positions.
    Retransmitted,
    /// It lies past the depth, or reassembly was stopped.
    PastDepth,
    /// It is in no stream: it is empty, not TCP, of no connection, or too late.
    Unstreamed,
}

impl PayloadStatus {
    /// Whether it is held for the receiver to confirm. Those who look at it now may see it again.
    pub fn is_held(self) -> bool {
        matches!(self, PayloadStatus::Doubtful | PayloadStatus::Invalid)
    }
}

/// The end of one direction of a TCP flow.
#[derive(Clone, Copy, Debug)]
pub struct StreamEnd<'a> {
    pub direction: Direction,
    pub cause: super::EndCause,
    /// What still waited behind holes.
    pub pieces: &'a [Piece<'a>],
    /// The packet that ended the stream, unless the end of the flow did.
    pub packet: Option<&'a Packet<'a>>,
}
