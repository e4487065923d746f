//! Flows as users see them: their records, where a record came from, and what TCP's receiver accepted.

use serde_json::{Value, json};

use crate::support::traffic::*;
use crate::support::{Run, Sandbox};

const CLIENT: &str = "10.0.0.1:40000";
const SERVER: &str = "203.0.113.5:80";
const RULE: &str = "alert ip any any -> any any (content:\"needle\"; sid:1;)";

fn scan(rules: &str, frames: Vec<Vec<u8>>, flags: &[&str]) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("rules", rules).write("capture", pcap(frames));
    sandbox.run(&[&["scan", "-S", "rules", "-r", "capture"], flags].concat())
}

fn each(run: &Run, pointer: &str) -> Vec<Value> {
    run.records().iter().filter_map(|record| record.pointer(pointer).cloned()).collect()
}

#[test]
fn a_flow_record_has_its_counts_its_state_and_its_flags() {
    let run = scan(RULE, conversation(CLIENT, SERVER, &[b"needle", b"hay"]), &["--events", "flow"]);
    let [alert, record] = &run.records()[..] else { panic!("{run:?}") };
    assert_eq!([&record["flow_id"], &record["ip_v"]], [&alert["flow_id"], &json!(4)]);
    let flow = json!({
        "pkts_toserver": 5, "pkts_toclient": 3, "bytes_toserver": 276, "bytes_toclient": 165,
        "start": "2026-01-01T00:00:00.000000+0000", "end": "2026-01-01T00:00:00.007000+0000",
        "age": 0, "state": "closed", "reason": "shutdown", "alerted": true,
    });
    let tcp = json!({
        "tcp_flags": "1b", "tcp_flags_ts": "1b", "tcp_flags_tc": "1b",
        "syn": true, "fin": true, "psh": true, "ack": true, "state": "closed",
    });
    assert_eq!([&record["flow"], &record["tcp"]], [&flow, &tcp]);
}

#[test]
fn a_flow_whose_alert_was_held_back_has_not_alerted() {
    let once = RULE.replace("sid", "threshold:type limit, track by_src, count 1, seconds 60; sid");
    let frames = [1, 2].map(|port| udp(&format!("10.0.0.1:{port}"), SERVER, b"needle"));
    let run = scan(&once, frames.into(), &["--events", "flow"]);
    for record in run.records().iter().filter(|record| record["event_type"] == "flow") {
        assert_eq!(record["flow"]["alerted"], record["src_port"] == 1);
    }
    assert_eq!(each(&run, "/flow/alerted").len(), 2);
}

#[test]
fn an_echos_record_has_both_types() {
    let frames = vec![icmp("10.0.0.1", "10.0.0.2", 8, b""), icmp("10.0.0.2", "10.0.0.1", 0, b"")];
    let run = scan(RULE, frames, &["--events", "flow"]);
    assert_eq!([each(&run, "/icmp_type"), each(&run, "/response_icmp_type")], [[8], [0]]);
}

#[test]
fn a_tunnel_is_named_and_its_payload_alerts_once() {
    let inner = udp(CLIENT, SERVER, b"needle");
    let hosts = ([192, 0, 2, 1].into(), [192, 0, 2, 2].into());
    let frames = vec![
        ethernet(&ip(hosts.0, hosts.1, 4, &inner[14..])),
        ethernet(&ip(hosts.0, hosts.1, 47, &[&[0, 0, 8, 0], &inner[14..]].concat())),
        udp("192.0.2.1:9", "192.0.2.2:4789", &[&[8, 0, 0, 0, 0, 0, 1, 0], &inner[..]].concat()),
    ];
    let run = scan(RULE, frames, &[]);
    assert_eq!(each(&run, "/pkt_src"), ["ipv4 tunnel", "gre tunnel", "vxlan encapsulation"]);
}

#[test]
fn with_several_captures_a_record_names_its_file_and_frame() {
    let (sandbox, frames) = (Sandbox::new(), conversation(CLIENT, SERVER, &[b"needle"]));
    let part = |parity| (0..).zip(frames.clone()).filter(move |(time, _)| time % 2 == parity);
    sandbox.write("rules", RULE).write("odd", timed_pcap(1, part(1)));
    sandbox.write("even", timed_pcap(1, part(0)));
    let run = sandbox.run(&["scan", "-S", "rules", "--events", "flow", "-r", "odd", "even"]);
    assert_eq!(each(&run, "/pcap_filename"), ["odd", "even"]);
    assert_eq!(each(&run, "/pcap_frame"), [2, 1]);
    assert_eq!(each(&run, "/pcap_cnt"), [4]);
    assert_eq!(each(&scan(RULE, frames, &[]), "/pcap_filename"), [0; 0]);
}

