//! One JSON object a line.

use super::{Format, Origin};
use crate::logs::abstraction::{Abstractor, Kind, Record, Span, Value};
use crate::text::escape::{json_string, json_value};

/// The text around the values is escaped once, up front.
#[derive(Clone)]
pub struct Json {
    /// By pattern: `{"pattern":"name"`.
    openings: Vec<Vec<u8>>,
    /// By key: `"name":`, and the type.
    keys: Vec<(Vec<u8>, Kind)>,
    with_origin: bool,
}

impl Json {
    pub fn new(abstractor: &Abstractor, with_origin: bool) -> Json {
        let between = |before: &str, text: &str, after: &str| {
            let mut json = before.as_bytes().to_vec();
            json_string(&mut json, text.as_bytes());
            json.extend(after.as_bytes());
            json
        };
        Json {
            openings: abstractor
                .names()
                .iter()
                .map(|name| between("{\"pattern\":", name, ""))
                .collect(),
            keys: abstractor
                .keys()
                .iter()
                .map(|key| (between("", &key.name, ":"), key.kind))
                .collect(),
            with_origin,
        }
    }

    #[inline]
    fn object(&self, line: &[u8], spans: &[Span], out: &mut Vec<u8>) {
        let mut separator = b'{';
        for span in spans {
            let (key, kind) = &self.keys[span.key];
            out.push(std::mem::replace(&mut separator, b','));
            out.extend_from_slice(key);
            value(*kind, &line[span.range.clone()], out);
        }
        if spans.is_empty() {
            out.push(b'{');
        }
        out.push(b'}');
    }
}

#[inline]
fn value(kind: Kind, text: &[u8], out: &mut Vec<u8>) {
    // Up to 18 digits always fit, and without a leading zero they are JSON already.
    let is_plain_number = || {
        matches!(text, [_] | [b'1'..=b'9', ..])
            && text.len() <= 18
            && text.iter().all(u8::is_ascii_digit)
    };
    match kind {
        Kind::String => json_string(out, text),
        Kind::Integer | Kind::Float if is_plain_number() => out.extend_from_slice(text),
        _ => match kind.value(text) {
            Value::Text(text) => json_string(out, text),
            Value::Integer(number) => json_value(out, &number),
            Value::Float(number) => json_value(out, &number),
            Value::Boolean(truth) => json_value(out, &truth),
        },
    }
}

impl Format for Json {
    #[inline]
    fn write(&mut self, record: &Record, origin: Origin, out: &mut Vec<u8>) {
        match record.pattern {
            Some(pattern) => out.extend_from_slice(&self.openings[pattern]),
            None => out.extend_from_slice(b"{\"pattern\":null"),
        }
        if self.with_origin {
            out.extend_from_slice(b",\"file\":");
            json_string(out, origin.file.as_bytes());
            out.extend_from_slice(b",\"line\":");
            json_value(out, &origin.line);
        }
        if !record.header.is_empty() {
            out.extend_from_slice(b",\"header\":");
            self.object(record.line, record.header, out);
        }
        if let Some(length) = origin.cut_from {
            out.extend_from_slice(b",\"cut_from\":");
            json_value(out, &length);
        }
        if record.pattern.is_some() {
            out.extend_from_slice(b",\"fields\":");
            self.object(record.line, record.fields, out);
        } else {
            out.extend_from_slice(b",\"message\":");
            json_string(out, record.message);
        }
        out.extend_from_slice(b"}\n");
    }
}
