use serde_json::json;

use super::*;

fn request_with(headers: &[u8]) -> Flow {
    Flow::of(&[&[b"GET / HTTP/1.1\r\n", headers, b"\r\n\r\n"].concat()])
}

fn response_buffer(response: &[u8], buffer: BufferId) -> Vec<String> {
    let mut flow = Flow::of(&[GET, response]);
    flow.log.values.retain(|seen| seen.direction == ToClient);
    flow.texts(buffer)
}

#[test]
fn a_request_in_one_segment_is_one_call_with_every_buffer() {
    let headers = "Host: Example.test:81\r\nCookie: a=1\r\nUser-Agent: probe\r\nAccept: */*\r\n";
    let request = format!("GET /a%20b?c=%44 HTTP/1.1\r\n{headers}\r\n");
    let mut flow = Flow::tcp(81);
    assert!(flow.feed(ToServer, request.as_bytes()), "a message ended");
    assert_eq!(flow.log.calls, [(0, ToServer, true)]);
    for (buffer, value) in [
        (METHOD, "GET"),
        (URI, "/a b?c=D"),
        (URI_RAW, "/a%20b?c=%44"),
        (VERSION, "HTTP/1.1"),
        (REQUEST_LINE, "GET /a%20b?c=%44 HTTP/1.1"),
        (HOST, "example.test"),
        (HOST_RAW, "Example.test:81"),
        (COOKIE, "a=1"),
        (USER_AGENT, "probe"),
        (ACCEPT, "*/*"),
        (HEADER, "Host: Example.test:81\r\nUser-Agent: probe\r\nAccept: */*\r\n"),
        (HEADER_RAW, &format!("{headers}\r\n")),
        (HEADER_NAMES, "\r\nHost\r\nCookie\r\nUser-Agent\r\nAccept\r\n\r\n"),
        (START, &request),
    ] {
        assert_eq!(flow.texts(buffer), [value], "{buffer:?}");
    }
    assert_eq!(flow.texts(REQUEST_HEADER), headers.lines().collect::<Vec<_>>());
    assert!(flow.texts(REFERER).is_empty());
}

#[test]
fn uris_are_normalised() {
    let cases: &[(&[u8], &str)] = &[
        (br"/A\b%5cc%2fd//e/./f/../g", "/A/b/c/d/e/g"),
        (b"/a+b%20c?d+e%20f%u0041%zz%4#g%41+%u0041", "/a+b c?d+e f%u0041%zz%4#gA+A"),
        (b"/%u0041%uff21%u0100%u4e00%uzzzz%U0042%u00", "/AAA?%uzzzzB%u00"),
        (b"/%00x%zz%2%", "/\0x%zz%2%"),
        (b"/\xc3\xa9\xef\xbc\xa1%c0%af%e9x\xff\xc4\x80\xc3", "/\u{e9}A/?x?A"),
        (b"/\xf0\x9f\x98\x80\xc2A\xe2\x82", "/??A"),
        (b"/q?\xc3\xa9%00a", "/q?\u{c3}\u{a9}\0a"),
        (b"/%u002f%u005c/a", "/a"),
        (b"/%252e%252e/%2e%2e/x", "/x"),
        (b"/.../a..//../b", "/.../b"),
        (b"/a/../../b/..", ""),
        (b"/a/b/.", "/a/b"),
        (b"/a/b/../", "/a"),
        (b"/a/b/", "/a/b/"),
        (b"../a/./b", "a/b"),
        (br"/a/..?b/../c//d\e", r"?b/../c//d\e"),
        (b"http://u:p@h:81/x?y", "/x?y"),
        (b"http://h?q", "?q"),
        (b"http:///x", "/x"),
        (b"//h/x", "/h/x"),
        (b"a:b/c", "b/c"),
        (b"/x\ty", "/x\ty"),
        (b"*", "*"),
    ];
    for (raw, normal) in cases {
        let flow = Flow::of(&[&[b"GET ", *raw, b" HTTP/1.1\r\n\r\n"].concat()]);
        assert_eq!(flow.texts(URI), [*normal], "{}", raw.escape_ascii());
    }
}

