//! Syslog headers: RFC 5424, RFC 3164, and the latter with the ISO timestamps that rsyslog writes.

use std::ops::Range;

use super::Span;
use super::catalog::Keys;
use super::value::Kind;

const MONTHS: &[u8] = b"JanFebMarAprMayJunJulAugSepOctNovDec";
const HIGHEST_PRIORITY: u32 = 191;

/// The keys of the header's fields.
#[derive(Debug)]
pub(super) struct Syslog {
    facility: usize,
    severity: usize,
    timestamp: usize,
    host: usize,
    program: usize,
    pid: usize,
    msgid: usize,
    data: usize,
}

impl Syslog {
    pub fn new(keys: &mut Keys) -> Syslog {
        Syslog {
            facility: keys.number("facility", Kind::Facility),
            severity: keys.number("severity", Kind::Severity),
            timestamp: keys.number("timestamp", Kind::String),
            host: keys.number("host", Kind::String),
            program: keys.number("program", Kind::String),
            pid: keys.number("pid", Kind::Integer),
            msgid: keys.number("msgid", Kind::String),
            data: keys.number("structured_data", Kind::String),
        }
    }

    pub fn keys(&self) -> Vec<usize> {
        let &Syslog { facility, severity, timestamp, host, program, pid, msgid, data } = self;
        vec![facility, severity, timestamp, host, program, pid, msgid, data]
    }

    /// Adds the header's fields and returns where the message starts, if the line has a header.
    pub fn parse(&self, line: &[u8], spans: &mut Vec<Span>) -> Option<usize> {
        let mut cursor = Cursor { line, at: 0, spans };
        if cursor.eat(b"<") {
            let priority = cursor.take_while(|byte| byte.is_ascii_digit());
            let value: u32 = str::from_utf8(&line[priority.clone()]).ok()?.parse().ok()?;
            (value <= HIGHEST_PRIORITY && cursor.eat(b">")).then_some(())?;
            cursor.note(self.facility, priority.clone());
            cursor.note(self.severity, priority);
            if cursor.eat(b"1 ") {
                return self.modern(cursor);
            }
        }
        self.traditional(cursor)
    }

    fn modern(&self, mut cursor: Cursor) -> Option<usize> {
        for key in [self.timestamp, self.host, self.program, self.pid, self.msgid] {
            let word = cursor.word()?;
            if cursor.line[word.clone()] != *b"-" {
                cursor.note(key, word);
            }
        }
        if !cursor.eat(b"-") {
            let start = cursor.at;
            cursor.at += structured_data_length(cursor.rest())?;
            cursor.note(self.data, start..cursor.at);
        }
        (cursor.eat(b" ") || cursor.rest().is_empty()).then_some(())?;
        cursor.eat("\u{FEFF}".as_bytes());
        Some(cursor.at)
    }

    fn traditional(&self, mut cursor: Cursor) -> Option<usize> {
        let start = cursor.at;
        cursor.at += time_of_day_end(cursor.rest())?;
        // Fractions of a second and a zone run on to the next space.
        cursor.take_while(|byte| byte != b' ');
        cursor.note(self.timestamp, start..cursor.at);
        cursor.eat(b" ").then_some(())?;
        // Messages sent to the local daemon name no host.
        if !self.tag(&mut cursor) {
            let host = cursor.word()?;
            cursor.note(self.host, host);
            self.tag(&mut cursor);
        }
        Some(cursor.at)
    }

    /// Reads `program: ` or `program[pid]: `, if that comes next.
    fn tag(&self, cursor: &mut Cursor) -> bool {
        let program = cursor.take_while(|byte| !matches!(byte, b' ' | b'[' | b':'));
        let pid = cursor.eat(b"[").then(|| cursor.take_while(|byte| !matches!(byte, b' ' | b']')));
        let is_tag = !program.is_empty()
            && (pid.is_none() || cursor.eat(b"]"))
            && cursor.eat(b":")
            && (cursor.eat(b" ") || cursor.rest().is_empty() || pid.is_some());
        if is_tag {
            cursor.note(self.program, program);
            pid.into_iter().for_each(|pid| cursor.note(self.pid, pid));
        } else {
            cursor.at = program.start;
        }
        is_tag
    }
}

/// Where the seconds end, if `text` starts with a timestamp.
fn time_of_day_end(text: &[u8]) -> Option<usize> {
    // In these shapes `0` is a digit, and `_` a digit or a space.
    let fits = |text: &[u8], shape: &[u8]| {
        let fits_at = |(&wanted, &byte): (&u8, &u8)| match wanted {
            b'0' => byte.is_ascii_digit(),
            b'_' => byte.is_ascii_digit() || byte == b' ',
            _ => byte == wanted,
        };
        (text.len() >= shape.len() && shape.iter().zip(text).all(fits_at)).then_some(shape.len())
    };
    let (month, rest) = text.split_first_chunk::<3>()?;
    if !MONTHS.as_chunks().0.contains(month) {
        return fits(text, b"0000-00-00T00:00:00");
    }
    let shapes: [&[u8]; 3] = [b" _0 00:00:00", b" 0 00:00:00", b" _0 0000 00:00:00"];
    shapes.iter().find_map(|shape| fits(rest, shape)).map(|length| month.len() + length)
}

/// The length of the `[id name="value"]` elements that `text` starts with.
fn structured_data_length(text: &[u8]) -> Option<usize> {
    text.starts_with(b"[").then_some(())?;
    let (mut at, mut quoted) = (0, false);
    loop {
        match text.get(at)? {
            b'\\' if quoted => at += 1,
            b'"' => quoted = !quoted,
            b']' if !quoted && text.get(at + 1) != Some(&b'[') => return Some(at + 1),
            _ => {}
        }
        at += 1;
    }
}

struct Cursor<'a> {
    line: &'a [u8],
    at: usize,
    spans: &'a mut Vec<Span>,
}

impl Cursor<'_> {
    fn rest(&self) -> &[u8] {
        &self.line[self.at..]
    }

    fn eat(&mut self, text: &[u8]) -> bool {
        let found = self.rest().starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> Range<usize> {
        let start = self.at;
        self.at += self.rest().iter().take_while(|&&byte| wanted(byte)).count();
        start..self.at
    }

    /// A word, and the space after it.
    fn word(&mut self) -> Option<Range<usize>> {
        let word = self.take_while(|byte| byte != b' ');
        (!word.is_empty() && self.eat(b" ")).then_some(word)
    }

    fn note(&mut self, key: usize, range: Range<usize>) {
        self.spans.push(Span { key, range });
    }
}
