//! `config`, and `--config` with our TOML or a suricata.yaml.

use crate::support::Sandbox;
use crate::support::traffic::{conversation, pcap};

fn printed(sandbox: &Sandbox, flags: &[&str]) -> String {
    let run = sandbox.run(&[&["config"], flags].concat());
    assert_eq!(run.status, 0, "{}", run.stderr);
    run.stdout
}

#[test]
fn the_printed_settings_read_back_the_same_from_another_folder() {
    let flags = "-S a.rules b\"c --var $LAB=[10.0.0.1,!::1] --disable-sid 7,1:8-9 --thresholds t \
        --classification c --threads 3 --memcap 1.5M --stream-depth 0";
    for flags in [vec![], flags.split(' ').collect()] {
        let sandbox = Sandbox::new();
        let first = printed(&sandbox, &flags);
        assert_eq!(
            printed(sandbox.write("etc/a.toml", &first), &["--config", "etc/a.toml"]),
            first
        );
    }
}

#[test]
fn flags_win_over_later_files_which_win_over_earlier_ones() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.toml",
        "[limits]\nthreads = 2\nmemcap = '2M'\nrequest_body = 0\n[rules]\ndisabled_sids = [1]",
    );
    sandbox.write(
        "b.toml",
        "\u{feff}[limits]\r\nthreads = 3\r\n[variables]\r\nHTTP_PORTS = [80, '8000:']",
    );
    let flags =
        ["--config", "a.toml", "--config", "b.toml", "--memcap", "4M", "--disable-sid", "2"];
    let settings = printed(&sandbox, &flags);
    for line in [
        "threads = 3",
        "memcap = \"4M\"",
        "request_body = \"0\"",
        "response_body = \"100K\"",
        "HTTP_PORTS = \"[80,8000:]\"",
        "disabled_sids = [\"1\", \"2\"]",
    ] {
        assert!(settings.lines().any(|printed| printed == line), "{line} in {settings}");
    }
}

#[test]
fn a_mistake_is_an_error_that_says_where_and_what_to_do() {
    for (text, complaint) in [
        ("[limits]\nmemcapp = '1G'", "a.toml:2: unknown key `memcapp`; did you mean `memcap`?"),
        ("[varaibles]", "a.toml:1: unknown key `varaibles`; did you mean `variables`?"),
        ("threads = 2", "a.toml:1: unknown key `threads`; it belongs under [limits]"),
        ("[limits]\n\nmemcap = 256", "a.toml:3: the smallest cap is 1M"),
        ("[limits]\nthreads = true", "a.toml:2: expected a string or a whole number"),
        ("[rules]\ndisabled_sids = ['x']", "a.toml:2: `x` is not a sid"),
        ("%YAML 1.1\n---\nvars:\u{a0}", "a.toml:3: a no-break space"),
        ("%YAML 1.1\n---\nvars:\n  port-groups:\n    A=1", "a.toml: each line of a group"),
        ("[rules]\nfiles = [", "a.toml:2: "),
        ("[variables]\nHOME_NET = '10.0.0/8'", "in `$HOME_NET`: `10.0.0/8` is not an address"),
    ] {
        let run = Sandbox::new().write("a.toml", text).run(&["config", "--config", "a.toml"]);
        assert!(
            run.status == 2 && run.stderr.starts_with(&format!("error: {complaint}")),
            "{run:?}"
        );
    }
}

#[test]
fn a_suricata_yaml_gives_variables_rule_files_and_limits_to_a_scan() {
    let yaml = "%YAML 1.1\n---\ninclude: vars.yaml\ndefault-rule-path: rules\nrule-files:\n  - a.rules\n\
        threshold-file: /no/such/threshold.config\naf-packet:\n  - interface: eth0\n\
        app-layer: {protocols: {http: {libhtp: {default-config: {response-body-limit: 1kb}}}}}\n";
    let variables =
        "vars:\n  address-groups:\n    HOME_NET: \"[192.0.2.0/24]\"\n  port-groups:\n    WEB: 81\n";
    let rule = |word, sid| {
        format!(
            "alert http any $WEB -> $HOME_NET any (file.data; content:\"{word}\"; sid:{sid};)\n"
        )
    };
    let response =
        format!("HTTP/1.1 200 OK\r\nContent-Length: 2009\r\n\r\nearly{}late", " ".repeat(2000));
    let turns = [b"GET / HTTP/1.1\r\n\r\n", response.as_bytes()];
    let sandbox = Sandbox::new();
    sandbox.write("etc/suricata.yaml", yaml).write("etc/vars.yaml", variables);
    sandbox.write("etc/rules/a.rules", rule("early", 1) + &rule("late", 2));
    sandbox.write("a.pcap", pcap(conversation("192.0.2.1:40000", "203.0.113.5:81", &turns)));

    let scan = ["scan", "-q", "-r", "a.pcap", "--config", "etc/suricata.yaml"];
    let run = sandbox.run(&scan);
    assert!(run.stderr.contains("threshold.config, which does not exist"), "{run:?}");
    assert_eq!(run.records().len(), 1);
    sandbox.write("more.toml", "[limits]\nresponse_body = 0");
    assert_eq!(sandbox.run(&[&scan[..], &["--config", "more.toml"]].concat()).records().len(), 2);
}
