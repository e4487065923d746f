//! The keywords of files, FTP, HTTP/2 and WebSocket, from rule to alert.

use crate::support::Sandbox;
use crate::support::traffic::{conversation, pcap};

const CLIENT: &str = "10.0.0.1:40000";
const ABC_MD5: &str = "900150983cd24fb0d6963f7d28e17f72";

/// Checks how often each rule alerts, on one thread and on several.
fn check(frames: Vec<Vec<u8>>, protocol: &str, expected: &[(&str, usize)]) {
    let rule = |((options, _), sid): (&(&str, usize), u64)| {
        format!("alert {protocol} any any -> any any ({options} sid:{sid};)\n")
    };
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", expected.iter().zip(1..).map(rule).collect::<String>());
    sandbox
        .write("a.pcap", pcap(frames))
        .write("abc.md5", format!("# known\n{ABC_MD5}  abc.txt\n"));
    for threads in ["1", "5"] {
        let run = sandbox.run(&["scan", "-S", "a.rules", "-r", "a.pcap", "--threads", threads]);
        assert!(run.status == 0 && !run.stderr.contains("skipped"), "{}", run.stderr);
        let records = run.records();
        let count =
            |sid: u64| records.iter().filter(|it| it["alert"]["signature_id"] == sid).count();
        let counted: Vec<_> =
            expected.iter().zip(1..).map(|(it, sid)| (it.0, count(sid))).collect();
        assert_eq!(counted, expected, "{threads} threads");
    }
}

#[test]
fn the_files_of_an_upload_have_their_hashes_sizes_and_types() {
    let part =
        |name, text| format!("--X\r\nContent-Disposition: a; filename={name}\r\n\r\n{text}\r\n");
    let body = part("one", "abc") + &part("two", "%PDF-1.4\n") + "--X--\r\n";
    let head = "POST / HTTP/1.1\r\nContent-Type: multipart/form-data; boundary=X\r\nContent-Length";
    let upload = format!("{head}: {}\r\n\r\n{body}", body.len());
    let expected = [
        (r#"filename:"one"; filemd5:abc.md5; filesize:3;"#, 1),
        ("filesize:4<>9;", 0),
        (r#"filename:"two"; filemd5:!abc.md5; filemagic:"pdf document"; filesize:<1kb;"#, 1),
        (r#"file.data; content:"abc"; content:"PDF";"#, 0),
        (r#"http.request_body; content:"--X--"; file.data; content:"abc"; bsize:3;"#, 1),
    ];
    check(conversation(CLIENT, "10.0.0.2:80", &[upload.as_bytes()]), "http", &expected);
}

#[test]
fn a_truncated_file_is_only_known_to_be_long() {
    let turns: [&[u8]; 2] =
        [b"GET / HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc"];
    let expected = [("filesize:>2;", 1), ("filesize:<5;", 0), ("filemd5:abc.md5;", 0)];
    check(conversation(CLIENT, "10.0.0.2:80", &turns), "http", &expected);
}

#[test]
fn ftp_transfers_are_tied_to_their_commands_on_any_thread() {
    let mut frames = Vec::new();
    for number in 0..12 {
        let (client, control) = (format!("10.0.0.1:{}", 40000 + number), 21 + number % 2 * 2100);
        let port = format!("229 Go (|||{}|)\r\n", 5000 + number);
        let turns =
            [b"USER a\r\n", b"230 In\r\n", &b"EPSV\r\n"[..], port.as_bytes(), b"RETR a.txt\r\n"];
        frames.extend(conversation(&client, &format!("10.0.0.2:{control}"), &turns));
        frames.extend(conversation(
            &client,
            &format!("10.0.0.2:{}", 5000 + number),
            &[b"", b"abc"],
        ));
    }
    let expected = [
        (r#"filename:"a.txt"; filemd5:abc.md5; ftpdata_command:retr;"#, 12),
        ("ftpdata_command:stor;", 0),
    ];
    check(frames, "ftp-data", &expected);
}

#[test]
fn a_bounce_names_another_host() {
    let commands = b"PORT 10,0,0,1,4,1\r\nPORT 10,0,0,9,0,25\r\n";
    let expected = [
        ("ftpbounce; ftp.dynamic_port:25;", 1),
        ("ftpbounce; ftp.dynamic_port:1025;", 0),
        ("flow:to_server; ftp.mode:active;", 2),
        ("ftp.reply_received:no;", 1),
    ];
    check(conversation(CLIENT, "10.0.0.2:21", &[commands, b"200 OK\r\n"]), "ftp", &expected);
}

#[test]
fn http_rules_apply_to_http2_and_settings_have_values() {
    let bytes = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\x06\x04\0\0\0\0\0\0\x03\0\0\0\x64\0\0\x02\x01\x05\0\0\0\x01\x82\x85";
    let expected = [
        (
            r#"http.method; content:"GET"; http.uri; content:"/index.html"; http2.frametype:HEADERS;"#,
            1,
        ),
        ("http2.settings:SETTINGS_MAX_CONCURRENT_STREAMS>99;", 1),
        ("http2.settings:SETTINGS_MAX_CONCURRENT_STREAMS>100;", 0),
        ("http2.settings:SETTINGS_ENABLE_PUSH;", 0),
    ];
    check(conversation(CLIENT, "10.0.0.2:80", &[bytes]), "http", &expected);
}

#[test]
fn http_rules_spare_only_the_messages_that_are_dns() {
    let post = |stream: u8, body: &[u8]| {
        let head = b"\x83\x84\x0f\x10\x17application/dns-message";
        let headers = [0, 0, head.len() as u8, 1, 4, 0, 0, 0, stream];
        [&headers[..], head, &[0, 0, body.len() as u8, 0, 1, 0, 0, 0, stream], body].concat()
    };
    let bytes = [
        &b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..],
        &post(1, b"\0\0\x01\0\0\x01\0\0\0\0\0\0\x01a\x04test\0\0\x01\0\x01"),
        &post(3, b"no query"),
        b"\0\0\x02\x01\x05\0\0\0\x05\x83\x84",
    ];
    let frames = conversation(CLIENT, "10.0.0.2:80", &[&bytes.concat()]);
    let rule = r#"http.method; content:"POST";"#;
    check(frames.clone(), "http", &[(rule, 2)]);
    check(frames.clone(), "http2", &[(rule, 3)]);
    check(frames, "dns", &[(r#"dns.query; content:"a.test";"#, 1)]);
}

#[test]
fn websocket_flags_may_be_required_or_excluded() {
    let turns: [&[u8]; 3] = [
        b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n",
        b"HTTP/1.1 101 OK\r\n\r\n",
        b"\x01\x01a\x80\x01b",
    ];
    let expected = [
        (r#"websocket.flags:fin,!comp; websocket.payload; content:"ab";"#, 1),
        ("websocket.flags:!fin; websocket.opcode:text;", 1),
        ("websocket.flags:fin,comp;", 0),
    ];
    check(conversation(CLIENT, "10.0.0.2:80", &turns), "websocket", &expected);
}
