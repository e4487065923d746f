//! `scan --format table` and `--format html`.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use crate::support::Sandbox;
use crate::support::traffic::{conversation, icmp, pcap, udp};

const MARKUP: &str = "</script><img src=x onerror=alert(1)><!--";

fn scan(format: &str, frames: Vec<Vec<u8>>) -> String {
    let rules = format!(
        "alert http any any -> any any (msg:\"Markup {MARKUP}\"; http.request_body; content:\"<img\"; priority:1; sid:1;)\n\
         alert icmp any any -> any any (msg:\"Ping\"; itype:128; sid:2;)\n\
         alert udp any any -> any any (msg:\"Datagram\"; content:\"many\"; priority:2; sid:3;)"
    );
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", rules).write("a.pcap", pcap(frames));
    let run = sandbox.run(&[
        "scan",
        "-q",
        "--threads",
        "1",
        "-S",
        "a.rules",
        "-r",
        "a.pcap",
        "--format",
        format,
    ]);
    assert_eq!((run.status, &*run.stderr), (0, ""));
    run.stdout
}

fn post_and_ping() -> Vec<Vec<u8>> {
    let length = MARKUP.len();
    let request =
        format!("POST /<b> HTTP/1.1\r\nHost: h\r\nContent-Length: {length}\r\n\r\n{MARKUP}");
    let mut frames = conversation("10.0.0.1:40000", "203.0.113.5:80", &[request.as_bytes()]);
    frames.push(icmp("2001:db8::1", "2001:db8::2", 128, b""));
    frames
}

#[test]
fn a_table_into_a_pipe_has_whole_rows_and_no_colour() {
    let expected = [
        "2026-01-01 (UTC)",
        "time      level   sid      proto   source                 destination            message",
        &format!(
            "00:00:00  high    1        http    10.0.0.1:40000         203.0.113.5:80         Markup {MARKUP}"
        ),
        "00:00:00  low     2        icmpv6  2001:db8::1            2001:db8::2            Ping",
    ];
    assert_eq!(scan("table", post_and_ping()).lines().collect::<Vec<_>>(), expected);
}

/// The page's data: rules, alerts, and the number of alerts.
fn records(page: &str) -> Vec<serde_json::Value> {
    let (_, data) = page.split_once("type=\"application/json\">").unwrap();
    serde_json::from_str(data.split_once('<').unwrap().0).unwrap()
}

#[test]
fn the_page_holds_markup_only_as_data() {
    let page = scan("html", post_and_ping());
    let records = records(&page);
    assert_eq!(records[0]["message"], format!("Markup {MARKUP}"));
    assert_eq!(records[1][8], "POST h/<b>");
    let around = serde_json::json!([
        "http.request_body",
        "</script>",
        "<img",
        " src=x onerror=alert(1)><!--"
    ]);
    assert_eq!((&records[1][9], &records[4]), (&around, &2.into()));
    assert!(!page.contains("<img"));
}

#[test]
fn a_scan_without_alerts_still_makes_a_whole_page() {
    let page = scan("html", vec![udp("10.0.0.1:1", "10.0.0.2:2", b"quiet")]);
    assert!(page.starts_with("<!doctype html>") && page.ends_with("</html>\n"));
    assert_eq!(records(&page), [0]);
}

/// The page's elements once its script has run, with this filter.
fn in_chromium(page: &str, filter: &str) -> String {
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
    chromium.arg(format!("file://{}#filter={filter}", sandbox.path("alerts.html").display()));
    let output = chromium.output().expect("chromium is not installed");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs Chromium: make test-browser"]
fn a_browser_shows_markup_as_text_and_draws_only_the_rows_in_view() {
    let datagram = |number: u32| udp(&format!("10.1.0.{}:1", number % 200), "10.0.0.2:2", b"many");
    let page =
        scan("html", post_and_ping().into_iter().chain((0..100_000).map(datagram)).collect());

    let shown = in_chromium(&page, "");
    assert!(shown.contains(">100,002 alerts<"));
    assert!(shown.contains("Markup &lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&lt;!--"));
    assert!(shown.contains("<pre>&lt;/script&gt;<mark>&lt;img</mark> src=x"));
    assert!((5..60).contains(&shown.matches("class=\"row").count()));

    assert!(in_chromium(&page, "host:10.1.0.1+datagram+-ping").contains(">500 of 100,002 alerts<"));
}
