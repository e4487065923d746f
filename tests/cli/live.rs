//! `watch` and `grep -d`, between two hosts that each test makes.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use libc::{SIGHUP, SIGINT, SIGTERM};

use crate::support::Sandbox;
use crate::support::network::{
    CLIENT, Hosts, INTERFACE, Listener, SERVER, Tun, ip, is_installed, skip,
};
use crate::support::traffic::{conversation, fragments, pcap, tagged, udp};

fn uri_rule(text: &str, sid: u32) -> String {
    format!(
        "alert http any any -> any any (msg:\"{text}\"; http.uri; content:\"{text}\"; sid:{sid};)\n"
    )
}

fn watch(sandbox: &Sandbox, flags: &[&str]) -> Listener {
    if !sandbox.path("rules").exists() {
        sandbox.write("rules", uri_rule("/marked", 1));
    }
    Listener::start(sandbox.command(&[&["watch", "-S", "rules"], flags].concat()))
}

fn field(line: &str, pointer: &str) -> String {
    let record: serde_json::Value = serde_json::from_str(line).unwrap();
    record.pointer(pointer).map_or_else(String::new, |value| value.to_string().replace('"', ""))
}

fn marked(name: impl std::fmt::Display) -> [String; 1] {
    [format!("/marked/{name}")]
}

/// Tries until `attempt` gives something, for a minute or more.
fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let after_a_pause = |_| {
        std::thread::sleep(Duration::from_millis(100));
        attempt()
    };
    (0..600).find_map(after_a_pause).expect(what)
}

#[test]
fn every_request_alerts_once_through_reloads() {
    let Some(hosts) = Hosts::new() else { return };
    let modes: [(&[&str], _); 3] = [
        (&["--threads", "2"], 100),
        (&["--threads", "1"], 10),
        (&["--threads", "2", "--fanout"], 10),
    ];
    for (flags, connections) in modes {
        let sandbox = Sandbox::new();
        let sensor = watch(&sandbox, &[&["-i", INTERFACE], flags].concat());
        let mut urls = BTreeSet::new();
        for connection in 0..connections {
            if connection % 5 == 2 {
                // The rule moves within the set, so that stale indexes would show.
                let others: String =
                    (0..connection).map(|other| uri_rule("/other", 10 + other)).collect();
                sandbox.write("next", others + &uri_rule("/marked", 1));
                fs::rename(sandbox.path("next"), sandbox.path("rules")).unwrap();
                sensor.signal(SIGHUP);
            }
            hosts.get((0..100).flat_map(|request| marked(connection * 100 + request)));
            // A client that ran ahead of an unoptimised sensor would fill the kernel's ring.
            urls.extend((0..100).map(|_| field(&sensor.next_line(), "/http/url")));
        }
        sensor.wait_for("reloaded");
        assert_eq!(sensor.stop(SIGTERM).0, [""; 0], "{flags:?}");
        assert_eq!(urls.len(), connections as usize * 100, "{flags:?}");
    }
}

#[test]
fn an_alert_leaves_a_link_that_falls_silent() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    sandbox.write("rules", "alert tcp any any -> any any (content:\"half a line\"; sid:1;)");
    for interface in [INTERFACE, "any"] {
        let sensor = watch(&sandbox, &["-i", interface]);
        let mut connection = hosts.get([]);
        connection.write_all(b"only half a line").unwrap();
        let alert = sensor.next_line();
        assert_eq!([field(&alert, "/src_ip"), field(&alert, "/in_iface")], [CLIENT, interface]);
        let (later, summary) = sensor.stop(SIGINT);
        assert!(later.is_empty() && summary.contains("1 alert"), "{later:?} {summary}");
    }
}

