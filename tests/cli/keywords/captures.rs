//! The traffic that the cases run on.

use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};

use crate::support::messages::{counted, hello, tls_handshake};
use crate::support::traffic::{
    ACK, Connection, SYN, conversation, ethernet, fragments, icmp, ip, tagged, udp,
};

const CLIENT: &str = "10.0.0.1:40000";

/// One datagram of 56 bytes. The base64 is "admin:secret".
pub fn text() -> Vec<Vec<u8>> {
    vec![udp(
        CLIENT,
        "203.0.113.5:9000",
        b"ab-ab-abc One;two\r\n\"three\" key=YWRtaW46c2VjcmV0 \\|\0\xffend\n",
    )]
}

/// One datagram of 32 bytes, with numbers in several forms.
pub fn record() -> Vec<Vec<u8>> {
    vec![udp(CLIENT, "203.0.113.5:9000", b"\x00\x03abcX\x02\x00deY len=12 0x1f 017 \xf0\xffZ\x01")]
}

/// One exchange on port 8080: a form is posted, and a file comes back.
pub fn web() -> Vec<Vec<u8>> {
    let request = b"POST /a/../Shop/%62uy.php?id=42&q=x HTTP/1.1\r\nHost: WWW.Example.com\r\n\
        User-Agent: Probe/1.0  (test)\r\nAccept: */*\r\nAccept-Encoding: gzip\r\nAccept-Language: en\r\n\
        Referer: http://example.org/\r\nCookie: id=7\r\nAuthorization: Basic YWRtaW46c2VjcmV0\r\n\
        Connection: keep-alive\r\nContent-Type: application/x-www-form-urlencoded\r\n\
        Content-Length: 22\r\n\r\nname=a+b&path=%2Fetc%z";
    let response =
        b"HTTP/1.1 200 All Good\r\nServer: toy\r\nLocation: /next\r\nSet-Cookie: seen=1\r\n\
        Content-Type: text/html\r\nContent-Disposition: attachment; filename=Report.PDF\r\n\
        Transfer-Encoding: chunked\r\n\r\n8\r\n<p>Hello\r\nd\r\n \t\n World</p>\r\n0\r\n\r\n";
    conversation(CLIENT, "203.0.113.5:8080", &[request, response])
}

pub fn web_and_text() -> Vec<Vec<u8>> {
    [web(), text()].concat()
}

/// A DNS query, a TLS 1.2 handshake up to the certificate, SSH banners, and a TCP flow of no protocol.
pub fn protocols() -> Vec<Vec<u8>> {
    let query = b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x03www\x07example\x03com\0\0\x01\0\x01";
    let [client_hello, server_hello, chain] = tls_handshake(b"example.org", b"leaf");
    let banners: [&[u8]; 2] = [b"SSH-2.0-PuTTY_0.80\r\n", b"SSH-1.99-OpenSSH_9.6\r\n"];
    let noise = [b'?'; 100];
    [
        vec![udp(CLIENT, "203.0.113.5:53", query)],
        conversation(
            "10.0.0.1:40001",
            "203.0.113.5:443",
            &[&client_hello, &server_hello, b"", &chain],
        ),
        conversation("10.0.0.1:40002", "203.0.113.5:22", &banners),
        conversation("10.0.0.1:40003", "203.0.113.5:9000", &[&noise, &noise, b"again", b"done"]),
    ]
    .concat()
}

/// A handshake, one segment and its acknowledgement, two pings, a datagram to its own sender, one
/// with IP options, and one in three fragments.
pub fn packets() -> Vec<Vec<u8>> {
    const ECN_SETUP: u8 = 0xc0;
    let mut tcp = Connection::new(CLIENT, "203.0.113.5:80");
    let mut frames = vec![
        tcp.segment_with_options(0, SYN | ECN_SETUP, &[2, 4, 2, 0], b""),
        tcp.segment(1, SYN | ACK, b""),
        tcp.segment(0, ACK, b""),
        tcp.send(b"hello"),
        tcp.segment(1, ACK, b""),
        icmp("10.0.0.1", "203.0.113.5", 8, b"ping"),
        icmp("2001:db8::1", "2001:db8::2", 128, b"ping"),
        udp("10.0.0.9:7", "10.0.0.9:9", b"loop"),
        unusual(udp("10.0.0.2:5000", "203.0.113.6:5001", b"odd")),
    ];
    frames.extend(fragments(&udp("10.0.0.3:6000", "203.0.113.7:6001", &[b'f'; 32]), 9, 16));
    frames
}

/// With a type of service of 16, Don't Fragment, a TTL of 2, and the options "no operation" and
/// "record route".
fn unusual(mut frame: Vec<u8>) -> Vec<u8> {
    const IP: usize = 14;
    frame.splice(IP + 20..IP + 20, [1, 7, 7, 4, 0, 0, 0, 0]);
    frame[IP + 3] += 8;
    (frame[IP], frame[IP + 1], frame[IP + 6], frame[IP + 8]) = (0x47, 16, 0x40, 2);
    frame
}

/// One host logs in and tries five times. Then it tries twice on another flow, and another host once.
pub fn sessions() -> Vec<Vec<u8>> {
    let from = |client: &str, message: &[u8]| udp(client, "203.0.113.5:9000", message);
    [
        vec![from(CLIENT, b"login")],
        vec![from(CLIENT, b"try"); 5],
        vec![from("10.0.0.1:40001", b"try"); 2],
        vec![from("10.0.0.2:40000", b"try")],
    ]
    .concat()
}