#[test]
fn the_host_comes_from_the_uri_before_the_header() {
    let flow = Flow::of(&[b"GET http://u:p@H%41.St.:81/ HTTP/1.1\r\nHost: other\r\n\r\n"]);
    assert_eq!([flow.texts(HOST), flow.texts(HOST_RAW)], [["ha.st"], ["ha.st"]]);
    assert_eq!(request_with(b"Host: C.d.").texts(HOST), ["c.d."]);
    assert_eq!(request_with(b"Host: [::1]:80").texts(HOST), ["[::1]"]);
    assert_eq!(request_with(b"Host: G\r\nHost: H").texts(HOST), ["g, h"]);
}

#[test]
fn odd_request_headers_are_unfolded_trimmed_and_joined() {
    let flow = request_with(
        b"A : b \r\n\tc \r\n d\r\nno colon\r\nN: a\0b\r\n: e\r\nE:\r\ne: x\r\n\
          Content-Length: 0\r\ncontent-length: 0\r\nCookie: a\r\ncookie: b",
    );
    let expected = "A: b \tc  d\r\n: no colon, e\r\nN: a\0b\r\nE: , x\r\nContent-Length: 0\r\n";
    assert_eq!(flow.texts(HEADER), [expected]);
    assert_eq!(flow.texts(COOKIE), ["a, b"]);

    let flow = request_with(b" lead: x\r\nB: y\rz\r\r\nC: d\n \r\nD: e\r\n\r\r\nF: g");
    assert_eq!(flow.texts(HEADER), ["lead: x\r\nB: y\rz\r\nC: d\r\nD: e\r\n: \r\nF: g\r\n"]);
}

#[test]
fn an_indented_header_of_a_response_is_folded_only_into_a_line_without_a_name() {
    let flow = Flow::of(&[GET, b"HTTP/1.1 200 OK\r\nA: b\r\n C: d\r\nE\r\n F: g\r\n H: i\r\n\r\n"]);
    assert_eq!(flow.texts(RESPONSE_HEADER), ["A: b", "C: d", "E F: g H: i"]);
}

#[test]
fn a_carriage_return_alone_ends_a_line_of_a_response() {
    let response = b"HTTP/1.1 203\rA: b\r c\r\n d: e\r\nX\x0c: y\rZ: w\r\nSet-Cookie: s\r\n\r\n";
    assert_eq!(response_buffer(response, RESPONSE_LINE), ["HTTP/1.1 203"]);
    assert_eq!(response_buffer(response, HEADER), ["A: b c\r\nd: e\r\nX: y\r\nZ: w\r\n"]);
    assert_eq!(response_buffer(response, COOKIE), ["s"]);
    assert!(response_buffer(response, STAT_MSG).is_empty());
}

#[test]
fn pipelined_responses_are_paired_with_their_requests() {
    let requests = b"HEAD /1 HTTP/1.1\r\n\r\nGET /2 HTTP/1.1\r\nHost: h:8\r\nReferer: r\r\n\r\n";
    let responses = b"HTTP/1.1 200 OK\r\nContent-Length: 50\r\n\r\n\
        HTTP/1.1 302 Found\r\nLocation: /3\r\nContent-Type: a/b; c\r\nContent-Length: 2\r\n\r\nhi";
    let flow = Flow::of(&[requests, responses]);
    let calls = [(0, ToServer), (1, ToServer), (0, ToClient), (1, ToClient)];
    assert_eq!(flow.log.calls, calls.map(|(id, direction)| (id, direction, true)));
    let http = json!({
        "hostname": "h", "http_port": 8, "url": "/2", "http_content_type": "a/b", "http_refer": "r",
        "http_method": "GET", "protocol": "HTTP/1.1", "status": 302, "redirect": "/3", "length": 2,
    });
    assert_eq!(flow.log.last_metadata["http"], http);
    let file = &flow.log.last_metadata["files"][0];
    assert_eq!(json!([file["filename"], file["size"], file["tx_id"]]), json!(["/2", 2, 1]));
}

#[test]
fn a_split_head_is_shown_once_it_is_whole() {
    let mut flow = Flow::tcp(80);
    flow.send(b"GET /a HTTP/1.1\r\nHo");
    assert!(flow.log.calls.is_empty());
    flow.send(b"st: h\r\n\r\n");
    assert_eq!(flow.log.last_metadata["http"]["hostname"], "h");
}

#[test]
fn an_interim_response_shows_only_its_status_line() {
    let flow = Flow::of(&[
        b"PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n",
        b"HTTP/1.1 100 Continue\r\nServer: early\r\n\r\n",
        b"hi",
        b"HTTP/1.1 201 Created\r\nServer: late\r\nContent-Length: 0\r\n\r\n",
    ]);
    assert_eq!(flow.texts(STAT_CODE), ["100", "201"]);
    assert_eq!(flow.texts(SERVER), ["late"]);
    assert_eq!(flow.texts(REQUEST_BODY), ["hi"]);
    assert!(flow.log.calls.iter().all(|(id, ..)| *id == 0));
}