#[test]
fn a_segment_in_doubt_alerts_once_whether_or_not_the_receiver_took_it() {
    for is_taken in [true, false] {
        let mut tcp = Connection::new(CLIENT, SERVER);
        let mut frames = tcp.handshake();
        let mut forger = tcp.clone();
        forger.next[1] += 1000;
        frames.push(forger.send(b"needle"));
        frames.extend(Some(tcp.send(b"benign")).filter(|_| !is_taken));
        frames.extend(tcp.close());
        assert_eq!(each(&scan(RULE, frames, &[]), "/pcap_cnt"), [4], "{is_taken}");
    }
}

#[test]
fn stream_size_counts_an_acknowledged_fin_and_needs_a_connection() {
    let rules = "alert tcp any any -> any any (stream_size:client,=,5; sid:1;)\n\
                 alert tcp any any -> any any (stream_size:client,<,1; sid:2;)";
    let mut tcp = Connection::new(CLIENT, SERVER);
    let mut frames = vec![tcp.send(b"ask")];
    frames.extend(tcp.close());
    frames.push(Connection::new("10.0.0.2:1", SERVER).segment(0, RST, b""));
    assert_eq!(each(&scan(rules, frames, &[]), "/pcap_cnt"), [3, 4]);
}

#[test]
fn a_connection_in_two_vlans_brings_a_hint_that_works() {
    let frames = conversation(CLIENT, SERVER, &[b"needle"]);
    let frames: Vec<_> = frames.iter().flat_map(|it| [tagged(it, 1), tagged(it, 2)]).collect();
    let apart = scan(RULE, frames.clone(), &[]);
    assert!(apart.stderr.contains("--set vlan.use-for-tracking=false"), "{apart:?}");
    let joined = scan(RULE, frames, &["--set", "vlan.use-for-tracking=false"]);
    assert_eq!((apart.records().len(), joined.records().len()), (2, 1));
    assert!(!joined.stderr.contains("VLAN"), "{joined:?}");
}

#[test]
fn a_rule_on_a_transaction_finds_its_raw_content_in_any_segment() {
    let rule = "alert http any any -> any any (urilen:2; content:\"X-Mark: 1\"; sid:1;)";
    let request = b"GET /a HTTP/1.1\r\nX-Mark: 1\r\nHost: a\r\n\r\n";
    for size in [request.len(), 21, 1] {
        let mut connection = Connection::new(CLIENT, SERVER);
        let mut frames = connection.handshake();
        frames.extend(request.chunks(size).map(|part| connection.send(part)));
        frames.push(connection.send(b"GET /b HTTP/1.1\r\nHost: a\r\n\r\n"));
        assert_eq!(each(&scan(rule, frames, &[]), "/http/url"), ["/a"], "in pieces of {size}");
    }
}

#[test]
fn a_segment_without_a_candidate_is_kept_for_the_rest_of_its_message() {
    let rule = "alert tcp any any -> any any (content:\"GET\"; content:\"needle\"; sid:1;)";
    let alerts = |first: &[u8]| {
        let mut connection = Connection::new(CLIENT, SERVER);
        let mut frames = connection.handshake();
        frames
            .extend([first, b"PUT / HTTP/1.1\r\nA: needle\r\n\r\n"].map(|it| connection.send(it)));
        scan(rule, frames, &[]).records().len()
    };
    assert_eq!(alerts(b"GET / HTTP/1.1\r\nB: "), 1);
    assert_eq!(alerts(b"GET / HTTP/1.1\r\n\r\n"), 0);
}

#[test]
fn encrypted_bytes_are_counted_and_their_packets_still_meet_rules_on_flags() {
    let record = |body: &[u8]| [&[23, 3, 3, 0, body.len() as u8], body].concat();
    let mut connection = Connection::new(CLIENT, "203.0.113.5:443");
    let mut frames = connection.handshake();
    frames.push(connection.send(b"\x16\x03\x03\x00\x04\x01\x00\x00\x00"));
    frames.push(connection.reply(&record(b"first")));
    frames.extend((0..5).map(|_| connection.reply(&record(b"needle"))));
    frames.push(connection.segment(1, 0x20 | ACK, &record(b"urgent")));
    let rules = format!("{RULE}\nalert tcp any any -> any any (flags:U+; sid:2;)");
    let sandbox = Sandbox::new();
    sandbox.write("rules", rules).write("capture", pcap(frames));
    let run = sandbox.run(&["scan", "-S", "rules", "-r", "capture", "--stats", "stats"]);
    assert_eq!(each(&run, "/alert/signature_id"), [2]);
    let stats: Value =
        serde_json::from_slice(&std::fs::read(sandbox.path("stats")).unwrap()).unwrap();
    assert_eq!(stats["uninspected"]["encrypted_bytes"], 6 * 11);
}
