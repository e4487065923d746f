//! Data sets: their files, what alerts say of them, and rules that change them.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::traffic::{pcap, udp};

/// A query for `names`, from a port of its own.
fn query(port: u16, names: &[&str]) -> Vec<u8> {
    let mut message = vec![0, 1, 1, 0, 0, names.len() as u8, 0, 0, 0, 0, 0, 0];
    for name in names {
        name.split('.').for_each(|it| message.extend([&[it.len() as u8], it.as_bytes()].concat()));
        message.extend([0, 0, 1, 0, 1]);
    }
    udp(&format!("10.0.0.1:{port}"), "203.0.113.5:53", &message)
}

fn rules(options: &[&str]) -> String {
    let rule = |(options, sid)| format!("alert dns any any -> any any ({options} sid:{sid};)\n");
    options.iter().zip(1..).map(rule).collect()
}

fn scan(sandbox: &Sandbox, flags: &[&str]) -> Vec<Value> {
    let run = sandbox.run(&[&["scan", "-q", "-r", "a.pcap"], flags].concat());
    assert_eq!((run.status, &*run.stderr), (0, ""));
    run.records()
}

fn sids(records: &[Value]) -> Vec<u64> {
    records.iter().filter_map(|record| record["alert"]["signature_id"].as_u64()).collect()
}

#[test]
fn a_list_may_have_reputations_and_lie_anywhere() {
    let sandbox = Sandbox::new();
    // In base64: "a.example".
    sandbox.write("lists/names", "YS5leGFtcGxl,200\n").write("hosts", "::ffff:10.0.0.1\n");
    sandbox.write("site.yaml", "%YAML 1.1\n---\ndatasets:\n  ours: {type: ip, load: hosts}\n");
    let absolute = sandbox.path("lists/names");
    let options = [
        "dns.query; dataset:isset,a,type string,load lists/names;",
        &format!("dns.query; dataset:isset,b,type string,load {};", absolute.display()),
        "dns.query; dataset:isnotset,c,type string,state not-yet-there;",
        "dns.query; datarep:a,>,199;",
        "dns.query; datarep:a,>,200;",
        "dns.query; bsize:9; ip.src; dataset:isset,ours;",
        "dns.query; bsize:9; ip.dst; dataset:isset,ours;",
    ];
    sandbox.write("a.rules", rules(&options)).write("a.pcap", pcap([query(1, &["a.example"])]));
    assert_eq!(sids(&scan(&sandbox, &["-S", "a.rules", "--config", "site.yaml"])), [1, 2, 3, 4, 6]);
}

#[test]
fn a_list_is_found_in_its_rules_archive_or_beside_it() {
    let sandbox = Sandbox::new();
    let options = [
        "dns.query; dataset:isset,a,type string,load ./inside;",
        "dns.query; dataset:isset,b,type string,load beside;",
    ];
    sandbox.write("src/a.rules", rules(&options)).write("src/inside", "YS5leGFtcGxl");
    let mut archive = tar::Builder::new(Vec::new());
    archive.append_dir_all("rules", sandbox.path("src")).unwrap();
    sandbox.write("set/a.tar", archive.into_inner().unwrap()).write("set/beside", "YS5leGFtcGxl");
    sandbox.write("a.pcap", pcap([query(1, &["a.example"])]));
    assert_eq!(sids(&scan(&sandbox, &["-S", "set/a.tar"])), [1, 2]);
}

#[test]
fn an_alert_shows_its_members_object_and_its_captures() {
    let sandbox = Sandbox::new();
    let entries = json!([{"ioc": {"name": ".example"}, "n": 1}, {"ioc": {"name": ".example"}}, {}]);
    sandbox.write("feed.json", json!({"data": {"all": entries}}).to_string());
    sandbox.write("hosts.json", "{\"ip\": \"10.0.0.1\", \"owner\": \"lab\"}\n");
    let options = "dns.query; pcre:\"/^(\\w+)/,alert:label\"; \
        dataset:isset,feed,type string,load feed.json,format json,array_key data.all,\
        value_key ioc.name,context_key threat,remove_key,match subdomain; \
        ip.src; dataset:isset,hosts,type ip,load hosts.json,format ndjson,value_key ip,context_key host;";
    sandbox.write("a.rules", rules(&[options]));
    sandbox.write("a.pcap", pcap([query(1, &["a.b.example"]), query(2, &["anexample"])]));
    let records = scan(&sandbox, &["-S", "a.rules"]);
    let contexts = records.iter().map(|record| record["alert"]["context"].clone());
    let host = json!({"ip": "10.0.0.1", "owner": "lab"});
    let expected = json!([{"label": "a", "threat": {"ioc": {}, "n": 1}, "host": host}]);
    assert_eq!(Value::from_iter(contexts), expected);
}

#[test]
fn the_first_flow_to_show_a_name_adds_it_on_any_number_of_threads() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut name = || format!("n{}.example", random.u8(..60));
    let queries: Vec<_> = (1000..1400).map(|port| (port, [name(), name()])).collect();
    // Of a query's names, the first that is new is added.
    let mut seen = std::collections::HashSet::new();
    let adding = queries.iter().filter(|(_, names)| names.iter().any(|name| seen.insert(name)));
    let expected: Vec<u16> = adding.map(|&(port, _)| port).collect();

    let sandbox = Sandbox::new();
    sandbox.write("a.rules", rules(&["dns.query; dataset:set,seen,type string;"]));
    sandbox.write("a.pcap", pcap(queries.iter().map(|(port, [a, b])| query(*port, &[a, b]))));
    for threads in ["1", "4"] {
        let records = scan(&sandbox, &["-S", "a.rules", "--threads", threads]);
        assert_eq!(Vec::from_iter(records.iter().map(|it| it["src_port"].clone())), expected);
    }
}

#[test]
fn a_bad_list_is_named_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("hosts", "10.0.0.1\n\n10.0.0\n").write("folder/file", "");
    let options = [
        "ip.src; dataset:isset,a,type ip,load hosts;",
        "ip.src; dataset:isset,b,type ip,load folder;",
    ];
    let run = sandbox.write("a.rules", rules(&options)).run(&["check", "-S", "a.rules"]);
    for reason in ["cannot read hosts: line 3 is not an address", "it is not a regular file"] {
        assert!(run.stdout.contains(reason), "{run:?}");
    }
}

#[test]
fn a_list_may_end_its_lines_with_carriage_returns() {
    let sandbox = Sandbox::new();
    // In base64: "a.example" and "b.example".
    sandbox.write("names", "YS5leGFtcGxl\rYi5leGFtcGxl\r");
    sandbox.write("a.rules", rules(&["dns.query; dataset:isset,names,type string,load names;"]));
    sandbox.write("a.pcap", pcap([query(1, &["a.example"]), query(2, &["b.example"])]));
    assert_eq!(sids(&scan(&sandbox, &["-S", "a.rules"])), [1, 1]);
}

#[test]
fn check_warns_of_an_empty_list() {
    let sandbox = Sandbox::new();
    let on_files = "alert http any any -> any any (filemd5:!none; sid:2;)";
    let on_names = rules(&["dns.query; dataset:isset,names,type string,load none;"]);
    let run = sandbox
        .write("none", "\n")
        .write("a.rules", on_names + on_files)
        .run(&["check", "-S", "a.rules"]);
    let said = run.stdout.clone() + &run.stderr;
    assert!(said.contains("none lists no member of `names`"), "{said}");
    assert!(said.contains("none lists no hash, so every file matches"), "{said}");
}
