//! What EVE records say of a flow's protocols and of the flows that it is tied to.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::traffic::{conversation, pcap};

const CLIENT: &str = "10.0.0.1:40000";

fn scan(frames: Vec<Vec<u8>>, rules: &str, flags: &[&str]) -> Vec<Value> {
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", rules).write("a.pcap", pcap(frames));
    sandbox
        .run(&[&["scan", "-S", "a.rules", "a.pcap", "--format", "eve"], flags].concat())
        .records()
}

/// The members `keys` of each record of one type.
fn members(records: &[Value], event_type: &str, keys: &[&str]) -> Value {
    let of_type = records.iter().filter(|record| record["event_type"] == event_type);
    let member = |record: &Value, key| record.pointer(&format!("/{key}")).cloned();
    of_type.map(|record| Value::from_iter(keys.iter().map(|key| member(record, key)))).collect()
}

#[test]
fn a_side_that_speaks_another_protocol_is_named() {
    let rule = r#"alert tcp any any -> any any (content:"needle"; sid:1;)"#;
    let keys = ["app_proto", "app_proto_ts", "app_proto_tc"];
    let (request, response) = (b"GET / HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 needle\r\n\r\n");
    let noise = b"\x01\x01 a needle in no protocol\r\n";
    let cases: [([&[u8]; 2], Value); 4] = [
        ([request, response], json!([["http", null, null]])),
        ([request, noise], json!([["http", null, "failed"]])),
        ([request, b"SSH-2.0-needle\r\n"], json!([["http", null, "ssh"]])),
        ([b"\x01\x01 these are of no protocol\r\n", response], json!([["http", "failed", null]])),
    ];
    for (turns, expected) in cases {
        let records =
            scan(conversation(CLIENT, "10.0.0.2:80", &turns), rule, &["--events", "flow"]);
        assert_eq!(members(&records, "alert", &keys), expected);
        assert_eq!(members(&records, "flow", &keys), expected);
    }
}

#[test]
fn an_agreed_switch_names_the_protocol_to_come() {
    let keys = ["app_proto", "app_proto_expected"];
    let turns: [&[u8]; 2] =
        [b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n", b"HTTP/1.1 101 Go\r\n\r\n"];
    let rule = r#"alert http any any -> any any (http.stat_code; content:"101"; sid:1;)"#;
    let records = scan(conversation(CLIENT, "10.0.0.2:80", &turns), rule, &[]);
    assert_eq!(members(&records, "alert", &keys), json!([["http", "websocket"]]));

    let turns: [&[u8]; 6] =
        [b"", b"220 a ESMTP\r\n", b"EHLO b\r\n", b"250 a\r\n", b"STARTTLS\r\n", b"220 Go\r\n"];
    let records = scan(conversation(CLIENT, "10.0.0.2:25", &turns), rule, &["--events", "flow"]);
    assert_eq!(members(&records, "flow", &keys), json!([["smtp", "tls"]]));
}

#[test]
fn alerts_say_how_far_a_transaction_is_and_flows_how_many_they_had() {
    let rules = "alert http any any -> any any (http.uri; content:\"/b\"; sid:1;)\n\
        alert http any any -> any any (http.stat_code; content:\"404\"; sid:2;)";
    let turns: [&[u8]; 4] = [
        b"GET /a HTTP/1.1\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n",
        b"GET /b HTTP/1.1\r\n\r\n",
        b"HTTP/1.1 404 No\r\nContent-Length: 9\r\n\r\nabc",
    ];
    let records = scan(conversation(CLIENT, "10.0.0.2:80", &turns), rules, &["--events", "flow"]);
    assert_eq!(
        members(&records, "alert", &["ts_progress", "tc_progress"]),
        json!([["request_complete", "response_started"], ["request_complete", "response_body"]])
    );
    assert_eq!(members(&records, "flow", &["flow/tx_cnt"]), json!([[2]]));
}

#[test]
fn a_transfer_names_its_own_control_connection_on_any_thread() {
    let (mut frames, mut transfers) = (Vec::new(), Vec::new());
    for number in 0..8 {
        let port = format!("229 Go (|||{}|)\r\n", 5000 + number);
        let turns =
            [b"USER a\r\n", b"230 In\r\n", &b"EPSV\r\n"[..], port.as_bytes(), b"RETR a\r\n"];
        frames.extend(conversation(&format!("10.0.0.1:{}", 6000 + number), "10.0.0.2:21", &turns));
        transfers.extend(conversation(
            CLIENT,
            &format!("10.0.0.2:{}", 5000 + number),
            &[b"", b"abc"],
        ));
    }
    frames.extend(transfers);
    let rule = r#"alert ftp-data any any -> any any (file.data; content:"abc"; sid:1;)"#;
    for threads in ["1", "5"] {
        let records = scan(frames.clone(), rule, &["--events", "all", "--threads", threads]);
        let children: Vec<_> = records.iter().filter(|it| it.get("parent_id").is_some()).collect();
        // An alert, `fileinfo`, `ftp_data` and `flow` for each.
        assert_eq!(children.len(), 4 * 8);
        for child in children {
            let port = child["src_port"].as_u64().min(child["dest_port"].as_u64()).unwrap();
            let control = records.iter().find(|it| it["src_port"] == port + 1000).unwrap();
            assert_eq!(child["parent_id"], control["flow_id"]);
        }
    }
}
