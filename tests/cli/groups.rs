//! `flowsift groups`.

use serde_json::{Value, json};

use crate::plans::{LIST, capture};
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
fn rules_whose_regexes_all_have_gates_leave_nothing_to_group() {
    let sandbox = sandbox();
    sandbox.write("rules", r#"alert tcp any any -> any any (pcre:"/&user=adm\w+/"; sid:7;)"#);
    let run = sandbox.run(&["groups", "-S", "rules", "-r", "in.pcap", "--format", "table"]);
    assert!(run.stdout.contains("There is nothing to group"), "{run:?}");
    assert!(run.stdout.contains("rules:1 (pattern 7): &user=adm"), "{run:?}");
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