#[test]
fn a_refused_expectation_has_no_body() {
    let flow = Flow::of(&[
        b"PUT /1 HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 900\r\n\r\n",
        b"HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n",
        b"GET /2 HTTP/1.1\r\n\r\n",
    ]);
    assert_eq!(flow.texts(URI), ["/1", "/2"]);
}

#[test]
fn http_0_9_has_a_line_and_a_body() {
    let flow = Flow::of(&[b"GET /nine\r\n", b"hello\r\nHTTP"]);
    assert_eq!(flow.texts(START), ["GET /nine\r\n"]);
    assert_eq!(flow.texts(files::DATA), ["hello\r\nHTTP"]);
    assert_eq!(Flow::of(&[b"GET /\r\nHost: h\r\n\r\n"]).texts(HOST), ["h"]);
}

#[test]
fn a_head_that_is_cut_short_is_shown_at_the_end() {
    let flow = Flow::of(&[b"GET /cut HTTP/1.0\r\nHost: h\r\nUser-Agent: part"]);
    assert_eq!(flow.texts(HEADER), ["Host: h\r\n"]);
    assert_eq!(flow.texts(HEADER_RAW), ["Host: h\r\nUser-Agent: part"]);
    assert_eq!(Flow::of(&[b"GET /line HT"]).texts(REQUEST_LINE), ["GET /line HT"]);
}

#[test]
fn nothing_is_parsed_after_an_upgrade() {
    let flow = Flow::of(&[GET, b"HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\n\r\n", GET, OK]);
    assert_eq!(flow.texts(STAT_CODE), ["101"]);
    assert_eq!(flow.texts(URI), ["/"]);
}

#[test]
fn requests_go_on_after_a_refused_connect() {
    let flow = Flow::of(&[
        b"CONNECT Ab.c:443 HTTP/1.1\r\n\r\nGET /next HTTP/1.1\r\n\r\n",
        b"HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n",
    ]);
    assert_eq!(flow.texts(HOST), ["ab.c"]);
    assert_eq!(flow.texts(URI), ["/next"]);
}

/// Suricata stops parsing the flow at the first of these, and leaves the last host in upper case.
#[test]
fn what_blinds_suricata_is_still_inspected() {
    let flow = Flow::of(&[
        b"POST / HTTP/1.1\r\nTransfer-Encoding: odd\r\nContent-Length: 2\r\n\r\nhi",
        OK,
        b"GET / HTTP/1.1\r\nAuthorization: Basic a\r\nHost: EVIL:80\r\n\r\n",
    ]);
    assert_eq!(flow.texts(REQUEST_BODY), ["hi"]);
    assert_eq!(flow.texts(HOST), ["evil"]);
}

#[test]
fn a_uri_may_have_spaces() {
    let flow = Flow::of(&[b"GET /a b?c d  HTTP/1.1 \r\n\r\n"]);
    assert_eq!(flow.texts(URI_RAW), ["/a b?c d"]);
}

#[test]
fn a_spare_line_end_does_not_hide_what_a_tunnel_carries() {
    let flow =
        Flow::of(&[b"CONNECT h:1 HTTP/1.1\r\n\r\n\n", b"HTTP/1.1 200 OK\r\n\r\n\n", GET, OK]);
    assert_eq!(flow.texts(METHOD), ["CONNECT", "GET"]);
}

#[test]
fn padding_in_a_response_hides_no_header() {
    let cases: [&[u8]; 5] = [
        b"A: b\r\n\r\r\nC: d",
        b"A: b\r\n\r \rC: d",
        b"A: b\r\n\r\rC: d",
        b"A: b\r\nC:\x0bd",
        b"A: b\r\nC:\n\0d",
    ];
    for headers in cases {
        let response = [b"HTTP/1.1 200 OK\r\n", headers, b"\r\n\r\n"].concat();
        let block = response_buffer(&response, HEADER);
        assert_eq!(block, ["A: b\r\nC: d\r\n"], "{}", headers.escape_ascii());
    }
    assert_eq!(response_buffer(b"\0HTTP/1.1 200 OK\r\n\r\n", VERSION), ["HTTP/1.1"]);
}
