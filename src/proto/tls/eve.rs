//! The `tls` object of EVE.

use super::buffers::{CERT_FINGERPRINT, CERT_ISSUER, CERT_SERIAL, CERT_SUBJECT, TlsState};
use super::certificate::{Certificate, UNIX_EPOCH};
use super::connection::{Peer, SSL_2, Tls};
use super::hello::TLS_1_2;
use super::name::push_alternative;
use crate::proto::eve_text::Text;
use crate::proto::event::EventType;
use crate::proto::probe::Transport;
use crate::proto::registry::AppProto;
use crate::text::json::Object;

pub const EVENT: EventType = EventType::named("tls");

/// A draft of TLS 1.3 from before the extension for versions. Some had 1.3's final number.
const EARLY_DRAFT: u16 = 0x7f00;

/// The connection, and how far each end has come in it.
pub fn alert(record: &mut Object, tls: &Tls) {
    let [client, server] = &tls.peers;
    let ends = [
        ("ts_progress", "client", client, "hello_done"),
        ("tc_progress", "server", server, "hello"),
    ];
    for (key, name, peer, after_hello) in ends {
        let progress = match (peer.hello, peer.certificate) {
            _ if tls.encrypted => "handshake_done",
            _ if peer.closed => "finished",
            (_, Some(_)) => "cert_done",
            (Some(_), None) => after_hello,
            (None, None) => "in_progress",
        };
        record.member(key, format_args!("{name}_{progress}"));
    }
    connection(record, tls);
}

pub fn connection(record: &mut Object, tls: &Tls) {
    let [client, server] = &tls.peers;
    let name = client.hello.and_then(|hello| hello.server_name);
    record.object("tls", |object| {
        certificate(object, server);
        object.member("session_resumed", is_resumed(tls).then_some(true));
        object.member("sni", name.map(|name| &client.buffers[name]));
        version(object, agreed_or_offered(tls));
        for (key, peer) in [("client_alpns", client), ("server_alpns", server)] {
            let (Some(hello), arena) = (&peer.hello, &peer.buffers.arena) else { continue };
            // An end that sent the other's kind of hello would repeat a key.
            if hello.from_client == std::ptr::eq(peer, client) {
                hello.write_fingerprints(object, Transport::Tcp, arena);
            }
            if !hello.protocols.is_empty() {
                object.array(key, hello.protocols(arena));
            }
        }
        if client.certificate.is_some_and(|first| !first.is_empty()) {
            object.object("client", |object| certificate(object, client));
        }
        object.member("from_proto", tls.original.map(AppProto::name));
    });
}

fn agreed_or_offered(tls: &Tls) -> Option<u16> {
    let [client, server] = &tls.peers;
    let has_answered = tls.seen.contains(TlsState::SERVER_HELLO) || client.version.is_none();
    let peer = if has_answered { server } else { client };
    let is_early_draft = peer.hello.is_some_and(|hello| hello.legacy_version == 0x0304);
    if is_early_draft { Some(EARLY_DRAFT) } else { peer.version }
}

/// Before TLS 1.3, a server resumes a session by echoing its id or by taking its ticket.
fn is_resumed(tls: &Tls) -> bool {
    let [client, server] = &tls.peers;
    let (Some(offer), Some(answer)) = (client.hello, server.hello) else { return false };
    let id = &client.buffers[offer.session_id];
    let echoed = !id.is_empty() && id == &server.buffers[answer.session_id];
    let took_ticket =
        offer.has_ticket && tls.ciphers_changed && !tls.seen.contains(TlsState::CLIENT_KEYX);
    answer.version <= TLS_1_2 && server.certificate.is_none() && (echoed || took_ticket)
}

fn certificate(object: &mut Object, peer: &Peer) {
    let Some(first) = peer.certificate.and_then(|first| Certificate::parse(&peer.buffers[first]))
    else {
        return;
    };
    let fields = [
        ("subject", CERT_SUBJECT),
        ("issuerdn", CERT_ISSUER),
        ("serial", CERT_SERIAL),
        ("fingerprint", CERT_FINGERPRINT),
    ];
    for (key, buffer) in fields {
        object.member(key, Text(|out| first.write(buffer, out)));
    }
    let names = first.alternative_names();
    if names.clone().next().is_some() {
        object.array(
            "subjectaltname",
            names.map(|name| Text(move |out| push_alternative(out, name))),
        );
    }
    let date = |seconds| UNIX_EPOCH.saturating_add(jiff::SignedDuration::from_secs(seconds));
    if let Some((start, end)) = peer.validity {
        object.member("notbefore", format_args!("{}", date(start)));
        object.member("notafter", format_args!("{}", date(end)));
    }
}

fn version(object: &mut Object, version: Option<u16>) {
    let key = "version";
    match version {
        None => object.member(key, "UNDETERMINED"),
        Some(SSL_2) => object.member(key, "SSLv2"),
        Some(0x0300) => object.member(key, "SSLv3"),
        Some(0x0301) => object.member(key, "TLSv1"),
        Some(0x0302) => object.member(key, "TLS 1.1"),
        Some(0x0303) => object.member(key, "TLS 1.2"),
        Some(0x0304) => object.member(key, "TLS 1.3"),
        Some(EARLY_DRAFT..0x7f10) => object.member(key, "TLS 1.3 draft-<16"),
        Some(draft @ 0x7f10..=0x7f1c) => {
            object.member(key, format_args!("TLS 1.3 draft-{}", draft & 0xff))
        }
        Some(draft @ 0xfb14..=0xfb1a) => {
            object.member(key, format_args!("TLS 1.3 draft-{}-fb", draft & 0xff))
        }
        Some(other) => object.member(key, format_args!("{other:#06x}")),
    };
}
