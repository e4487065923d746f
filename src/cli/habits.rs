//! What people type from habit, having used Suricata, tcpdump, grep or ngrep.

use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ContextValue, ErrorKind};

/// The words that a tcpdump filter can start with.
const FILTER_WORDS: &str = "ah arp broadcast carp dst esp ether gateway geneve greater host icmp \
    icmp6 igmp inbound ip ip6 len less mpls multicast net not outbound pim port portrange pppoed \
    pppoes proto rarp sctp src tcp udp vlan vrrp vxlan wlan";

/// Commands, other tools' flags that they lack, and what to write instead. `-` is no command at all.
const TIPS: &[(&str, &str, &str)] = &[
    ("-", "-r -S -s -c -l -k", "a command comes first: `flowsift scan -r CAPTURE -S RULES`"),
    ("-", "-i --af-packet --pcap", "a command comes first: `flowsift watch -i IFACE -S RULES`"),
    ("-", "-T", "a command comes first: `flowsift check -S RULES`"),
    ("-", "-I -d -e", "a command comes first: `flowsift grep PATTERN CAPTURE`"),
    ("scan watch check", "-s", "rules go after -S"),
    ("scan watch", "-T", "`flowsift check -S RULES` tests rules"),
    ("scan watch", "-A", "write --format fast"),
    ("scan watch", "-F -f", "write --filter 'tcp port 80'"),
    ("scan watch", "--runmode", "write --threads 1 for one thread"),
    ("scan watch grep", "-n", "names are never looked up, so leave it out; `grep -m N` stops at N"),
    ("scan", "-i --af-packet --pcap", "`flowsift watch -i IFACE` reads an interface"),
    ("scan", "-I", "captures go after -r"),
    ("watch", "-r", "`flowsift scan -r CAPTURE` reads captures"),
    ("watch", "--af-packet --pcap", "write -i IFACE"),
    ("watch", "-w", "capture with tcpdump; `flowsift scan -w FILE` saves the flows that alert"),
    ("grep", "-w", "put \\b at both ends of the regex: -e '\\bword\\b'"),
    ("grep", "-o", "-C 0 prints only the match; to save matches, redirect with > FILE"),
    ("grep", "-l", "-m 1 stops at the first match, and -c counts; lines are never held back"),
    ("grep", "-E -P", "patterns are always in PCRE's dialect, so leave it out"),
    ("grep", "-q -t -W -a", "only matches are printed, with their times, so leave it out"),
    ("grep", "-A -B", "-C BYTES shows more on each side of a match"),
    ("grep", "-X", "write bytes in the regex, as in -e '\\xde\\xad'"),
    ("grep", "-O", "`flowsift scan -w FILE` saves the flows that a rule matches"),
    ("grep", "-k", "checksums are always ignored, so leave it out"),
];

/// Has an error about another tool's flag name our spelling.
pub fn with_tip(mut error: clap::Error) -> clap::Error {
    let first = std::env::args_os().nth(1).unwrap_or_default();
    let first = first.to_string_lossy();
    let command = if first.starts_with('-') { "-" } else { &first };
    let has = |words: &str, word: &str| words.split(' ').any(|listed| listed == word);
    if let (ErrorKind::UnknownArgument, Some(ContextValue::String(flag))) =
        (error.kind(), error.get(ContextKind::InvalidArg))
        && let Some(&(.., tip)) =
            TIPS.iter().find(|(commands, flags, _)| has(commands, command) && has(flags, flag))
    {
        error.remove(ContextKind::SuggestedArg);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

pub fn starts_filter(word: &Path) -> bool {
    let text = word.to_string_lossy();
    let first = text.trim_start_matches(['(', '!', ' ']).split([' ', '[', '(']).next();
    let is_listed = |first| FILTER_WORDS.split(' ').any(|listed| listed == first);
    first.is_some_and(|first: &str| first.is_empty() || is_listed(first))
        && !text.is_empty()
        && !word.exists()
}

/// Parts the captures from the words of a filter that follows them, as one does in tcpdump.
pub fn split_filter(words: &[PathBuf]) -> (&[PathBuf], Vec<String>) {
    let end = words.iter().position(|word| starts_filter(word)).unwrap_or(words.len());
    (&words[..end], words[end..].iter().map(|word| word.display().to_string()).collect())
}
