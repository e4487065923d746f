//! The results of `logs search` as JSON Lines.

use std::io::Write;

use crate::logs::search::{Line, Match};
use crate::text::escape::json_string;

/// A log's name, for `-l`, and its count, for `-c`.
pub fn file(out: &mut Vec<u8>, name: &[u8], count: Option<u64>) {
    out.extend_from_slice(br#"{"file":"#);
    json_string(out, name);
    if let Some(count) = count {
        _ = write!(out, r#","count":{count}"#);
    }
    out.extend_from_slice(b"}\n");
}

pub fn line(out: &mut Vec<u8>, name: &[u8], line: Line) {
    out.extend_from_slice(br#"{"file":"#);
    json_string(out, name);
    _ = write!(out, r#","line":{},"text":"#, line.number);
    json_string(out, line.text.strip_suffix(b"\r").unwrap_or(line.text));
    if !line.selected {
        out.extend_from_slice(br#","context":true"#);
    }
    out.extend_from_slice(br#","matches":["#);
    for (place, found) in line.matches.iter().enumerate() {
        out.extend((place > 0).then_some(b','));
        one_match(out, line.text, found);
    }
    out.extend_from_slice(b"]}\n");
}

fn one_match(out: &mut Vec<u8>, text: &[u8], found: &Match) {
    _ = write!(out, r#"{{"start":{},"end":{},"text":"#, found.span.start, found.span.end);
    json_string(out, &text[found.span.clone()]);
    out.extend_from_slice(br#","groups":{"#);
    for (group, number) in found.groups.iter().zip(1usize..) {
        out.extend((number > 1).then_some(b','));
        json_string(out, group.name.unwrap_or(itoa::Buffer::new().format(number)).as_bytes());
        out.push(b':');
        match group.span.clone() {
            Some(span) => json_string(out, &text[span]),
            None => out.extend_from_slice(b"null"),
        }
    }
    out.extend_from_slice(b"}}");
}
