use serde_json::json;

use super::buffers::*;
use super::frame::{self, CONTINUATION, DATA, END_HEADERS, END_STREAM, HEADERS, PREFACE};
use super::hpack::{Decoded, Decoder};
use crate::proto::testing::{Flow, Sample, counted, gzip, letters};
use crate::proto::{AppProto, Detection, files, http};
use crate::types::Direction::{ToClient, ToServer};

const WHOLE: u8 = END_HEADERS | END_STREAM;

fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&counted(3, payload)[..3], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// Literals that the table does not keep.
fn block(headers: &[(&str, &str)]) -> Vec<u8> {
    let string = |text: &str| counted(1, text.as_bytes());
    headers
        .iter()
        .flat_map(|(name, value)| [vec![0], string(name), string(value)].concat())
        .collect()
}

fn get(stream: u32, path: &str) -> Vec<u8> {
    let headers = [(":method", "GET"), (":path", path), (":authority", "Example.test:80")];
    frame(HEADERS, WHOLE, stream, &block(&headers))
}

fn ok(stream: u32, more: &[(&str, &str)]) -> Vec<u8> {
    frame(HEADERS, END_HEADERS, stream, &block(&[&[(":status", "200")], more].concat()))
}

fn hex(text: &str) -> Vec<u8> {
    let byte = |at: usize| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

/// Two downloads whose frames alternate: one compressed, one padded.
fn interleaved() -> [Vec<u8>; 2] {
    let (zipped, settings) =
        (gzip(&letters(45_000)), frame(frame::SETTINGS, 0, 0, &[0, 2, 0, 0, 0, 0]));
    let responses = [
        settings.clone(),
        ok(3, &[]),
        ok(1, &[("content-encoding", "gzip")]),
        frame(DATA, 0, 1, &zipped[..9000]),
        frame(DATA, 0x08, 3, b"\x02ab\0\0"),
        frame(DATA, END_STREAM, 1, &zipped[9000..]),
        frame(DATA, END_STREAM, 3, b"c"),
    ];
    [[PREFACE, &settings, &get(1, "/%41/../long"), &get(3, "/short")].concat(), responses.concat()]
}

pub fn samples() -> Vec<Sample> {
    let headers = [&[0x3f, 0x01], &block(&[(":method", "POST"), ("cookie", "a=1")])[..]].concat();
    let requests = [
        PREFACE.into(),
        frame(HEADERS, frame::HAS_PRIORITY, 1, &[&[0, 0, 0, 0, 15], &headers[..5]].concat()),
        frame(CONTINUATION, END_HEADERS, 1, &headers[5..]),
        frame(DATA, 0, 1, b"cut short"),
        frame(frame::WINDOW_UPDATE, 0, 0, &[0, 0, 1, 0]),
        frame(frame::RST_STREAM, 0, 1, &[0, 0, 0, 8]),
    ];
    vec![Sample::tcp(80, interleaved()), Sample::tcp(80, [requests.concat()])]
}

const QUERY: &[u8] = b"\0\0\x01\0\0\x01\0\0\0\0\0\0\x01a\x04test\0\0\x01\0\x01";
const DNS: (&str, &str) = ("content-type", "application/dns-message");

fn dns_turns() -> [Vec<u8>; 2] {
    let post = frame(HEADERS, END_HEADERS, 3, &block(&[(":method", "POST"), DNS]));
    let by_get = get(1, "/q?dns=AAABAAABAAAAAAAAAWIEdGVzdAAAAQAB");
    let answer = [b"\0\0\x81", &QUERY[3..]].concat();
    [
        [PREFACE, &by_get, &post, &frame(DATA, END_STREAM, 3, QUERY)].concat(),
        [ok(3, &[DNS]), frame(DATA, END_STREAM, 3, &answer)].concat(),
    ]
}

pub fn dns_samples() -> Vec<Sample> {
    vec![Sample::tcp(80, dns_turns())]
}

#[test]
fn hpack_decodes_the_examples_of_its_rfc() {
    // Appendix C.6, with a table of 256 bytes, so that entries are evicted.
    let blocks = [
        "3fe101488264025885aec3771a4b6196d07abe941054d444a8200595040b8166e082a62d1bff6e919d29ad171863c78f0b97c8e9ae82ae43d3",
        "4883640effc1c0bf",
    ];
    let (mut decoder, mut lines) = (Decoder::default(), Vec::new());
    for block in blocks {
        lines.clear();
        let decoded = decoder.decode(&hex(block), &mut Vec::new(), &mut |field| {
            if let Decoded::Header(name, value) = field {
                lines.push(format!("{} {}", name.escape_ascii(), value.escape_ascii()));
            }
        });
        assert!(decoded.is_some());
    }
    let expected = [
        ":status 307",
        "cache-control private",
        "date Mon, 21 Oct 2013 20:13:21 GMT",
        "location https://www.example.com",
    ];
    assert_eq!(lines, expected);
    assert!(decoder.decode(&[0x80 | 66], &mut Vec::new(), &mut |_| {}).is_none());
}

#[test]
fn interleaved_streams_keep_their_own_bodies() {
    let [requests, responses] = interleaved();
    let flow = Flow::of(&[&requests, &responses]);
    assert_eq!(flow.texts(http::URI), ["/long", "/short"]);
    assert_eq!(flow.texts(http::HOST), ["example.test"; 2]);
    let body = |id| {
        let windows = flow.seen(files::DATA).filter(|seen| seen.id == id);
        windows.flat_map(|seen| &seen.bytes[seen.new_from..]).copied().collect::<Vec<_>>()
    };
    assert!(body(1) == letters(45_000) && body(2) == b"abc");
    let files = flow.events("fileinfo");
    assert_eq!(
        (&files[1]["fileinfo"]["size"], &files[1]["http"]["url"]),
        (&json!(3), &json!("/short"))
    );
    let setting = json!([{"settings_id": "SETTINGSENABLEPUSH", "settings_value": 0}]);
    assert_eq!(flow.events("http")[0]["http"]["http2"]["request"]["settings"], setting);
}

#[test]
fn an_upgraded_request_is_stream_one() {
    let ask = b"GET /up HTTP/1.1\r\nHost: h\r\nUpgrade: h2c\r\n\r\n";
    let agree = b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: h2c\r\n\r\n";
    let answer = [agree, &ok(1, &[])[..], &frame(DATA, END_STREAM, 1, b"x")].concat();
    let flow = Flow::of(&[ask, &answer, &[PREFACE, &get(3, "/next")].concat()]);
    assert_eq!(flow.session.protocol(), Detection::Known(AppProto::Http2));
    let summary = |it: &&serde_json::Value| json!([it["http"]["url"], it["http"]["status"]]);
    let summaries: Vec<_> = flow.events("http").iter().map(summary).collect();
    assert_eq!(json!(summaries), json!([["/up", 101], ["/up", 200], ["/next", null]]));
}

#[test]
fn cookies_are_joined_and_a_promise_is_a_request() {
    let cookies = block(&[("cookie", "a=1"), ("x", "y"), ("cookie", "b=2"), ("cookie", "c=3")]);
    let promise = [&[0, 0, 0, 2], &block(&[(":path", "/pushed")])[..]].concat();
    let flow = Flow::of(&[
        &[PREFACE, &frame(HEADERS, WHOLE, 1, &cookies)].concat(),
        &frame(frame::PUSH_PROMISE, END_HEADERS, 1, &promise),
    ]);
    assert_eq!(flow.texts(http::COOKIE), ["a=1; b=2; c=3"]);
    assert_eq!(flow.texts(http::HEADER)[0], "x: y\r\n");
    assert_eq!(flow.texts(http::URI), ["/pushed"]);
}

#[test]
fn a_gap_in_data_truncates_its_file_and_loses_no_other() {
    let mut flow = Flow::tcp(80);
    flow.send(&[PREFACE, &get(1, "/1"), &get(3, "/3")].concat()).reply(&ok(1, &[]));
    flow.reply(&frame(DATA, END_STREAM, 1, b"abcdef")[..11]).gap(ToClient, 4);
    flow.reply(&[ok(3, &[]), frame(DATA, END_STREAM, 3, b"next")].concat()).close();
    let states: Vec<_> =
        flow.events("fileinfo").iter().map(|it| &it["fileinfo"]["state"]).collect();
    assert_eq!(states, ["TRUNCATED", "CLOSED"]);
}

#[test]
fn streams_and_heads_are_bounded_and_counted() {
    let mut flow = Flow::tcp(80);
    flow.send(PREFACE);
    (0..600).for_each(|stream| _ = flow.send(&get(2 * stream + 1, "/")));
    assert_eq!((flow.texts(http::URI).len(), flow.scratch.counters.messages_over_limit), (600, 88));

    // One long entry of the table, named again and again.
    let entry = [&[0x40, 1, b'a', 0x7f, 0xe9, 0x06][..], &[b'v'; 1000]].concat();
    let mut flow = Flow::tcp(80);
    flow.feed(
        ToServer,
        &[PREFACE, &frame(HEADERS, WHOLE, 1, &[entry, vec![0xbe; 9000]].concat())].concat(),
    );
    assert_eq!(
        (flow.texts(HEADER_NAME).len(), flow.scratch.counters.messages_over_limit),
        (260, 1)
    );
}

#[test]
fn dns_is_read_from_a_path_and_from_a_body() {
    let [requests, responses] = dns_turns();
    let flow = Flow::of(&[&requests, &responses]);
    assert_eq!(flow.session.protocol(), Detection::Known(AppProto::Doh2));
    assert_eq!(flow.texts(crate::proto::BufferId::named("dns.query")), ["b.test", "a.test"]);
}

#[test]
fn a_flow_that_is_joined_at_the_servers_settings_is_turned_round() {
    let mut flow = Flow::new(crate::proto::Transport::Tcp, 80, true);
    flow.send(&frame(frame::SETTINGS, 0, 0, &[])).reply(&[PREFACE, &get(1, "/a")].concat());
    assert!(flow.session.reversed());
    assert_eq!(flow.texts(http::URI), ["/a"]);
}

#[test]
fn an_upgrade_whose_request_was_missed_makes_none_up() {
    let mut flow = Flow::new(crate::proto::Transport::Tcp, 80, true);
    flow.reply(&[&b"HTTP/1.1 101 Go\r\nUpgrade: h2c\r\n\r\n"[..], &ok(1, &[])].concat()).close();
    assert_eq!(flow.texts(http::STAT_CODE), ["101", "200"]);
    assert!(flow.texts(http::REQUEST_LINE).is_empty());
}
