//! `flowsift train`, and `--plan` in `grep` and `scan`.

use crate::support::traffic::{conversation, pcap, udp};
use crate::support::{Run, Sandbox, project_file};

/// The last three have no literal, and so are grouped in blocks.
pub const LIST: &str = r"1:/user=admin/
2:/id=\d+&user=\w+/
3:/[a-f]\w{3}[0-3]\W/
4:/\d[a-z]+\d\d[a-z]/
5:/[g-z]\W\w+\W\d/
";

const RULES: &str = r#"
alert http any any -> any any (msg:"admin"; http.uri; content:"user="; content:"admin"; sid:1;)
alert http any any -> any any (msg:"token"; http.uri; pcre:"/[a-f]\w{3}[0-3]\W/"; sid:2;)
alert tcp any any -> any any (msg:"mixed"; pcre:"/\d[a-z]+\d\d[a-z]/"; sid:3;)
"#;

/// Web requests, about 50 KB of them.
pub fn capture(seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let flow = |port| {
        let token: String = (0..400)
            .map(|_| rng.choice(b"abcdefgxyz0123456789/.").map(|&it| char::from(it)).unwrap())
            .collect();
        let user = ["admin", "guest"][rng.usize(..2)];
        let request =
            format!("GET /{token}?id={port}&user={user} HTTP/1.1\r\nHost: example.com\r\n\r\n");
        let turns = [request.as_bytes(), b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"];
        conversation(&format!("10.0.0.1:{port}"), "203.0.113.5:80", &turns)
    };
    pcap((2000..2100).flat_map(flow))
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("monday.pcap", capture(1)).write("tuesday.pcap", capture(2));
    sandbox.write("list", LIST).write("rules", RULES);
    sandbox
}

fn train(sandbox: &Sandbox, what: [&str; 2], output: &str) -> Run {
    sandbox.run(&[
        "train",
        what[0],
        what[1],
        "-r",
        "monday.pcap",
        "-o",
        output,
        "--core-states",
        "50",
    ])
}

fn grep(sandbox: &Sandbox, more: &[&str]) -> Run {
    sandbox.run(&[&["grep", "-f", "list", "-r", "tuesday.pcap", "--threads", "1"], more].concat())
}

#[test]
fn a_plan_brings_its_cores() {
    let sandbox = sandbox();
    // These are under way in most traffic, and so are grouped.
    sandbox.write("list", "/\\w?[^/]+/[a-f]{2,9}\\d\\W\n\\.\\w?[^.]+\\.[a-z]{3,9}\\d\\W\n");
    assert_eq!(train(&sandbox, ["-f", "list"], "plan").status, 0);
    // With no cache, no state can be frozen later.
    grep(&sandbox, &["-c", "--plan", "plan", "--cache-states", "0", "--stats", "stats.json"]);
    let stats: serde_json::Value =
        serde_json::from_slice(&std::fs::read(sandbox.path("stats.json")).unwrap()).unwrap();
    let core_states = stats["engine"]["dfa"]["core_states"].as_u64().unwrap();
    assert!((40..=50).contains(&core_states), "{core_states}");
}

#[test]
fn a_plan_changes_no_match_even_after_an_update() {
    let sandbox = sandbox();
    assert_eq!(train(&sandbox, ["-f", "list"], "plan").status, 0);
    let updated = LIST.replace("[g-z]", "[g-y]").replace("1:/", "9:/\\W\\d\\w\\W/\n1:/");
    for (list, note) in [(LIST, ""), (&updated, "plan: 2 of 6 patterns are new to this plan")] {
        sandbox.write("list", list);
        for mode in [&["-c"][..], &["-c", "--per-packet"], &["--format", "json"]] {
            let (plain, planned) =
                (grep(&sandbox, mode), grep(&sandbox, &[mode, &["--plan", "plan"]].concat()));
            assert_eq!((planned.status, &planned.stdout), (0, &plain.stdout));
            assert_eq!(planned.stderr.split('.').next(), Some(note));
        }
    }
}

#[test]
fn a_plan_for_rules_changes_no_alert_and_tells_of_new_rules() {
    let sandbox = sandbox();
    assert_eq!(train(&sandbox, ["-S", "rules"], "plan").status, 0);
    sandbox.write("rules", RULES.replace("admin", "guest"));
    let scan = |more: &[&str]| {
        sandbox.run(&[&["scan", "-S", "rules", "-r", "tuesday.pcap"], more].concat())
    };
    let (plain, planned) = (scan(&[]), scan(&["--plan", "plan"]));
    assert!(plain.records().len() > 200);
    assert_eq!(planned.stdout, plain.stdout);
    assert!(planned.stderr.contains("1 of 3 rules are new"), "{}", planned.stderr);
}

#[test]
fn training_repeats_exactly_and_a_damaged_plan_is_refused() {
    let sandbox = sandbox();
    let [plan, again] = [(); 2].map(|()| {
        train(&sandbox, ["-f", "list"], "plan");
        std::fs::read(sandbox.path("plan")).unwrap()
    });
    assert!(plan == again);
    let with = |at: usize| [&plan[..at], &[plan[at] ^ 2], &plan[at + 1..]].concat();
    for (bytes, cause) in [
        (with(plan.len() / 2), "it is damaged: its checksum is wrong"),
        (plan[..plan.len() - 1].to_vec(), "it is damaged: its checksum is wrong"),
        (plan[..10].to_vec(), "it is damaged: it ends in its header"),
        (with(8), "it is in format 3"),
        (Vec::new(), "it is not a plan"),
    ] {
        let run = grep(sandbox.write("bad", bytes), &["--plan", "bad"]);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""));
        assert!(
            run.stderr.contains(&format!("cannot use the plan bad: {cause}")),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn a_plan_is_tried_on_the_last_quarter_of_a_sample_that_is_large_enough() {
    let sandbox = sandbox();
    assert!(train(&sandbox, ["-f", "list"], "plan").stderr.contains("The plan is untried"));
    let datagram = udp("10.0.0.1:1000", "10.0.0.2:9", &[0; 1458]);
    sandbox.write("monday.pcap", pcap(vec![datagram; 3200]));
    for what in [["-f", "list"], ["-S", "rules"]] {
        let told = train(&sandbox, what, "plan").stderr;
        assert!(told.contains("from a sample of 3499200 bytes"), "{told}");
        assert!(told.contains("On the last 1.2 MB, which training did not see"), "{told}");
    }
}

#[test]
fn a_plan_of_version_1_still_loads() {
    let (sandbox, plan) = (sandbox(), project_file("tests/cli/samples/version-1.plan"));
    let planned = grep(&sandbox, &["-c", "--plan", &plan]);
    assert_eq!((planned.stdout, planned.stderr), (grep(&sandbox, &["-c"]).stdout, String::new()));
}

#[test]
fn train_overwrites_nothing_but_a_plan_and_needs_traffic() {
    let sandbox = sandbox();
    let run = train(&sandbox, ["-f", "list"], "tuesday.pcap");
    assert!(run.status == 2 && run.stderr.contains("would overwrite"));
    assert!(std::fs::read(sandbox.path("tuesday.pcap")).unwrap() == capture(2));
    let run = train(sandbox.write("monday.pcap", pcap([])), ["-f", "list"], "plan");
    assert!(run.status == 2 && run.stderr.contains("holds no payload"));
    assert!(!sandbox.path("plan").exists());
}