#[test]
fn a_replay_gives_the_alerts_of_a_scan() {
    if !is_installed("tcpreplay") {
        return skip("tcpreplay is not installed");
    }
    let Some(_hosts) = Hosts::new() else { return };
    let (client, server) = (|port| format!("{CLIENT}:{port}"), format!("{SERVER}:8080"));
    let request = [&b"GET /"[..], &[b'x'; 1452], b"/marked HTTP/1.1\r\n\r\n"].concat();
    let mut frames = Vec::new();
    for port in 1000..1050 {
        let mut flow = conversation(&client(port), &server, &[&request]);
        flow.swap(3, 3 + port % 2);
        frames.extend(flow);
        frames.extend(fragments(
            &udp(&client(port), &server, b"a needle in pieces"),
            port as u16,
            16,
        ));
    }
    let sandbox = Sandbox::new();
    let datagram_rule = "alert udp any any -> any any (content:\"needle in\"; sid:2;)";
    sandbox.write("rules", uri_rule("/marked", 1) + datagram_rule).write("capture", pcap(frames));

    let sensor = watch(&sandbox, &["-i", INTERFACE]);
    let replay = Command::new("tcpreplay")
        .args(["-t", "-i", INTERFACE])
        .arg(sandbox.path("capture"))
        .output();
    assert!(replay.unwrap().status.success());
    let keys = |alerts: Vec<String>| -> Vec<_> {
        alerts
            .iter()
            .map(|alert| [field(alert, "/alert/signature_id"), field(alert, "/src_port")])
            .collect()
    };
    let scanned = sandbox.run(&["scan", "-S", "rules", "-r", "capture"]).stdout;
    let scanned = keys(scanned.lines().map(String::from).collect());
    assert_eq!(scanned.len(), 100);
    assert_eq!(keys(sensor.lines_then_stop(100)), scanned);
}

#[test]
fn a_filter_sees_through_any_number_of_tags() {
    if !is_installed("tcpreplay") {
        return skip("tcpreplay is not installed");
    }
    let Some(_hosts) = Hosts::new() else { return };
    let datagram = |tags: u16, port: u16| {
        let frame = udp(&format!("{CLIENT}:{tags}"), &format!("{SERVER}:{port}"), b"needle");
        (1..=tags).fold(frame, |frame, vlan| tagged(&frame, vlan))
    };
    let sandbox = Sandbox::new();
    sandbox.write("rules", "alert udp any any -> any any (content:\"needle\"; sid:1;)");
    sandbox.write("capture", pcap((0..4).flat_map(|tags| [datagram(tags, 10), datagram(tags, 9)])));
    for filter in ["udp port 9", "not port 10"] {
        let sensor = watch(&sandbox, &["-i", INTERFACE, "--filter", filter]);
        let mut replay = Command::new("tcpreplay");
        replay.args(["-t", "-i", INTERFACE]).arg(sandbox.path("capture"));
        assert!(replay.output().unwrap().status.success());
        let ports = |alert: &String| field(alert, "/src_port") + ">" + &field(alert, "/dest_port");
        let seen: Vec<_> = sensor.lines_then_stop(4).iter().map(ports).collect();
        assert_eq!(seen, ["0>9", "1>9", "2>9", "3>9"], "{filter}");
    }
}

#[test]
fn a_reload_that_loses_most_rules_is_loud() {
    let Some(_hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    sandbox.write("rules", (1..=5).map(|sid| uri_rule("/marked", sid)).collect::<String>());
    let sensor = watch(&sandbox, &["-i", INTERFACE]);
    sandbox.write("rules", uri_rule("/marked", 1));
    sensor.signal(SIGHUP);
    sensor.wait_for("LOST MOST OF THE RULES: 1 rule now, and 5 rules before");
}

#[test]
fn a_hangup_rotates_the_output_and_takes_new_rules_only_if_they_are_usable() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    sandbox.write("alerts", "earlier\n");
    let sensor = watch(&sandbox, &["-i", INTERFACE, "--output", "alerts", "--format", "fast"]);
    fs::rename(sandbox.path("alerts"), sandbox.path("alerts.1")).unwrap();
    sandbox.write("rules", "alert nonsense");
    sensor.signal(SIGHUP);
    sensor.wait_for("the old rules stay");
    hosts.get(marked("old"));
    let written = || fs::read_to_string(sandbox.path("alerts")).unwrap();
    eventually("the old rule's alert", || written().find("[1:1:0]"));
    sandbox.write("rules", uri_rule("/fresh", 2));
    sensor.signal(SIGHUP);
    sensor.wait_for("reloaded 1 rule");
    // Workers change over at their next pulse, which a busy machine can delay.
    eventually("the new rule's alert", || {
        hosts.get(["/fresh".to_owned()]);
        written().find("[1:2:0]")
    });
    hosts.get(marked("too-late"));
    sensor.stop(SIGTERM);
    assert_eq!(fs::read_to_string(sandbox.path("alerts.1")).unwrap(), "earlier\n");
    assert_eq!(written().matches("[1:1:0]").count(), 1, "{}", written());
}

