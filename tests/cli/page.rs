//! `scan --format html`: the file, and what Chromium makes of it.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use base64::Engine;
use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::messages::{smb_upload, tls_handshake};
use crate::support::traffic::{conversation, icmp, pcap, udp};

const MARKUP: &str = "</script><img src=x onerror=alert(1)><!--";
const SHOWN_MARKUP: &str = "&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&lt;!--";
const CAPTURE: &str = "<img src=c>.pcap";

fn page_of(capture: Vec<u8>) -> String {
    let rules = format!(
        "alert http any any -> any any (msg:\"Markup {MARKUP}\"; http.request_body; content:\"<img\"; \
           reference:url,example.org/{MARKUP}; reference:cve,2021-44228; priority:1; sid:1;)\n\
         alert icmp any any -> any any (msg:\"Ping\"; itype:128; sid:2;)\n\
         alert udp any any -> any any (msg:\"Datagram\"; content:\"many\"; priority:2; sid:3;)\n\
         alert udp $HOME_NET any -> any any (content:\"stranger\"; sid:4;)\n\
         alert udp any any -> any any (<img>; sid:5;)"
    );
    let sandbox = Sandbox::new();
    sandbox.write("<img src=r>", rules).write(CAPTURE, capture);
    sandbox.run(&["scan", "--threads", "1", "-S", "<img src=r>", "-r", CAPTURE, "-o", "a.html"]);
    std::fs::read_to_string(sandbox.path("a.html")).unwrap()
}

fn post() -> String {
    let length = MARKUP.len();
    format!("POST /<img> HTTP/1.1\r\nHost: <img>\r\nContent-Length: {length}\r\n\r\n{MARKUP}")
}

const REFUSAL: &str = "HTTP/1.1 403 <img src=s>\r\nContent-Length: 0\r\n\r\n";

fn incident() -> Vec<Vec<u8>> {
    let query = b"\0\x01\x01\0\0\x01\0\0\0\0\0\0\x05<img>\x07example\0\0\x01\0\x01";
    let mut frames = vec![udp("10.0.0.1:5000", "10.0.0.53:53", query)];
    frames.extend(conversation(
        "10.0.0.1:40000",
        "203.0.113.5:80",
        &[post().as_bytes(), REFUSAL.as_bytes()],
    ));
    frames.push(icmp("2001:db8::1", "2001:db8::2", 128, b""));
    frames.push(udp("198.51.100.1:1", "198.51.100.2:2", b"stranger"));
    frames
}

/// A host's TLS connection, upload to a share and mail, with markup in all that they name.
fn errands() -> Vec<Vec<u8>> {
    let [client_hello, server_hello, chain] = tls_handshake(b"<img sni>", b"<img cn>");
    let smb = smb_upload("<img user>", r"\\host\<img share>", "<img file>", b"data");
    let mail = "From: <img from>\r\nSubject: <img subject>\r\n\
        Content-Disposition: attachment; filename=\"<img attachment>\"\r\n\r\ntext\r\n.\r\n";
    let envelope =
        "EHLO <img helo>\r\nMAIL FROM:<img/sender>\r\nRCPT TO:<img/recipient>\r\nDATA\r\n";
    let smtp =
        ["", "220 a\r\n", envelope, "250 a\r\n250 a\r\n250 a\r\n354 a\r\n", mail, "250 a\r\n"];
    [
        conversation(
            "10.0.0.1:40001",
            "203.0.113.5:443",
            &[&client_hello, &server_hello, b"", &chain],
        ),
        conversation(
            "10.0.0.1:40002",
            "10.0.0.9:445",
            &Vec::from_iter(smb.iter().map(Vec::as_slice)),
        ),
        conversation("10.0.0.1:40003", "10.0.0.9:25", &smtp.map(str::as_bytes)),
    ]
    .concat()
}

/// The lines in the elements whose start tag has `attribute`.
fn lines<'a>(page: &'a str, attribute: &str) -> Vec<&'a str> {
    let elements = page.split("<script ").filter(|element| element.starts_with(attribute));
    let texts = elements
        .map(|element| element.split(['>']).next().map_or("", |tag| &element[tag.len() + 1..]));
    texts.flat_map(|text| text.split('<').next().unwrap().lines()).collect()
}

