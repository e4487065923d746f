//! `scan`: what alerts, how often, and what is said about it.

use serde_json::{Value, json};

use crate::support::traffic::{Connection, conversation, fragments, icmp, pcap, timed_pcap, udp};
use crate::support::{Run, Sandbox, project_file};

const CLIENT: &str = "10.0.0.1:40000";
const SERVER: &str = "203.0.113.5:80";
const ETHERNET: u32 = 1;

fn scan(rules: &str, capture: &[u8], flags: &[&str]) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", rules).write("a.pcap", capture);
    let run = sandbox.run(&[&["scan", "-S", "a.rules", "-r", "a.pcap"], flags].concat());
    assert_eq!(run.status, 0, "{}", run.stderr);
    assert!(!run.stderr.contains("skipped"), "{}", run.stderr);
    run
}

fn sids_of(run: &Run) -> Vec<u64> {
    run.records().iter().map(|record| record["alert"]["signature_id"].as_u64().unwrap()).collect()
}

fn sids(rules: &str, frames: Vec<Vec<u8>>) -> Vec<u64> {
    sids_of(&scan(rules, &pcap(frames), &[]))
}

/// Rules for any traffic, numbered from 1.
fn rules(protocol: &str, options: &[&str]) -> String {
    let rule =
        |(options, sid)| format!("alert {protocol} any any -> any any ({options} sid:{sid};)\n");
    options.iter().zip(1..).map(rule).collect()
}

fn in_segments(bytes: &[u8], size: usize) -> Vec<Vec<u8>> {
    let mut connection = Connection::new(CLIENT, SERVER);
    let mut frames = connection.handshake();
    for segment in bytes.chunks(size) {
        frames.extend([connection.send(segment), connection.reply(b"")]);
    }
    frames.extend(connection.close());
    frames
}

#[test]
fn the_demo_raises_each_of_its_rules_once() {
    let (rules, capture) = (project_file("rules/demo.rules"), project_file("captures/demo.pcap"));
    let mut raised = sids_of(&Sandbox::new().run(&["scan", "-S", &rules, "-r", &capture]));
    raised.sort_unstable();
    assert_eq!(raised, (1000001..=1000007).collect::<Vec<_>>());
}

#[test]
fn an_eve_alert_has_the_fields_of_suricatas() {
    let rule = r#"alert http any any -> any any (msg:"a \"b\""; http.user_agent; pcre:"/^(\w+)\/(\d+)/, flow:tool, pkt:version"; flowbits:set,seen; target:dest_ip; classtype:bad-unknown; metadata:k a, k b; sid:7; rev:2;)"#;
    let request = b"GET /x HTTP/1.1\r\nHost: h.example\r\nUser-Agent: curl/8\r\n\r\n";
    let run = scan(rule, &pcap(conversation(CLIENT, SERVER, &[request])), &["--payload"]);
    let [record] = &run.records()[..] else { panic!("{}", run.stdout) };
    let expected = json!({
        "timestamp": "2026-01-01T00:00:00.003000+0000", "pcap_cnt": 4, "event_type": "alert",
        "src_ip": "10.0.0.1", "src_port": 40000, "dest_ip": "203.0.113.5", "dest_port": 80,
        "proto": "TCP", "app_proto": "http", "direction": "to_server", "tx_id": 0,
        "payload_printable": str::from_utf8(request).unwrap(),
        "metadata": {"flowbits": ["seen"], "flowvars": [{"tool": "curl"}], "pktvars": [{"version": "8"}]},
        "alert": {
            "action": "allowed", "gid": 1, "signature_id": 7, "rev": 2, "signature": "a \"b\"",
            "category": "Potentially Bad Traffic", "severity": 2, "metadata": {"k": ["a", "b"]},
            "source": {"ip": "10.0.0.1", "port": 40000}, "target": {"ip": "203.0.113.5", "port": 80},
        },
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&record[field], value, "{field}");
    }
    assert_eq!(record["http"]["hostname"], "h.example");
}

#[test]
fn a_fast_line_is_suricatas_and_keeps_a_message_inert() {
    let rule = "drop icmp any any -> any any (msg:\"ping \x1b[2J\"; itype:8; sid:2;)";
    let run = scan(rule, &pcap([icmp("10.0.0.1", "10.0.0.2", 8, b"hi")]), &["--format", "fast"]);
    assert_eq!(
        run.stdout,
        "01/01/2026-00:00:00.000000  [wDrop] [**] [1:2:0] ping \\x1b[2J [**] [Classification: (null)] \
         [Priority: 3] {ICMP} 10.0.0.1:8 -> 10.0.0.2:0\n"
    );
}

