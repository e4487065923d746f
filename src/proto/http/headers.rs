//! Header lines: found, unfolded, trimmed, and joined where a name repeats.
//!
//! Each header ends up as a region that reads `Name: value\r\n`. Nearly all are sent in just that
//! form, and then the region is of the raw bytes and nothing is copied.

use std::cell::LazyCell;

use crate::proto::arena::{Buffers, Region};
use crate::proto::lines::chomp;
use crate::proto::reader::take_up_to;
use crate::types::Direction;

/// A name is looked for among this many earlier ones, which keeps the time linear.
const SEARCHED_NAMES: usize = 256;

/// Lines past this many are only in the raw headers. Servers refuse far fewer.
const LINE_LIMIT: usize = 4096;

macro_rules! known_headers {
    ($($header:ident $name:literal,)+) => {
        /// The headers that have a buffer of their own, or that parsing depends on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Known {
            $($header,)+
        }

        impl Known {
            const COUNT: usize = [$($name,)+].len();

            fn named(name: &[u8], key: u8) -> Option<Known> {
                $(if key == const { key_of($name.as_bytes()) }
                    && name.eq_ignore_ascii_case($name.as_bytes())
                {
                    return Some(Known::$header);
                })+
                None
            }
        }
    };
}

known_headers! {
    Accept "accept",
    AcceptEncoding "accept-encoding",
    AcceptLanguage "accept-language",
    Connection "connection",
    ContentDisposition "content-disposition",
    ContentEncoding "content-encoding",
    ContentLength "content-length",
    ContentRange "content-range",
    ContentType "content-type",
    Cookie "cookie",
    Expect "expect",
    ForwardedFor "x-forwarded-for",
    Host "host",
    Location "location",
    Referer "referer",
    Server "server",
    SetCookie "set-cookie",
    TransferEncoding "transfer-encoding",
    Upgrade "upgrade",
    UserAgent "user-agent",
}

/// A hash of seven bits that is the same for a name in either case.
const fn key_of(name: &[u8]) -> u8 {
    let [first, .., last] = name else { return 0 };
    ((name.len() as u8).wrapping_mul(37) ^ ((*first & 31) << 2) ^ (*last & 31)) & 127
}

#[derive(Clone, Copy)]
pub struct Header {
    /// `Name: value\r\n`.
    pub text: Region,
    pub name: Region,
    pub known: Option<Known>,

    key: u8,
}

impl Header {
    pub fn value(self) -> Region {
        Region::new(self.name.end() + 2, self.text.end() - 2)
    }
}

#[derive(Default)]
pub struct Headers {
    /// The lines as they were sent, with the blank one that ends them.
    pub raw: Region,
    /// The lines that have been found and not yet parsed.
    lines: Vec<Region>,
    next_line: usize,
    list: Vec<Header>,
    known: [Option<Region>; Known::COUNT],
    /// The keys in `list`, as a set of bits.
    keys: u128,
    /// Values of repeated names, each with the place in `list` of the name's first header.
    repeats: Vec<(usize, Region)>,
}

/// How a message's header lines are read.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub direction: Direction,
    /// In an HTTP/1.1 response, an indented line with a colon is a header of its own.
    pub indented_headers: bool,
}

impl Headers {
    pub fn clear(&mut self) {
        self.raw = Region::default();
        self.lines.clear();
        self.list.clear();
        self.known = [None; Known::COUNT];
        self.keys = 0;
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty() && self.lines.is_empty()
    }

    pub fn has_unparsed_lines(&self) -> bool {
        !self.lines.is_empty()
    }

    pub fn is_over_limit(&self) -> bool {
        self.lines.len() == LINE_LIMIT
    }

    pub fn iter(&self) -> impl Iterator<Item = Header> {
        self.list.iter().copied()
    }

    pub fn value(&self, name: Known) -> Option<Region> {
        self.known[name as usize]
    }

    /// Takes the header with this name for the `known` one.
    pub fn rename(&mut self, known: Known, name: &str, buffers: &Buffers) {
        let is_named = |header: &Header| buffers[header.name].eq_ignore_ascii_case(name.as_bytes());
        let value = self.iter().find(is_named).map(Header::value);
        self.known[known as usize] = value;
    }

    /// Prepares to read lines, which add to any that were read before.
    pub fn begin(&mut self, buffers: &mut Buffers) {
        let raw = self.raw.range();
        self.raw = buffers.write(|arena| arena.extend_from_within(raw));
        self.next_line = self.raw.end();
    }

