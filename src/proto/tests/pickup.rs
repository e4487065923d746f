//! Flows whose first bytes are not their protocol's: proxied, joined late, or out of order.

use crate::proto::AppProto::*;
use crate::proto::Detection::{Failed, Known};
use crate::proto::testing::{Flow, GET, OK};
use crate::proto::tls::tests::{SNI, handshake_records};
use crate::proto::{Transport, http};
use crate::types::Direction::{ToClient, ToServer};

const TEXT_HEADER: &[u8] = b"PROXY TCP6 2001:db8::1 2001:db8::2 4000 443\r\n";
const BINARY_HEADER: &[u8] =
    b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0f\xc0\0\x02\x01\xc0\0\x02\x02\x0f\xa0\0\x50\x04\0\0";

#[test]
fn a_proxy_header_may_come_before_any_protocol_in_any_segments() {
    let hello = &handshake_records()[0];
    let chain = [TEXT_HEADER, BINARY_HEADER].concat();
    for header in [TEXT_HEADER, BINARY_HEADER, b"PROXY UNKNOWN\r\n", &chain] {
        for (start, protocol) in [(GET, Http), (hello, Tls), (b"PORT 1\r\n", Ftp)] {
            for size in [1, 7, 1000] {
                let mut flow = Flow::tcp(9999);
                [header, start].concat().chunks(size).for_each(|segment| _ = flow.send(segment));
                assert_eq!(flow.session.protocol(), Known(protocol));
            }
        }
    }
}

#[test]
fn a_datagram_may_have_a_proxy_header() {
    let mut flow = Flow::new(Transport::Udp, 53, false);
    flow.send(&[BINARY_HEADER, b"\0\x01\0\0\0\x01\0\0\0\0\0\0\x01a\0\0\x01\0\x01"].concat());
    assert_eq!(flow.session.protocol(), Known(Dns));
}

#[test]
fn what_only_starts_like_a_proxy_header_is_kept() {
    let mut flow = Flow::tcp(80);
    flow.send(b"PRO").send(b"PFIND /a HTTP/1.1\r\n\r\n");
    assert_eq!(flow.texts(http::METHOD), ["PROPFIND"]);
}

#[test]
fn a_flow_joined_in_a_message_is_recognised_at_the_next() {
    for tail in [&b"the end of a long upload"[..], b"end"] {
        let mut flow = Flow::new(Transport::Tcp, 80, true);
        assert_eq!(flow.send(tail).session.protocol() == Failed, tail.len() > 3);
        assert_eq!(flow.send(GET).texts(http::URI), ["/"]);

        let mut flow = Flow::tcp(80);
        flow.gap(ToServer, 100).send(tail).gap(ToClient, 9).reply(tail).send(GET).reply(OK);
        assert_eq!(flow.texts(http::URI), ["/"]);
        assert_eq!(flow.log.calls, [(0, ToServer, true), (0, ToClient, true)]);
    }
}

#[test]
fn a_servers_hello_may_be_seen_before_the_clients() {
    let turns = handshake_records();
    let flow = Flow::of(&[b"", &turns[1], &turns[0]]);
    assert_eq!(flow.texts(SNI), ["Example.test"]);
    assert_eq!(Flow::of(&[b"", &turns[1]]).session.protocol(), Known(Tls));
}

#[test]
fn a_response_seen_before_its_request_shifts_no_later_pair() {
    let flow = Flow::of(&[b"", OK, GET, b"", GET, OK]);
    let ids: Vec<_> = flow.log.calls.iter().map(|call| call.0).collect();
    assert_eq!(ids, [0, 0, 1, 1]);
}