#[test]
fn any_segmentation_order_duplication_and_fragmentation_gives_the_same_alerts() {
    let rules = rules(
        "tcp",
        &[
            r#"content:"POST "; depth:5;"#,
            r#"content:"user="; content:"admin"; distance:0; within:5;"#,
            r#"pcre:"/token=[0-9a-f]{8}&/";"#,
            r#"http.uri; content:"/login"; http.request_body; content:"admin";"#,
            r#"http.host; content:"shop.example"; bsize:12;"#,
            r#"content:"POST"; content:!"admin";"#,
            r#"http.request_body; content:"user=root"; endswith;"#,
        ],
    );
    let request = b"POST /login HTTP/1.1\r\nHost: shop.example\r\nContent-Length: 35\r\n\r\nuser=root&token=0123abcd&user=admin";
    let mut random = fastrand::Rng::with_seed(4);
    let mut frames = Vec::new();
    for port in 1..=200 {
        let mut connection = Connection::new(&format!("10.0.0.1:{}", 40000 + port), SERVER);
        frames.extend(connection.handshake());
        let (mut segments, mut rest) = (Vec::new(), &request[..]);
        while let Some(segment) = rest.split_off(..random.usize(1..=port).min(rest.len().max(1))) {
            segments.extend(vec![connection.send(segment); random.usize(1..=2)]);
        }
        random.shuffle(&mut segments);
        for (segment, id) in segments.into_iter().zip(1..) {
            frames.extend(if random.bool() { fragments(&segment, id, 16) } else { vec![segment] });
        }
        frames.extend(connection.close());
    }
    let mut by_flow = std::collections::BTreeMap::<_, Vec<_>>::new();
    for record in scan(&rules, &pcap(frames), &[]).records() {
        by_flow
            .entry(record["src_port"].as_u64())
            .or_default()
            .push(record["alert"]["signature_id"].as_u64().unwrap());
    }
    assert_eq!(by_flow.len(), 200);
    for (port, mut raised) in by_flow {
        raised.sort_unstable();
        assert_eq!(raised, [1, 2, 3, 4, 5], "port {port:?}");
    }
}