fn last_cell(line: &str) -> Value {
    serde_json::from_str(line.rsplit('\t').next().unwrap()).unwrap()
}

#[test]
fn the_page_holds_the_story_and_markup_only_as_data() {
    let page = page_of(pcap(incident()));
    assert!(!page.contains("<img"));
    let alert = last_cell(lines(&page, "class=\"alerts\"")[0]);
    let around = json!(["http.request_body", "</script>", "<img", " src=x onerror=alert(1)><!--"]);
    assert_eq!((&alert["evidence"], &alert["http"]["url"]), (&around, &json!("/<img>")));

    let flow = lines(&page, "class=\"alerts\"")[0].split('\t').nth(1).unwrap();
    let mut conversations = lines(&page, "class=\"conversations\"").into_iter();
    let turns = &last_cell(conversations.find(|line| line.starts_with(flow)).unwrap())["turns"];
    let sent = [post().as_str(), REFUSAL].map(|text| base64::prelude::BASE64_STANDARD.encode(text));
    assert_eq!([&turns[0]["bytes"], &turns[1]["bytes"]], [&sent[0], &sent[1]]);
    let events = lines(&page, "class=\"events\"");
    assert_eq!(events.iter().filter(|line| line.contains("\tflow\t")).count(), 4);
}

#[test]
fn a_page_without_alerts_says_what_was_not_scanned() {
    let mut capture =
        pcap([udp("198.51.100.1:1", "198.51.100.2:2", b"stranger"), vec![0; 60], vec![0; 60]]);
    capture.truncate(capture.len() - 9);
    let page = page_of(capture);
    assert!(page.starts_with("<!doctype html>") && page.ends_with("</html>\n"));
    let summary = last_cell(lines(&page, "id=\"summary\"")[0]);
    for (heading, words) in [
        ("Scanned", "2 packets"),
        ("Scanned", "from 2026-01-01 00:00:00"),
        ("Error|Warning", CAPTURE),
        ("Warning", "skipped 1 of 5 rules"),
        ("Not inspected", "1 packets that are not IP"),
        ("Hint", "--var HOME_NET=198.51.100.0/24"),
    ] {
        let says = |note: &Value| {
            heading.contains(note["heading"].as_str().unwrap())
                && note["text"].as_str().unwrap().contains(words)
        };
        assert!(
            summary["notes"].as_array().unwrap().iter().any(says),
            "{words}: {}",
            summary["notes"]
        );
    }
}

