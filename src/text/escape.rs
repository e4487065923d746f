//! Keeps users' text and captured bytes inert in JSON, HTML, CSV and terminals.

use std::borrow::Cow;
use std::fmt::Write;
use std::io;

use super::decode::utf8_or_latin1;

/// Appends `bytes` as a quoted JSON string. Bytes that are not UTF-8 are read as Latin-1.
#[inline]
pub fn json_string(out: &mut Vec<u8>, bytes: &[u8]) {
    if !push_if_plain(out, bytes) {
        json_value(out, &utf8_or_latin1(bytes));
    }
}

/// Appends `bytes` in quotes if they need no escaping, as nearly all strings do not.
pub(super) fn push_if_plain(out: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let is_plain = is_plain(bytes);
    if is_plain {
        out.reserve(bytes.len() + 2);
        out.push(b'"');
        out.extend_from_slice(bytes);
        out.push(b'"');
    }
    is_plain
}

/// Whether `bytes` can stand in a JSON string as they are.
#[inline]
pub fn is_plain(bytes: &[u8]) -> bool {
    // No early exit, so that the test of an array is a few vector instructions.
    #[inline(always)]
    fn all<const N: usize>(bytes: &[u8; N]) -> bool {
        let is_plain = |byte: u8| (0x20..0x7F).contains(&byte) & (byte != b'"') & (byte != b'\\');
        bytes.iter().fold(true, |plain, &byte| plain & is_plain(byte))
    }
    /// The last array may overlap the one before it.
    #[inline(always)]
    fn by_arrays<const N: usize>(bytes: &[u8]) -> Option<bool> {
        Some(all::<N>(bytes.last_chunk()?) && bytes.as_chunks().0.iter().all(all::<N>))
    }
    let by_bytes = || by_arrays::<1>(bytes).unwrap_or(true);
    by_arrays::<16>(bytes).or_else(|| by_arrays::<4>(bytes)).unwrap_or_else(by_bytes)
}

/// Appends a value's JSON.
pub fn json_value(out: &mut Vec<u8>, value: &impl serde::Serialize) {
    value
        .serialize(&mut serde_json::Serializer::with_formatter(out, InertJson))
        .expect("our types have string keys, and memory takes any write");
}

/// Also escapes the controls that JSON lets stand, since a terminal would act on them.
struct InertJson;

impl serde_json::ser::Formatter for InertJson {
    fn write_string_fragment<W: io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().fold(true, |plain, byte| plain & (byte < 0x7F)) {
            return out.write_all(text.as_bytes());
        }
        out.write_all(json_text(text).as_bytes())
    }
}

/// JSON with the controls escaped that its strings may hold as they are.
pub fn json_text(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        match character > '~' && is_active(character) {
            true => _ = write!(escaped, "\\u{:04x}", u32::from(character)),
            false => escaped.push(character),
        }
    }
    escaped
}

/// Whether a terminal would act on it: a control, or a change of direction.
fn is_active(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Text for an HTML element or a quoted attribute.
pub fn html(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            other => escaped.push(other),
        }
    }
    escaped
}

/// A CSV cell that no spreadsheet runs as a formula, and whose controls, but for tabs and line
/// breaks, are spelt out. Quoting is left to the CSV writer.
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    let formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let text = spelt_out(text, |it| is_active(it) && !matches!(it, '\t' | '\n' | '\r'));
    if formula { Cow::Owned(format!("'{text}")) } else { text }
}

/// Text for one line of a terminal: control and direction-changing characters are spelt out.
pub fn terminal(text: &str) -> Cow<'_, str> {
    spelt_out(text, is_active)
}

fn spelt_out(text: &str, is_active: impl Fn(char) -> bool + Copy) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        match u8::try_from(character) {
            _ if !is_active(character) => escaped.push(character),
            Ok(byte) => escaped.push_str(&printable(&[byte])),
            Err(_) => escaped.extend(character.escape_unicode()),
        }
    }
    Cow::Owned(escaped)
}

/// Captured bytes as printable ASCII, with `\r`, `\n`, `\t`, `\\` and `\xNN` for the rest.
pub fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for &byte in bytes {
        match byte {
            b'"' | b'\'' => text.push(char::from(byte)),
            _ => _ = write!(text, "{}", byte.escape_ascii()),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_make_a_json_string_that_keeps_them() {
        for byte in 0..=u8::MAX {
            let mut json = Vec::new();
            json_string(&mut json, &[b'a', byte, b'z']);
            let read: String = serde_json::from_slice(&json).unwrap();
            assert_eq!(read, format!("a{}z", char::from(byte)));
            assert!(!String::from_utf8(json).unwrap().contains(char::is_control));
        }
    }

    #[test]
    fn one_byte_anywhere_makes_a_string_other_than_plain() {
        for length in 0..50 {
            assert!(is_plain(&vec![b'a'; length]));
            for at in 0..length {
                let bytes: Vec<_> = (0..length).map(|it| b"a\""[usize::from(it == at)]).collect();
                assert!(!is_plain(&bytes), "{at} of {length}");
            }
        }
    }

    #[test]
    fn active_text_becomes_inert() {
        assert_eq!(html("<a href=\"x\">&"), "&lt;a href=&quot;x&quot;&gt;&amp;");
        assert_eq!(csv_cell("=1+1"), "'=1+1");
        assert_eq!(csv_cell("a=1"), "a=1");
        assert_eq!(csv_cell("a\x1b[31m\u{9b}\tb"), "a\\x1b[31m\\x9b\tb");
        assert_eq!(terminal("é\x1b[2J\n\u{202e}"), "é\\x1b[2J\\n\\u{202e}");
        assert_eq!(printable(b"\"a\\\r\xff"), "\"a\\\\\\r\\xff");
    }
}