#[test]
fn a_match_across_two_chunks_of_a_long_stream_alerts_once() {
    let rule =
        rules("tcp", &[r#"content:"first-half"; content:"second-half"; distance:10; within:20;"#]);
    for at in [2960, 2975, 2995, 3000] {
        let text =
            [vec![b'.'; at], b"first-half 0123456789 second-half".to_vec(), vec![b'.'; 9000]]
                .concat();
        assert_eq!(sids(&rule, in_segments(&text, 1000)), [1], "at {at}");
    }
}

/// The streams are interleaved over megabytes, so some segments are read again after their pages were given back.
#[test]
fn segments_left_in_a_mapped_file_match_as_those_from_a_pipe_do() {
    let rules = rules(
        "tcp",
        &[
            r#"content:"early"; content:"the-late-fast-pattern"; fast_pattern; distance:600;"#,
            r#"content:"<"; content:">"; distance:2; within:3;"#,
            r#"pcre:"/early[.]+the-l/";"#,
            r#"content:"never"; content:"the-late-fast-pattern"; fast_pattern;"#,
        ],
    );
    let mut random = fastrand::Rng::with_seed(5);
    let mut stream = |port: usize| {
        let dots = |count| ".".repeat(count);
        let (lead, gap) = (dots(random.usize(..3000)), dots(random.usize(600..1500)));
        let text = format!("{lead}early{gap}the-late-fast-pattern{}<...>.", dots(port % 300));
        let mut connection = Connection::new(&format!("10.0.0.1:{}", 30000 + port), SERVER);
        let (mut frames, mut rest) = (connection.handshake(), text.as_bytes());
        while let Some(segment) = rest.split_off(..random.usize(40..400).min(rest.len().max(1))) {
            frames.push(connection.send(segment));
        }
        frames
    };
    let streams: Vec<_> = (0..800).map(&mut stream).collect();
    let turn = |at| streams.iter().filter_map(move |frames: &Vec<Vec<u8>>| frames.get(at).cloned());
    let capture = pcap((0..200).flat_map(turn));
    assert!(capture.len() > 5 << 19);

    let sandbox = Sandbox::new();
    sandbox.write("a.rules", &rules);
    let piped =
        sandbox.run_with_input(&["scan", "-S", "a.rules", "-r", "-", "--payload"], &capture);
    let raised = sids_of(&piped);
    assert_eq!(
        [1, 2, 3, 4].map(|sid| raised.iter().filter(|&&it| it == sid).count()),
        [800, 800, 800, 0]
    );
    for threads in ["1", "2"] {
        assert!(
            scan(&rules, &capture, &["--payload", "--threads", threads]).stdout == piped.stdout
        );
    }
}

#[test]
fn a_first_content_repeated_a_million_times_hides_nothing() {
    let rules = rules(
        "tcp",
        &[
            r#"content:"aaaa"; content:"b"; distance:0;"#,
            r#"content:"aaaa"; content:"b"; within:9;"#,
        ],
    );
    let text = [vec![b'a'; 1_000_000], b"b".to_vec()].concat();
    let run = scan(&rules, &pcap(in_segments(&text, 60_000)), &[]);
    assert_eq!(sids_of(&run), [1, 2]);
    assert!(!run.stderr.contains("given up"), "{}", run.stderr);
}

#[test]
fn retries_without_end_are_given_up_and_counted() {
    let chain = r#"content:"aaaa"; "#.to_owned()
        + &r#"content:"a"; within:40; "#.repeat(12)
        + r#"content:"b"; within:1;"#;
    let run = scan(&rules("udp", &[&chain]), &pcap([udp(CLIENT, SERVER, &[b'a'; 1400])]), &[]);
    assert_eq!(sids_of(&run), [0; 0]);
    assert!(run.stderr.contains("1 rule trials given up at the retry limit"), "{}", run.stderr);
}

#[test]
fn buffers_of_different_transactions_do_not_combine() {
    let rule = rules("http", &[r#"http.uri; content:"/one"; http.host; content:"two";"#]);
    let request = |path, host| format!("GET /{path} HTTP/1.1\r\nHost: {host}\r\n\r\n");
    let apart = request("one", "one") + &request("two", "two");
    assert_eq!(sids(&rule, conversation(CLIENT, SERVER, &[apart.as_bytes()])), [0; 0]);
    let together = request("one", "two").repeat(2);
    assert_eq!(sids(&rule, conversation(CLIENT, SERVER, &[together.as_bytes()])), [1, 1]);
}

#[test]
fn an_address_rule_alerts_once_for_each_direction() {
    let rules = "alert ip [10.0.0.0/30,10.9.9.9] any <> any any (sid:1;)\nalert ip 10.0.0.4/30 any <> any any (sid:2;)";
    assert_eq!(sids(rules, conversation(CLIENT, SERVER, &[b"a", b"b"])), [1, 1]);
}

#[test]
fn a_pass_rule_wins_wherever_it_is_written() {
    let rules = "alert udp any any -> any any (content:\"evil\"; sid:1;)\npass udp any any -> any any (content:\"test\"; sid:2;)";
    let run =
        scan(rules, &pcap([b"evil test", b"evil real"].map(|text| udp(CLIENT, SERVER, text))), &[]);
    assert_eq!(run.records().iter().map(|record| &record["pcap_cnt"]).collect::<Vec<_>>(), [2]);
}

#[test]
fn each_kind_of_threshold_picks_its_matches() {
    let frames =
        [0, 1, 2, 3, 4, 100].map(|second| (second * 1_000_000, udp(CLIENT, SERVER, b"knock")));
    for (option, expected) in [
        ("threshold:type limit,", &[1, 2, 6][..]),
        ("threshold:type threshold,", &[2, 4]),
        ("threshold:type both,", &[2]),
        ("detection_filter:", &[3, 4, 5]),
    ] {
        let rule = rules(
            "udp",
            &[&format!("content:\"knock\"; {option} track by_src, count 2, seconds 60;")],
        );
        let records = scan(&rule, &timed_pcap(ETHERNET, frames.clone()), &[]).records();
        assert_eq!(
            records.iter().map(|record| record["pcap_cnt"].as_u64().unwrap()).collect::<Vec<_>>(),
            expected,
            "{option}"
        );
    }
}

#[test]
fn state_across_flows_gives_the_same_output_on_any_number_of_threads() {
    let rules = rules(
        "udp",
        &[
            r#"content:"arm"; xbits:toggle,armed,track ip_src,expire 1; noalert;"#,
            r#"content:"aim"; xbits:isset,armed,track ip_src; flowbits:set,aimed;"#,
            r#"content:"fire"; flowbits:isset,aimed; flowbits:unset,aimed;"#,
            r#"content:"fire"; threshold:type threshold, track by_dst, count 7, seconds 1;"#,
        ],
    );
    let mut random = fastrand::Rng::with_seed(5);
    let (mut armed_until, mut aimed, mut shots) = ([None; 4], [[false; 50]; 4], 0);
    let frames = (0..20_000u64).map(|millisecond| {
        let (host, port) = (random.usize(..4), random.usize(..50));
        let armed = armed_until[host].is_some_and(|until| millisecond <= until);
        let word = ["arm", "aim", "fire"][random.usize(..3)];
        match word {
            "arm" => armed_until[host] = (!armed).then_some(millisecond + 1000),
            "aim" => aimed[host][port] |= armed,
            _ => shots += usize::from(std::mem::take(&mut aimed[host][port])),
        }
        udp(&format!("10.0.0.{host}:{}", 1000 + port), SERVER, word.as_bytes())
    });
    let capture = pcap(frames);
    let alone = scan(&rules, &capture, &["--threads", "1"]);
    assert_eq!(sids_of(&alone).iter().filter(|&&sid| sid == 3).count(), shots);
    for threads in ["2", "5"] {
        assert!(
            scan(&rules, &capture, &["--threads", threads]).stdout == alone.stdout,
            "{threads} threads"
        );
    }
}

#[test]
fn the_summary_says_when_home_net_is_why_nothing_fired() {
    let rule = r#"alert udp $HOME_NET any -> $EXTERNAL_NET any (content:"beacon"; sid:9;)"#;
    for (from, to, flag) in [
        ("198.51.100.7:1", SERVER, "HOME_NET=198.51.100.0/24"),
        (CLIENT, "10.0.0.2:1", "EXTERNAL_NET=any"),
    ] {
        let capture = pcap([udp(from, to, b"beacon")]);
        let silent = scan(rule, &capture, &[]);
        assert!(
            silent.stdout.is_empty() && silent.stderr.contains(&format!("--var {flag}")),
            "{}",
            silent.stderr
        );
        assert_eq!(sids_of(&scan(rule, &capture, &["--var", flag])), [9]);
    }
    assert!(
        !scan(rule, &pcap([udp("198.51.100.7:1", SERVER, b"harmless")]), &[])
            .stderr
            .contains("HOME_NET")
    );
}

#[test]
fn the_hint_gives_flags_that_work_for_either_end_and_either_version() {
    let (outbound, inbound) =
        ("$HOME_NET any -> $EXTERNAL_NET any", "$EXTERNAL_NET any -> $HOME_NET any");
    let (near, far) = ("[2001:db8:1::7]:1", "[2001:db8:2::7]:1");
    let both = "--var 'HOME_NET=[2001:db8:1::/64,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16]'";
    for (header, from, to, flags) in [
        (inbound, SERVER, "198.51.100.7:1", "--var HOME_NET=198.51.100.0/24"),
        (outbound, SERVER, "203.0.113.6:1", "--var HOME_NET=203.0.113.0/24 --var EXTERNAL_NET=any"),
        (outbound, near, far, both),
        (inbound, far, near, both),
        ("any any -> $EXTERNAL_NET any", near, far, "--var EXTERNAL_NET=any"),
    ] {
        let rule = format!("alert udp {header} (content:\"beacon\"; sid:9;)");
        let capture = pcap([udp(from, to, b"beacon")]);
        let silent = scan(&rule, &capture, &[]);
        assert!(silent.stderr.contains(&format!("Try {flags}\n")), "{silent:?}");
        let flags: Vec<_> = flags.split(' ').map(|flag| flag.trim_matches('\'')).collect();
        assert_eq!(sids_of(&scan(&rule, &capture, &flags)), [9], "{flags:?}");
    }
}

#[test]
fn a_host_that_the_rule_excludes_brings_no_hint() {
    let rule = r#"alert udp [$HOME_NET,!10.0.0.1] any -> any any (content:"beacon"; sid:9;)"#;
    let run = scan(rule, &pcap([udp(CLIENT, "10.0.0.2:1", b"beacon")]), &[]);
    assert!(run.stdout.is_empty() && !run.stderr.contains("hint"), "{run:?}");
    assert!(!run.stderr.contains("(0 MB/s)"), "{run:?}");
}

#[test]
fn bad_lines_of_thresholds_are_not_counted_as_rules() {
    let sandbox = Sandbox::new();
    sandbox.write("good.rules", rules("udp", &[""]));
    sandbox.write("mixed.rules", rules("udp", &["", "contnet:\"a\";"]));
    sandbox.write("threshold.config", "suppress gen_id 1\nsupress gen_id 1, sig_id 1\n");
    sandbox.write("a.pcap", pcap([udp(CLIENT, SERVER, b"x")]));
    for (rules, said) in [
        ("good.rules", "skipped 2 lines of settings;"),
        ("mixed.rules", "skipped 1 of 2 rules and 2 lines of settings;"),
    ] {
        let run =
            sandbox.run(&["scan", "-S", rules, "--thresholds", "threshold.config", "-r", "a.pcap"]);
        assert!(run.status == 0 && run.stderr.contains(said), "{run:?}");
    }
}

#[test]
fn explain_names_the_condition_that_stopped_the_rule() {
    let capture = pcap(conversation(CLIENT, SERVER, &[b"GET /admin.asp HTTP/1.1\r\n\r\n"]));
    for (rule, said) in [
        (
            r#"http any any -> any any (http.uri; content:"/admin"; content:".php"; within:4;"#,
            r#"content:".php""#,
        ),
        (
            r#"http any any -> any any (http.user_agent; content:"curl";"#,
            "http.user_agent, of which there was none",
        ),
        (r#"tcp any any -> any 8080 (content:"admin";"#, "stopped at the ports"),
        (r#"tcp any any -> any any (content:"admin"; flowbits:isset,in;"#, "flowbits:isset,in"),
        (r#"tcp any any -> any any (content:"admin"; noalert;"#, "because the rule has `noalert`"),
    ] {
        let run = scan(&format!("alert {rule} sid:1;)"), &capture, &["--explain", "1"]);
        assert!(run.stderr.lines().last().unwrap().contains(said), "{}", run.stderr);
    }
}

#[test]
fn stats_hold_the_counts_and_the_latency() {
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", rules("udp", &["content:\"x\";"]));
    sandbox.write("a.pcap", pcap(vec![udp(CLIENT, SERVER, b"x"); 5000]));
    sandbox.run(&["scan", "-S", "a.rules", "-r", "a.pcap", "--stats", "stats.json"]);
    let stats: Value =
        serde_json::from_slice(&std::fs::read(sandbox.path("stats.json")).unwrap()).unwrap();
    assert_eq!([&stats["packets"], &stats["flows"], &stats["alerts"]], [5000, 1, 5000]);
    assert!(stats["latency_ns"]["samples"].as_u64() > Some(0));
}

#[test]
fn unusable_input_and_output_are_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("good.rules", rules("udp", &[""])).write("bad.rules", "alert udp nonsense");
    sandbox.write("a.pcap", pcap([udp(CLIENT, SERVER, b"x")]));
    for (rules, capture, named) in [
        ("bad.rules", "a.pcap", "bad.rules"),
        ("missing.rules", "a.pcap", "missing.rules"),
        ("good.rules", "missing.pcap", "missing.pcap"),
        ("good.rules", "bad.rules", "bad.rules"),
    ] {
        let run = sandbox.run(&["scan", "-S", rules, "-r", capture]);
        assert!(run.status == 2 && run.stderr.contains(named), "{run:?}");
    }
    let full_disk = std::fs::File::create("/dev/full").unwrap();
    let output = sandbox
        .command(&["scan", "-S", "good.rules", "-r", "a.pcap"])
        .stdout(full_disk)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write the output"));
}

#[test]
fn evictions_at_the_memory_cap_are_the_same_on_any_number_of_threads() {
    let mut random = fastrand::Rng::with_seed(6);
    let (mut starts, mut ends) = (Vec::new(), Vec::new());
    for port in 1024..2524 {
        let (padding, body) = ("p".repeat(1 << random.u8(..13)), "b".repeat(1 << random.u8(..15)));
        let length = body.len() + 3;
        let start =
            format!("POST / HTTP/1.1\r\nX: {padding}\r\nContent-Length: {length}\r\n\r\n{body}");
        let mut connection = Connection::new(&format!("10.0.0.1:{port}"), SERVER);
        starts.extend(connection.handshake());
        starts.push(connection.send(start.as_bytes()));
        let rest = [connection.send(b"end"), connection.reply(b"HTTP/1.1 204 No Content\r\n\r\n")];
        if random.bool() { starts.extend(rest) } else { ends.extend(rest) }
    }
    let rule = rules("http", &[r#"http.request_body; content:"bend";"#]);
    let capture = pcap([starts, ends].concat());
    let [one, two] =
        ["1", "2"].map(|threads| scan(&rule, &capture, &["--memcap", "8M", "--threads", threads]));
    assert!(one.stderr.contains("flows dropped at the memory cap"), "{}", one.stderr);
    assert!(one.stdout == two.stdout);
}
