//! A new user's first commands, spelt as for other tools, and the guard over their files.

use std::fs;

use crate::support::{Sandbox, project_file};

fn furnished() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", fs::read(project_file("captures/demo.pcap")).unwrap());
    sandbox.write("rules/a.rules", fs::read(project_file("rules/demo.rules")).unwrap());
    sandbox
}

fn run(sandbox: &Sandbox, words: &str) -> crate::support::Run {
    sandbox.run(&words.split(' ').collect::<Vec<_>>())
}

#[test]
fn captures_and_patterns_need_no_flags() {
    let sandbox = furnished();
    sandbox.write("s.yaml", "rule-files: [rules/a.rules]");
    for (words, lines) in [
        ("scan a.pcap -S rules", 7),
        ("scan -S rules a.pcap -k none --format json", 7),
        ("scan -c s.yaml -r a.pcap", 7),
        ("grep uid=0 a.pcap --format json", 1),
        ("grep -I a.pcap uid=0 --format json", 1),
        ("grep -r a.pcap uid=0 --format json", 1),
        #[cfg(feature = "live")]
        ("scan -S rules a.pcap tcp port 8080", 3),
        #[cfg(feature = "live")]
        ("scan -S rules -r a.pcap udp", 1),
        #[cfg(feature = "live")]
        ("grep -I a.pcap Host: port 80 --format json", 2),
    ] {
        let run = run(&sandbox, words);
        assert_eq!((run.status, run.records().len()), (0, lines), "{words}: {}", run.stderr);
    }
}

#[test]
fn outputs_go_where_other_tools_flags_say() {
    let sandbox = furnished();
    for flags in ["-l logs", "-l logs", "-o a.json -w out.pcap", "-o a.json", "-o a.csv"] {
        let run = run(&sandbox, &format!("scan -S rules a.pcap {flags}"));
        assert_eq!((run.status, &*run.stdout), (0, ""), "{}", run.stderr);
    }
    let lines = |name| fs::read_to_string(sandbox.path(name)).unwrap().lines().count();
    assert_eq!(["logs/eve.json", "a.json", "a.csv"].map(lines), [14, 7, 8]);
    assert_eq!(run(&sandbox, "grep uid=0 out.pcap").status, 0);
}

#[test]
fn an_error_names_our_spelling() {
    for (words, tip) in [
        ("scan -i eth0", "flowsift watch -i"),
        ("-r a.pcap -S rules", "flowsift scan -r"),
        ("grep -w root a.pcap", "\\bword\\b"),
        ("scan -k all a.pcap", "never checks checksums"),
        ("scan -S rules tcp.pcap", "tcp.pcap"),
        ("scan --format fast --events flow a.pcap", "use eve or table"),
    ] {
        let run = run(&furnished(), words);
        assert!(run.status == 2 && run.stderr.contains(tip), "{words}: {run:?}");
    }
}

#[test]
fn events_may_be_listed_as_in_a_suricata_yaml() {
    let scan = |list| run(&furnished(), &format!("scan -S rules a.pcap --events {list}")).stdout;
    let ours = scan("fileinfo,http");
    assert!(ours.contains(r#""event_type":"fileinfo""#));
    assert_eq!(scan("alert,files,http2"), ours);
}

#[test]
fn without_rules_a_scan_uses_those_installed_or_says_where_to_get_some() {
    let sandbox = furnished();
    let said = run(&sandbox, "scan a.pcap").stderr;
    assert!(
        said.contains("suricata-update installed, /") || said.contains("curl -LO https://"),
        "{said}"
    );
    let flows = run(&sandbox, "scan a.pcap --events flow");
    let is_flow = |record: &&serde_json::Value| record["event_type"] == "flow";
    assert_eq!((flows.status, flows.records().iter().filter(is_flow).count()), (0, 12));
}

#[test]
fn no_output_replaces_an_input() {
    let sandbox = furnished();
    sandbox
        .write("s.toml", "rules.files = ['rules']")
        .write("list", "root\n")
        .write("a.log", "x\n");
    fs::hard_link(sandbox.path("a.pcap"), sandbox.path("link")).unwrap();
    let contents = || {
        ["a.pcap", "rules/a.rules", "s.toml", "list", "a.log"]
            .map(|name| fs::read(sandbox.path(name)).unwrap())
    };
    let before = contents();
    for words in [
        "scan -S rules -r a.pcap --stats ./a.pcap",
        "scan -S rules a.pcap -o link",
        "scan -S rules -r . -o a.pcap",
        "scan -S rules -r a.pcap -w rules/a.rules",
        "scan --config s.toml -r a.pcap --stats rules/a.rules",
        "scan --config s.toml -r a.pcap -o s.toml",
        "scan -S rules -r a.pcap -o new --stats new",
        "grep -f list -r a.pcap --stats list",
        "train -f list -r a.pcap -o list",
        "logs index a.log --queries list --index list --rebuild",
        "logs abstract a.log --stats a.log",
        #[cfg(feature = "live")]
        "watch -S rules -i none0 -o rules/a.rules",
    ] {
        let run = run(&sandbox, words);
        assert!(run.status == 2 && run.stderr.contains("would overwrite"), "{words}: {run:?}");
        assert!(contents() == before, "{words}");
    }
    let appended = fs::File::options().append(true).open(sandbox.path("a.log")).unwrap();
    let ended = sandbox.command(&["logs", "abstract", "a.log"]).stdout(appended).output().unwrap();
    assert!(ended.status.code() == Some(2) && contents() == before);
}

#[test]
fn disable_conf_and_enable_conf_select_as_in_suricata_update() {
    let rule = |sid, more| {
        format!("alert udp any any -> any any (msg:\"Rule {sid}\"; {more} sid:{sid}; rev:2;)\n")
    };
    let sandbox = furnished();
    let rules = [
        rule(1, ""),
        rule(2, "metadata:a b, deployment Perimeter;"),
        rule(3, "flowbits:set,seen;"),
        rule(4, "flowbits:isset,seen;"),
        "# ".to_owned() + &rule(5, ""),
    ];
    sandbox.write("set/one.rules", rules.concat()).write("set/two.rules", rule(6, ""));
    for (disable, enable, sids) in [
        ("# none\r\n\r\n", "", &[1, 2, 3, 4, 6][..]),
        ("1:1, 6 # noisy\n1:2:9\n2:3", "", &[2, 3, 4]),
        ("re:rule [12]\ngroup:tw*", "1:5", &[3, 4, 5]),
        ("metadata: deployment perimeter\n3", "", &[1, 4, 6]),
        ("group:one.rules", "re:\"Rule [25]", &[2, 5, 6]),
    ] {
        sandbox.write("off", disable).write("on", enable);
        let alerts =
            run(&sandbox, "scan -S set -r a.pcap --disable-conf off --enable-conf on").records();
        let raised = alerts.iter().map(|alert| alert["alert"]["signature_id"].as_u64().unwrap());
        assert_eq!(
            Vec::from_iter(std::collections::BTreeSet::from_iter(raised)),
            sids,
            "{disable}"
        );
    }
    sandbox.write("off", "1\nsid 2");
    assert!(
        run(&sandbox, "check -S set --disable-conf off")
            .stderr
            .contains("off:2: `sid 2` selects no")
    );
}