#[test]
fn an_interface_that_goes_down_or_away_is_picked_up_again() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    let sensor = watch(&sandbox, &["-i", INTERFACE]);
    for outage in ["set near down", "delete near"] {
        ip(&format!("link {outage}"));
        sensor.wait_for("is down");
        if outage.starts_with("set") {
            ip("link set near up")
        } else {
            hosts.connect()
        }
        sensor.wait_for("is back");
        hosts.get(marked(outage.len()));
        assert_eq!([field(&sensor.next_line(), "/http/url")], marked(outage.len()));
    }
}

#[test]
fn several_interfaces_are_watched_as_another_user() {
    let Some(hosts) = Hosts::new() else { return };
    ip("link set lo up");
    let sandbox = Sandbox::new();
    sandbox.write(
        "rules",
        uri_rule("/marked", 1) + "alert udp any any -> any any (content:\"local\"; sid:2;)",
    );
    let sensor = watch(
        &sandbox,
        &["-i", INTERFACE, "-i", "lo", "--user", "nobody", "--filter", "not port 7"],
    );
    let status = fs::read_to_string(format!("/proc/{}/status", sensor.id())).unwrap();
    assert!(
        status.contains("CapPrm:\t0000000000000000") && !status.contains("Uid:\t0"),
        "{status}"
    );
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    [7, 9].iter().for_each(|&port| _ = socket.send_to(b"local", ("127.0.0.1", port)).unwrap());
    hosts.get(marked(1));
    let alerts = sensor.lines_then_stop(2);
    assert_eq!(
        alerts.iter().map(|alert| field(alert, "/dest_port")).collect::<Vec<_>>(),
        ["9", "80"]
    );
}

#[test]
fn metrics_follow_the_traffic() {
    let Some(hosts) = Hosts::new() else { return };
    ip("link set lo up");
    let sandbox = Sandbox::new();
    // Where IPv6 cannot be turned off, the hosts make flows of their own.
    let sensor = watch(&sandbox, &["-i", INTERFACE, "--metrics", "9464", "--filter", "tcp"]);
    sensor.wait_for("serving metrics at http://127.0.0.1:9464/metrics");
    hosts.get((0..3).flat_map(marked));
    let scrape = || {
        let mut client = std::net::TcpStream::connect("127.0.0.1:9464").unwrap();
        client.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        std::io::read_to_string(client).unwrap()
    };
    let has_all = |page: &String| page.contains("flowsift_alerts_total 3\n");
    let page = eventually("three alerts", || Some(scrape()).filter(has_all));
    assert!(page.contains("flowsift_flows_total 1\n"), "{page}");
}

#[test]
fn grep_reads_an_interface() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    let grep = Listener::start(sandbox.command(&[
        "grep",
        "-i",
        "-e",
        "/MARKED/\\d+ ",
        "-d",
        INTERFACE,
        "--format",
        "json",
    ]));
    let _open = hosts.get(marked(42));
    assert!(grep.next_line().contains("/marked/42"));
    grep.stop(SIGINT);
}

