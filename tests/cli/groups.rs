//! `flowsift groups`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::plans::{LIST, capture};
use crate::support::traffic::{conversation, pcap};
use crate::support::{Run, Sandbox};

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in.pcap", capture(1)).write("list", LIST);
    sandbox
}

fn groups(sandbox: &Sandbox, more: &[&str]) -> Run {
    let args = ["groups", "-f", "list", "-r", "in.pcap", "--no-prefilter", "--core-states", "32"];
    sandbox.run(&[&args, more].concat())
}

#[test]
fn every_grouping_keeps_to_the_budget_and_finds_what_grep_does() {
    let sandbox = sandbox();
    sandbox.write(
        "mine.toml",
        "name = 'mine'\n[groups]\nfirst = [1, 3]\nsecond = ['id=\\d+&user=\\w+']\n",
    );
    let count = sandbox.run(&["grep", "-f", "list", "-r", "in.pcap", "-c", "--per-packet"]).stdout;
    let run =
        groups(&sandbox, &["--cache-states", "40", "--grouping", "mine.toml", "--format", "json"]);
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    let rows = report["groupings"].as_array().unwrap();
    let column = |key: &str| rows.iter().map(|row| row[key].clone()).collect::<Vec<_>>();
    assert_eq!(
        column("name"),
        ["single-lru", "single", "per-pattern", "random", "prefix", "re-clust", "mine"]
    );
    assert_eq!([0, 1, 2, 6].map(|row| rows[row]["groups"].clone()), [1, 1, 5, 3]);
    assert_eq!((&rows[0]["core_states"], &rows[0]["states"]), (&json!(0), &json!(72)));
    for row in rows {
        assert_eq!(row["matches"].to_string(), count.trim());
        assert!(row["states"].as_u64() <= Some(72) && row["core_states"].as_u64() <= Some(32));
    }
    assert!(rows[5]["cache_misses"].as_u64() < rows[0]["cache_misses"].as_u64());
    assert!(!report["policies"].as_array().unwrap().is_empty());
    assert_eq!(report["costliest"].as_array().unwrap().len(), 5);
}

#[test]
fn the_users_text_stays_text_in_the_page_and_in_csv() {
    let sandbox = sandbox();
    sandbox.write("list", format!("{LIST}6:/<script>alert/\n"));
    sandbox.write("mine.toml", "name = '=<img src=x>'\n[groups]\na = [1]\n");
    let page = groups(&sandbox, &["--grouping", "mine.toml", "--format", "html"]).stdout;
    assert!(page.contains("&lt;script&gt;alert") && page.contains("=&lt;img"));
    assert!(["<script", "<img", "NaN", "http:"].iter().all(|text| !page.contains(text)));
    assert!([1, 6, 7, 8, 9].iter().all(|number| page.contains(&format!("<h3>Figure {number}."))));

    let csv = groups(&sandbox, &["--grouping", "mine.toml", "--format", "csv"]).stdout;
    assert!(csv.starts_with("name,groups,states,"));
    assert!(csv.lines().nth(7).unwrap().starts_with("'=<img src=x>,2,"), "{csv}");
}

#[test]
fn on_streams_every_grouping_counts_what_grep_does() {
    let turns: [&[u8]; 4] = [b"id=12&us", b"ok", b"er=admin 1ab23c", b"f00d2!"];
    let sandbox = sandbox();
    sandbox.write("in.pcap", pcap(conversation("10.0.0.1:2000", "10.0.0.2:9", &turns)));
    let matches = |flags: &[&str], mode: &str| {
        let run = groups(&sandbox, &[flags, &["--format", "json"]].concat());
        let report: Value = serde_json::from_str(&run.stdout).unwrap();
        assert_eq!(report["mode"], mode);
        Vec::from_iter(
            report["groupings"].as_array().unwrap().iter().map(|row| row["matches"].clone()),
        )
    };
    let count = |flags: &[&str]| -> u64 {
        let args = [&["grep", "-f", "list", "-r", "in.pcap", "-c"], flags].concat();
        sandbox.run(&args).stdout.trim().parse().unwrap()
    };
    assert!(count(&[]) >= count(&["--per-packet"]) + 2);
    assert_eq!(matches(&["--streams"], "streams"), [count(&[]); 6]);
    assert_eq!(matches(&[], "blocks"), [count(&["--per-packet"]); 6]);
}