/// The page's elements, without its scripts, once those have run with `fragment` in the address.
fn in_chromium(page: &str, fragment: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("alerts.html", page);
    let mut chromium = Command::new("chromium");
    // Chromium cannot start its sandbox as root.
    if sandbox.path("alerts.html").metadata().unwrap().uid() == 0 {
        chromium.arg("--no-sandbox");
    }
    let offline =
        "--disable-quic --disable-background-networking --disable-component-update --disable-sync";
    chromium.args(offline.split(' ')).arg("--host-resolver-rules=MAP * ~NOTFOUND");
    chromium.args(
        "--headless --disable-gpu --no-first-run --window-size=1400,900 --dump-dom".split(' '),
    );
    chromium.arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
    chromium.arg(format!("file://{}#{fragment}", sandbox.path("alerts.html").display()));
    let output = chromium.output().expect("chromium is not installed");
    String::from_utf8(output.stdout).unwrap().split("<script").next().unwrap().to_owned()
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_browser_shows_an_alert_and_its_story_with_markup_as_text() {
    let page = page_of(pcap(incident()));
    for (fragment, texts) in [
        (
            "",
            &[
                &format!("Markup {SHOWN_MARKUP}"),
                "<pre>&lt;/script&gt;<mark>&lt;img</mark> src=x",
                "POST /&lt;img&gt; HTTP/1.1\nHost: &lt;img&gt;",
                "HTTP/1.1 403 &lt;img src=s&gt;",
                "href=\"https://www.cve.org/CVERecord?id=CVE-2021-44228\"",
                "ip.addr == 203.0.113.5 &amp;&amp; tcp.port == 40000",
                "&lt;img src=c&gt;.pcap",
                "&lt;img src=r&gt;:5",
            ][..],
        ),
        (
            "filter=host:10.0.0.1&view=story",
            &["Story of 10.0.0.1", "Names looked up", "&lt;img&gt;.example", "Sites", "-&gt; 403"]
                [..],
        ),
    ] {
        assert_shows_as_text(&page, fragment, texts);
    }
}

fn assert_shows_as_text(page: &str, fragment: &str, texts: &[impl AsRef<str>]) {
    let shown = in_chromium(page, fragment);
    // In an attribute's value it is text too.
    let elements: String = shown.split('"').step_by(2).collect();
    assert!(!elements.contains("<img"), "{shown}");
    for text in texts.iter().map(AsRef::as_ref) {
        assert!(shown.contains(text), "{text} in {shown}");
    }
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_browser_shows_the_fields_of_tls_smb_and_mail_as_text() {
    let page = page_of(pcap(errands()));
    let escaped = |text: &str| text.replace('<', "&lt;").replace('>', "&gt;");
    let story = in_chromium(&page, "filter=host:10.0.0.1&view=story");
    for (list, value) in [
        ("Sites", "<img sni>"),
        ("Certificates", "CN=<img cn>"),
        ("Files", "<img file>"),
        ("Files", "<img attachment>"),
        ("Shares", r"\\host\<img share>"),
        ("Accounts", "<img user>"),
        ("Accounts", "<img/sender>"),
    ] {
        let ranking = story.split("<h3>").find(|part| part.starts_with(list)).expect(list);
        assert!(
            ranking.contains(&format!("<span>{}</span>", escaped(value))),
            "{value} in {ranking}"
        );
    }
    // The first record that passes a filter is open, with all its fields.
    for (filter, values) in [
        ("type:tls", &["<img sni>", "CN=<img cn>"][..]),
        ("type:smb", &["<img user>"]),
        ("type:fileinfo+port:445", &["<img file>", r"\\host\<img share>"]),
        (
            "type:smtp",
            &["<img helo>", "<img/recipient>", "<img from>", "<img subject>", "<img attachment>"],
        ),
    ] {
        let fields =
            Vec::from_iter(values.iter().map(|value| format!("<dd>{}</dd>", escaped(value))));
        assert_shows_as_text(&page, &format!("filter={filter}&view=story"), &fields);
    }
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_browser_shows_a_compressed_body_as_its_text() {
    let body = zstd::encode_all(MARKUP.repeat(9).as_bytes(), 1).unwrap();
    let head = format!(
        "HTTP/1.1 200 OK\r\nContent-Encoding: zstd\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    let (request, response) = (post(), [head.as_bytes(), &body].concat());
    let frames = conversation("10.0.0.1:40000", "203.0.113.5:80", &[request.as_bytes(), &response]);
    let texts = [&SHOWN_MARKUP.repeat(9), "; the body is decompressed"];
    assert_shows_as_text(&page_of(pcap(frames)), "", &texts);
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_browser_puts_noise_last_and_draws_only_the_rows_in_view() {
    let datagram = |number: u32| udp(&format!("10.1.0.{}:1", number % 200), "10.0.0.2:2", b"many");
    let page = page_of(pcap((0..100_000).map(datagram).chain(incident())));

    let shown = in_chromium(&page, "");
    assert!(shown.contains(">100,002 alerts, in 202 groups"));
    assert!(shown.split("class=\"row ").nth(1).unwrap().starts_with("high"));
    assert!((5..60).contains(&shown.matches("class=\"row").count()));

    let narrowed = in_chromium(&page, "filter=host:10.1.0.1+datagram+-ping");
    assert!(narrowed.contains(">500 of 100,002 alerts, in 1 group"));
}