    /// Takes lines from `input` into `arena`. Says whether the blank one was among them.
    pub fn take_lines(
        &mut self,
        arena: &mut Vec<u8>,
        input: &mut &[u8],
        direction: Direction,
    ) -> bool {
        let (base, bytes) = (arena.len(), *input);
        let byte = |at: usize| if at < base { arena[at] } else { bytes[at - base] };
        let blank = memchr::memchr_iter(b'\n', bytes).find(|line_feed| {
            let line = Region::new(self.next_line, base + line_feed + 1);
            self.next_line = line.end();
            let is_blank = match line.len() {
                1 => true,
                2 if direction == Direction::ToClient => b"\r \t".contains(&byte(line.start())),
                2 => byte(line.start()) == b'\r',
                // A response's lines may end in LF CR, which leaves a CR at the start of the next.
                3 if direction == Direction::ToClient && line.start() >= 2 => {
                    let before = byte(line.start() - 2);
                    before != b'\r' && [byte(line.start()), byte(line.start() + 1)] == *b"\r\r"
                }
                _ => false,
            };
            if !is_blank && self.lines.len() < LINE_LIMIT {
                self.lines.push(line);
            }
            is_blank
        });
        arena.extend_from_slice(take_up_to(blank.map_or(usize::MAX, |at| at + 1), input));
        self.raw = Region::new(self.raw.start(), arena.len());
        blank.is_some()
    }

    /// Makes headers of the lines that were taken.
    pub fn parse(&mut self, buffers: &mut Buffers, dialect: Dialect) {
        let mut lines = std::mem::take(&mut self.lines);
        if dialect.direction == Direction::ToClient {
            split_at_carriage_returns(&mut lines, buffers);
        }
        let mut rest = &lines[..];
        while let Some(&first) = rest.split_off_first() {
            let (folded, later) = rest.split_at(count_folded(first, rest, buffers, dialect));
            rest = later;
            if dialect.direction == Direction::ToClient
                && folded.is_empty()
                && is_stray_return(&buffers[first])
            {
                continue;
            }
            let line = if folded.is_empty() { first } else { unfold(first, folded, buffers) };
            let header = canonical(line, buffers, dialect.direction);
            self.add(header, buffers);
        }
        lines.clear();
        self.lines = lines;
        if !self.repeats.is_empty() {
            self.join_repeats(buffers);
        }
    }

    fn add(&mut self, header: Header, buffers: &Buffers) {
        let is_same = |other: &Header| {
            other.key == header.key
                && buffers[other.name].eq_ignore_ascii_case(&buffers[header.name])
        };
        if self.keys >> header.key & 1 == 1
            && let Some(first) = self.list.iter().take(SEARCHED_NAMES).position(is_same)
        {
            if header.known != Some(Known::ContentLength) {
                self.repeats.push((first, header.value()));
            }
            return;
        }
        self.keys |= 1 << header.key;
        self.list.push(header);
        if let Some(known) = header.known {
            self.known[known as usize].get_or_insert(header.value());
        }
    }

    fn join_repeats(&mut self, buffers: &mut Buffers) {
        self.repeats.sort_by_key(|(first, _)| *first);
        for repeats in self.repeats.chunk_by(|one, other| one.0 == other.0) {
            let header = &mut self.list[repeats[0].0];
            header.text = buffers.write(|arena| {
                arena.extend_from_within(header.text.start()..header.value().end());
                for (_, value) in repeats {
                    arena.extend_from_slice(b", ");
                    arena.extend_from_within(value.range());
                }
                arena.extend_from_slice(b"\r\n");
            });
            header.name = Region::new(header.text.start(), header.text.start() + header.name.len());
            if let Some(known) = header.known {
                self.known[known as usize] = Some(header.value());
            }
        }
        self.repeats.clear();
    }

    pub fn held_bytes(&self) -> usize {
        2 * (size_of_val(&self.lines[..])
            + size_of_val(&self.list[..])
            + size_of_val(&self.repeats[..]))
    }
}

/// Whether the line is a carriage return with nothing after it, which browsers pass over.
fn is_stray_return(line: &[u8]) -> bool {
    line.starts_with(b"\r") && line.iter().all(is_space)
}