#[test]
fn with_rules_every_grouping_is_a_scan_with_the_same_alerts() {
    let rules = r#"
        alert tcp any any -> any any (msg:"a"; content:"GE"; depth:2; content:"/a"; distance:2; within:2; sid:1;)
        alert tcp any any -> any any (msg:"b"; content:"T"; offset:2; depth:1; byte_test:1,<,0x3a,5; sid:2;)
        alert tcp any any -> any any (msg:"c"; pcre:"/\d[a-z]+\d\d[a-z]/"; sid:3;)
        alert tcp any any -> any 25 (msg:"never"; content:"user"; pcre:"/.*.*x/"; sid:4;)
        alert http any any -> any any (msg:"e"; http.uri; content:"user=admin"; sid:5;)"#;
    let sandbox = sandbox();
    sandbox.write("rules", rules).write("mine.toml", "[groups]\nfirst = [1, 5]\nsecond = [2]\n");
    let alerts = sandbox.run(&["scan", "-S", "rules", "-r", "in.pcap"]).records().len();
    let args = ["groups", "-S", "rules", "-r", "in.pcap", "--grouping", "mine.toml"];
    let run = sandbox.run(&[&args[..], &["--format", "json"]].concat());
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    let rows = report["groupings"].as_array().unwrap();
    assert!(alerts > 150 && rows.len() == 7, "{alerts} {run:?}");
    assert!(rows.iter().all(|row| row["alerts"] == alerts && row["partial"] == false), "{rows:?}");
    assert!(rows[1]["groups"].as_u64() < rows[6]["groups"].as_u64());
    let named =
        report["costliest"].as_array().unwrap().iter().map(|rule| rule["id"].as_u64().unwrap());
    assert_eq!(BTreeSet::from_iter(named), [1, 2, 3, 5].into());
    let table = sandbox.run(&args).stdout;
    assert!(table.lines().next().unwrap().contains("Your grouping runs at"), "{table}");
    assert!(table.contains("rules:4 (sid 3): c") && table.contains("To make it cheap"), "{table}");
}

#[test]
fn rules_whose_regexes_all_have_gates_leave_nothing_to_group() {
    let sandbox = sandbox();
    sandbox.write("rules", r#"alert tcp any any -> any any (pcre:"/&user=adm\w+/"; sid:7;)"#);
    let run = sandbox.run(&["groups", "-S", "rules", "-r", "in.pcap", "--format", "table"]);
    assert!(run.stdout.starts_with("There is nothing to group"), "{run:?}");
}

#[test]
fn a_profile_counts_each_rules_checks_and_names_its_fast_pattern() {
    let rules = r#"
        alert http any any -> any any (http.uri; content:"&user="; content:"guest"; distance:0; fast_pattern; content:"?id=2000"; sid:1;)
        alert tcp any any -> any 80 (content:"G"; depth:1; content:"T"; distance:1; within:1; sid:2;)
        alert tcp any any -> any 25 (content:"GET /"; sid:3;)
        alert tcp any any -> any 80 (flags:S; sid:4;)
        alert tcp any any <> any 179 (flags:S; sid:5;)
        alert tcp any 80 <> any any (flags:S; sid:6;)
        alert tcp any any -> 203.0.113.5 161 (flags:A+; service:snmp; sid:7;)"#;
    let sandbox = sandbox();
    let run = sandbox.write("rules", rules).run(&[
        "scan",
        "-S",
        "rules",
        "-r",
        "in.pcap",
        "--profile",
        "p.json",
    ]);
    let profile: Value =
        serde_json::from_slice(&std::fs::read(sandbox.path("p.json")).unwrap()).unwrap();
    let rules = profile["rules"].as_array().unwrap();
    assert!(rules.is_sorted_by_key(|rule| std::cmp::Reverse(rule["ns"].as_u64())));
    let of = |sid: u32| {
        let rule = rules.iter().find(|rule| rule["sid"] == sid).unwrap();
        json!([rule["checks"], rule["matches"], rule["prefilter"]])
    };
    assert_eq!(of(1)[2], r#"literal "guest" in http.uri"#);
    assert!((30..70).contains(&of(1)[0].as_u64().unwrap()));
    assert_eq!(of(2), json!([100, 100, "group of payload: /^G.T/"]));
    assert_eq!(of(3), json!([0, 0, r#"literal "GET /" in payload"#]));
    assert_eq!([&of(4)[1], &of(4)[2]], [&json!(100), &json!("none: its header")]);
    assert_eq!([&of(5)[0], &of(6)[1], &of(7)[0]], [0, 100, 0], "no header is checked in vain");
    assert!(run.stderr.contains("group of payload: /^G.T/"), "{run:?}");
}

#[test]
fn a_faulty_grouping_is_named_by_its_line() {
    for (text, message) in [
        ("[groups]\na = [1]\nb = [77]\n", "line 3: 77 is neither the id of a pattern"),
        ("[groups]\na = [1]\nb = [2, 1]\n", "line 3: 1 is in two groups"),
        ("a = [1]\n", "Under [groups]"),
    ] {
        let run = groups(sandbox().write("mine.toml", text), &["--grouping", "mine.toml"]);
        assert!(run.status == 2 && run.stderr.contains(message), "{run:?}");
    }
}