/// Requests on a SYN and on the handshake's last packet, an SMB negotiation, a DCERPC flow picked
/// up at the client's "alter context", and a TLS 1.3 server's first flight.
pub fn openings() -> Vec<Vec<u8>> {
    const FAST_OPEN: [u8; 4] = [34, 2, 1, 1];
    const ANSWER: &[u8] = b"HTTP/1.1 204 No Content\r\n\r\n";
    let mut fast = Connection::new(CLIENT, "203.0.113.5:80");
    let mut eager = Connection::new("10.0.0.1:40001", "203.0.113.5:80");
    let mut rpc = Connection::new("10.0.0.1:40002", "203.0.113.5:135");
    let pdu = |kind: u8, body: &[u8]| {
        [&[5, 0, kind, 3, 0x10, 0, 0, 0, 16 + body.len() as u8, 0, 0, 0, 1, 0, 0, 0], body].concat()
    };
    let smb = |flags: u8, body: &[u8]| {
        let message = [b"\xffSMBr\0\0\0\0", &[flags][..], &[0; 22], body].concat();
        [&[0], &counted(&message)[..]].concat()
    };
    let negotiation = [smb(0x18, b"\0\x0c\0\x02NT LM 0.12\0"), smb(0x98, b"\x01\0\0\0\0")];
    let client_hello = hello(1, b"\0\x02\x13\x01\x01\0\0\0");
    let server_hello = hello(2, b"\x13\x01\0\0\x06\0\x2b\0\x02\x03\x04");
    let flight = [&server_hello[..], b"\x17\x03\x03\0\x06sealed"].concat();
    [
        vec![
            fast.segment_with_options(0, SYN, &FAST_OPEN, b"GET /fast HTTP/1.1\r\n\r\n"),
            fast.segment(1, SYN | ACK, b""),
            fast.segment(0, ACK, b""),
            fast.reply(ANSWER),
        ],
        fast.close(),
        vec![
            eager.segment(0, SYN, b""),
            eager.segment(1, SYN | ACK, b""),
            eager.send(b"GET /eager HTTP/1.1\r\n\r\n"),
            eager.reply(ANSWER),
        ],
        eager.close(),
        vec![rpc.send(&pdu(14, b"alter context...")), rpc.reply(&pdu(15, b"context altered."))],
        rpc.close(),
        conversation("10.0.0.1:40003", "203.0.113.5:445", &[&negotiation[0], &negotiation[1]]),
        conversation(
            "10.0.0.1:40004",
            "203.0.113.5:443",
            &[&client_hello, &flight, b"\x17\x03\x03\0\x06secret"],
        ),
    ]
    .concat()
}

/// Two exchanges in one flow. The first request has base64 in its headers, and 2,400 bytes of
/// "hello world " in gzip. The second has the same in zlib, and its response has no body.
pub fn exchanges() -> Vec<Vec<u8>> {
    let text = b"hello world ".repeat(200);
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::default());
    gzip.write_all(&text).and_then(|()| zlib.write_all(&text)).unwrap();
    let request = |head: &str, body: Vec<u8>| {
        [format!("{head}Content-Length: {}\r\n\r\n", body.len()).into_bytes(), body].concat()
    };
    let first = "POST /first HTTP/1.1\r\nHost: www.example.co.uk\r\nUser-Agent: localhost\r\n\
        Accept: YWRt aW46c2Vj*cmV0\r\nReferer: aGk=aGk=\r\nCookie: YWRtaW4\r\nConnection: hold\r\n";
    conversation(
        CLIENT,
        "203.0.113.5:80",
        &[
            &request(first, gzip.finish().unwrap()),
            b"HTTP/1.1 200 OK\r\nServer: toy\r\nConnection: keep\r\nContent-Length: 4\r\n\r\naabc",
            &request("PUT /second HTTP/1.1\r\nHost: a.example.org\r\n", zlib.finish().unwrap()),
            b"HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n",
        ],
    )
}

/// A datagram under three VLAN tags, a portmapper call, a SYN with a window scale, an ICMPv6
/// "packet too big", and a flow in which HTTP is answered with SSH.
pub fn rarities() -> Vec<Vec<u8>> {
    let call = [7, 0, 2, 100_000, 2, 3, 0, 0, 0, 0].map(u32::to_be_bytes).concat();
    let [router, host] = ["2001:db8::1", "2001:db8::2"].map(|address| address.parse().unwrap());
    let quoted = ip(host, router, 17, &[0, 1, 0, 2, 0, 8, 0, 0]);
    let too_big = [&[2, 0, 0, 0, 0, 0, 4, 0], &quoted[..]].concat();
    let inner = udp("10.0.0.7:5000", "203.0.113.7:9000", b"tagged");
    let mut frames = vec![
        [400, 300, 200].into_iter().fold(inner, |frame, vlan| tagged(&frame, vlan)),
        udp(CLIENT, "203.0.113.5:111", &call),
        Connection::new(CLIENT, "203.0.113.5:81").segment_with_options(0, SYN, &[1, 3, 3, 7], b""),
        ethernet(&ip(router, host, 58, &too_big)),
    ];
    let turns: [&[u8]; 2] = [b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", b"SSH-2.0-OpenSSH_9.6\r\n"];
    frames.extend(conversation("10.0.0.1:40001", "203.0.113.5:22", &turns));
    frames
}