#[test]
fn grep_prints_a_match_that_could_grow_although_the_link_falls_silent() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    let flags = ["grep", "-e", r"Host: test\s+", "-d", INTERFACE, "--format", "json"];
    let grep = Listener::start(sandbox.command(&flags));
    let _open = hosts.get(marked(1));
    assert!(grep.next_line().contains(r#""Host: test\r\n\r\n""#));
    grep.stop(SIGINT);
}

/// libpcap 1.10.3 loses its own warnings on Linux. So this stands in front of it, under the name that
/// flowsift tries first, and turns success into a warning about promiscuous mode.
const WARNING_LIBPCAP: &str = r#"
    #include <dlfcn.h>
    int pcap_activate(void *handle) {
        int (*real)(void *) = dlsym(dlopen("libpcap.so.0.8", RTLD_NOW), "pcap_activate");
        int status = real(handle);
        return status == 0 ? 2 : status;
    }"#;

#[test]
fn a_warning_from_libpcap_is_passed_on_and_the_capture_goes_ahead() {
    let Some(hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    sandbox.write("rules", uri_rule("/marked", 1)).write("warning.c", WARNING_LIBPCAP);
    let flags = "-shared -fPIC warning.c -o libpcap.so.1 -Wl,--no-as-needed -l:libpcap.so.0.8";
    let built = Command::new("cc").args(flags.split(' ')).current_dir(sandbox.path("")).status();
    if !built.is_ok_and(|status| status.success()) {
        return skip("this test needs a C compiler, and libpcap under Debian's name");
    }
    let mut command = sandbox.command(&["watch", "-S", "rules", "-i", INTERFACE]);
    command.env("LD_LIBRARY_PATH", sandbox.path(""));
    let sensor = Listener::start(command);
    let said = sensor.first_messages.join("\n");
    assert!(said.contains(&format!("warning: capturing on {INTERFACE}, but: ")), "{said}");
    hosts.get(marked(1));
    assert_eq!(field(&sensor.lines_then_stop(1)[0], "/http/url"), "/marked/1");
}

#[test]
fn an_ftp_transfer_is_recognised() {
    let Some(mut tun) = Tun::new() else { return };
    let sandbox = Sandbox::new();
    sandbox
        .write("rules", r#"alert ftp-data any any -> any any (file.data; content:"abc"; sid:1;)"#);
    let sensor = watch(&sandbox, &["-i", INTERFACE, "--threads", "2"]);
    let turns: [&[u8]; 3] = [b"EPSV\r\n", b"229 Go (|||5000|)\r\n", b"RETR a.txt\r\n"];
    tun.receive(&conversation("10.0.0.1:40000", "10.0.0.2:21", &turns));
    tun.receive(&conversation("10.0.0.1:40001", "10.0.0.2:5000", &[b"", b"abc"]));
    let alert = &sensor.lines_then_stop(1)[0];
    assert_eq!(field(alert, "/ftp_data/filename"), "a.txt");
    assert_ne!(field(alert, "/parent_id"), "");
}

#[test]
fn each_mistake_gets_its_own_error() {
    let Some(_hosts) = Hosts::new() else { return };
    let sandbox = Sandbox::new();
    sandbox.write("rules", uri_rule("/marked", 1));
    let mistakes: [(&[&str], &str); 7] = [
        (&["-i", INTERFACE, "--metrics", "everywhere"], "cannot serve metrics on everywhere"),
        (&["-i", INTERFACE, "--dashboard"], "--dashboard needs a terminal"),
        (&["-i", "eth9"], "there is no interface 'eth9'; this machine has: "),
        (&["-i", "lo"], "the interface lo is down"),
        (
            &["-i", INTERFACE, "--filter", "port eighty"],
            "the filter 'port eighty' does not compile",
        ),
        (&["-i", INTERFACE, "--user", "no-such-user"], "there is no user 'no-such-user'"),
        (&["-i", INTERFACE, "--output", "missing/alerts"], "cannot write missing/alerts"),
    ];
    for (flags, message) in mistakes {
        let run = sandbox.run(&[&["watch", "-S", "rules"], flags].concat());
        assert!(run.status == 2 && run.stderr.contains(message), "{run:?}");
    }
    assert!(sandbox.run(&["watch", "--list-interfaces"]).stdout.contains(CLIENT));

    let mut powerless = Command::new("setpriv");
    powerless.args([
        "--bounding-set=-net_raw",
        "--inh-caps=-net_raw",
        env!("CARGO_BIN_EXE_flowsift"),
        "watch",
        "-i",
        INTERFACE,
        "-S",
    ]);
    let stderr =
        String::from_utf8(powerless.arg(sandbox.path("rules")).output().unwrap().stderr).unwrap();
    assert!(stderr.contains("CAP_NET_RAW") && stderr.contains("setcap cap_net_raw=ep"), "{stderr}");
}
