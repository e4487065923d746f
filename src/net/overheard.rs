//! The packets that every worker is shown, because they may announce a flow that is another's.

use super::{Packet, protocol};

const FTP_PORT: u16 = 21;

/// On other ports, FTP is told by the lines that name a data connection or begin a transfer.
#[inline(always)]
pub fn may_announce_flow(packet: &Packet<'_>) -> bool {
    let payload = packet.payload();
    if packet.protocol() != protocol::TCP || payload.is_empty() {
        return false;
    }
    packet
        .ports()
        .is_some_and(|[source, destination]| source == FTP_PORT || destination == FTP_PORT)
        || payload.len() <= 512 && payload.first_chunk().is_some_and(is_ftp_word)
}

#[inline(always)]
fn is_ftp_word(word: &[u8; 4]) -> bool {
    let lower = (u32::from_ne_bytes(*word) | 0x2020_2020).to_ne_bytes();
    matches!(&lower, b"227 " | b"229 " | b"port" | b"eprt" | b"pasv" | b"epsv")
        || matches!(&lower, b"retr" | b"stor" | b"stou" | b"appe" | b"list" | b"nlst" | b"mlsd")
}