/// In a response, a carriage return alone ends a line too.
fn split_at_carriage_returns(lines: &mut Vec<Region>, buffers: &Buffers) {
    let (Some(first), Some(last)) = (lines.first(), lines.last()) else { return };
    let place = Region::new(first.start(), last.end());
    let all = &buffers[place];
    let with_both = lines.iter().filter(|line| buffers[**line].ends_with(b"\r\n")).count();
    if memchr::memchr_iter(b'\r', all).count() > with_both {
        *lines = response_lines(all).take(LINE_LIMIT).map(|line| place.of(all, line)).collect();
    }
}

/// Lines that end in LF, CR LF, LF CR, or a CR that has something before it.
fn response_lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let ends_line = |at: &usize| match text[*at..] {
            [b'\r', next, ..] => *at > 0 && !b"\r\n".contains(&next),
            _ => text[*at] == b'\n',
        };
        let line = take_up_to((0..text.len()).find(ends_line)? + 1, &mut text);
        if line.ends_with(b"\n") && !line.ends_with(b"\r\n") {
            text = text.strip_prefix(b"\r").unwrap_or(text);
        }
        Some(line)
    })
}

/// Whether `word` is in a header's value, in either case. Browsers pass over NUL bytes in it.
pub fn has_word(value: &[u8], word: &[u8]) -> bool {
    let bytes_from = |at: usize| value[at..].iter().filter(|&&byte| byte != 0).take(word.len());
    let mut starts = (0..value.len()).filter(|&at| value[at] != 0);
    starts.any(|at| bytes_from(at).map(u8::to_ascii_lowercase).eq(word.iter().copied()))
}

fn is_indent(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t' | 0)
}

/// How many of the `later` lines continue `first`, which is searched once at most.
fn count_folded(first: Region, later: &[Region], buffers: &Buffers, dialect: Dialect) -> usize {
    let is_named = LazyCell::new(|| buffers[first].contains(&b':'));
    let continues = |line: &&[u8]| {
        line.first().is_some_and(is_indent)
            && !(dialect.indented_headers && line.contains(&b':') && *is_named)
    };
    later.iter().map(|&line| &buffers[line]).take_while(continues).count()
}

fn unfold(first: Region, folded: &[Region], buffers: &mut Buffers) -> Region {
    buffers.write(|arena| {
        for line in [first].iter().chain(folded) {
            let text = chomp(&arena[line.range()]);
            let nuls = text.iter().take_while(|&&byte| byte == 0).count();
            arena.extend_from_within(line.start() + nuls..line.start() + text.len());
        }
    })
}

fn trim_blanks(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = text {
        text = rest;
    }
    text
}

/// A line's name and value. One with no colon has an empty name.
fn split(line: &[u8], direction: Direction) -> (&[u8], &[u8]) {
    let content = chomp(&line[line.iter().take_while(|byte| is_indent(byte)).count()..]);
    let ends_name = |byte: &u8| *byte == b':' || *byte == 0 && direction == Direction::ToServer;
    let (name, value) = match content.iter().position(ends_name) {
        Some(colon) if content[colon] == b':' => (&content[..colon], &content[colon + 1..]),
        _ => content.split_at(0),
    };
    let is_padding = |byte: &&u8| direction == Direction::ToClient && is_space(byte);
    let name = &name[..name.len() - name.iter().rev().take_while(is_padding).count()];
    let value = &value[value.iter().take_while(is_padding).count()..];
    (trim_blanks(name), trim_blanks(value))
}

/// The length of the name, if `line` is plainly `Name: value\r\n`.
fn plain_name_length(line: &[u8]) -> Option<usize> {
    let length = line.iter().position(|&byte| (byte <= b' ') | (byte == b':'))?;
    let is_plain = matches!(line[length..], [b':', b' ', b'!'..=0xff, .., b'\r', b'\n']);
    (is_plain && line[line.len() - 3] > b' ').then_some(length)
}

fn canonical(line: Region, buffers: &mut Buffers, direction: Direction) -> Header {
    let bytes = &buffers[line];
    let (text, name_length) = match plain_name_length(bytes) {
        Some(length) => (line, length),
        None => {
            let (name, value) = split(bytes, direction);
            let (name, value) = (line.of(bytes, name), line.of(bytes, value));
            let text = buffers.write(|arena| {
                arena.extend_from_within(name.range());
                arena.extend_from_slice(b": ");
                arena.extend_from_within(value.range());
                arena.extend_from_slice(b"\r\n");
            });
            (text, name.len())
        }
    };
    let name = Region::new(text.start(), text.start() + name_length);
    let key = key_of(&buffers[name]);
    Header { text, name, known: Known::named(&buffers[name], key), key }
}

/// White space as C has it, with the vertical tab.
pub fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
