//! What an alert or an event is about, in a line.

use serde_json::Value;

use crate::text::escape;

/// For each type of event, phrases with paths into its EVE record. A phrase none of whose paths has a
/// value is left out. The page's script reads this table too.
pub const SUBJECTS: &[(&str, &[&str])] = &[
    ("dcerpc", &["{dcerpc.request}", "{dcerpc.interfaces.uuid}", "operation {dcerpc.req.opnum}"]),
    (
        "dhcp",
        &["{dhcp.dhcp_type}", "{dhcp.assigned_ip}", "for {dhcp.client_mac}", "{dhcp.hostname}"],
    ),
    (
        "dns",
        &[
            "{dns.type}",
            "{dns.queries.rrtype}",
            "{dns.queries.rrname}",
            "-> {dns.answers.rdata}",
            "{dns.rcode}",
        ],
    ),
    ("fileinfo", &["{fileinfo.filename}", "{fileinfo.size} bytes", "sha256 {fileinfo.sha256}"]),
    (
        "flow",
        &["{app_proto}", "{flow.bytes_toserver} bytes sent,", "{flow.bytes_toclient} received"],
    ),
    ("ftp", &["{ftp.command}", "{ftp.command_data}", "-> {ftp.completion_code}"]),
    ("ftp_data", &["{ftp_data.command}", "{ftp_data.filename}"]),
    (
        "http",
        &[
            "{http.http_method}",
            "{http.hostname}{http.url}",
            "-> {http.status}",
            "{http.http_content_type}",
        ],
    ),
    (
        "krb5",
        &[
            "{krb5.msg_type}",
            "{krb5.cname}",
            "for {krb5.sname}",
            "in {krb5.realm}",
            "{krb5.error_code}",
        ],
    ),
    ("mdns", &["{mdns.type}", "{mdns.queries.rrname}", "-> {mdns.answers.rrname}"]),
    ("quic", &["{quic.sni}", "version {quic.version}"]),
    (
        "smb",
        &[
            "{smb.command}",
            "{smb.share}",
            "{smb.named_pipe}",
            "{smb.filename}",
            "as {smb.ntlmssp.user}",
            "-> {smb.status}",
        ],
    ),
    (
        "smtp",
        &[
            "from {smtp.mail_from}",
            "to {smtp.rcpt_to}",
            "{email.subject}",
            "with {email.attachment}",
        ],
    ),
    ("ssh", &["{ssh.client.software_version}", "-> {ssh.server.software_version}"]),
    ("tls", &["{tls.sni}", "{tls.version}", "{tls.subject}"]),
    ("websocket", &["{websocket.opcode}"]),
];

/// The usual outcomes say nothing, and an `app_proto` of `failed` would read as a failed flow.
pub const NOISE: [&str; 3] = ["NOERROR", "STATUS_SUCCESS", "failed"];

/// They would push the share or the file out of a narrow column.
pub const PREFIXES: [&str; 2] = ["SMB1_COMMAND_", "SMB2_COMMAND_"];

/// In characters.
const LONGEST: usize = 300;

/// That of the transaction in which an alert was raised.
pub fn of_alert(record: &Value) -> String {
    let mut types = SUBJECTS.iter().map(|&(name, _)| name);
    let held = types.find(|&name| name != "flow" && record.get(name).is_some());
    held.map(|name| of_event(name, record)).unwrap_or_default()
}

pub fn of_event(event_type: &str, record: &Value) -> String {
    let listed = SUBJECTS.iter().filter(|&&(name, _)| name == event_type);
    let phrases = listed.flat_map(|&(_, phrases)| phrases);
    let filled: Vec<_> = phrases.filter_map(|phrase| fill(phrase, record)).collect();
    escape::terminal(&filled.join(" ")).chars().take(LONGEST).collect()
}

fn fill(phrase: &str, record: &Value) -> Option<String> {
    let (mut text, mut is_filled) = (String::new(), false);
    for (at, part) in phrase.split(['{', '}']).enumerate() {
        if at % 2 == 0 {
            text.push_str(part);
        } else {
            let values = values_at(record, part);
            is_filled |= !values.is_empty();
            text.push_str(&values.join(", "));
        }
    }
    is_filled.then_some(text)
}

/// An array on the way gives the values of all its items.
fn values_at(value: &Value, path: &str) -> Vec<String> {
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    match value {
        Value::Array(items) => items.iter().flat_map(|item| values_at(item, path)).collect(),
        Value::Object(members) => {
            members.get(name).map(|it| values_at(it, rest)).unwrap_or_default()
        }
        Value::String(text) if NOISE.contains(&text.as_str()) => Vec::new(),
        Value::String(text) if path.is_empty() => {
            let short = PREFIXES.iter().find_map(|prefix| text.strip_prefix(prefix));
            vec![short.unwrap_or(text).to_owned()]
        }
        Value::Number(number) if path.is_empty() => vec![number.to_string()],
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phrases_without_values_are_left_out_and_arrays_are_joined() {
        let answers = serde_json::json!({"dns": {
            "queries": [{"rrname": "a\u{1b}.example"}],
            "answers": [{"rdata": "192.0.2.1"}, {"soa": {}}, {"rdata": "192.0.2.2"}],
        }});
        assert_eq!(of_alert(&answers), "a\\x1b.example -> 192.0.2.1, 192.0.2.2");
        assert_eq!(of_event("tls", &answers), "");
        let opened = serde_json::json!({"smb": {
            "command": "SMB2_COMMAND_CREATE", "filename": "a.txt", "status": "STATUS_SUCCESS",
        }});
        assert_eq!(of_event("smb", &opened), "CREATE a.txt");
    }
}
