//! Commands and replies, and where each mail starts and ends.

use super::buffers::{HELO, MAIL_FROM, RCPT_TO};
use super::eve;
use super::mail::Mail;
use super::mime::Mime;
use crate::proto::lines::{LinePiece, LinePieces, after_prefix, chomp};
use crate::proto::parser::{Next, Output, Parser};
use crate::proto::reader::take_up_to;
use crate::proto::transaction::Metadata;
use crate::types::Direction::{self, ToClient, ToServer};

#[derive(Default)]
pub struct Smtp {
    lines: [LinePieces; 2],
    mode: Mode,
    helo: Option<Box<[u8]>>,
    mail: Mail,
    mime: Mime,
    /// The commands that have had no reply yet.
    unanswered: usize,
    asked_for_tls: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Commands,
    /// DATA was sent and none of the mail yet, so the server may still refuse it.
    DataAsked,
    Data,
    /// In a BDAT chunk, with this many bytes to come.
    Chunk {
        left: usize,
        is_last: bool,
    },
}

/// The first word after the colon of `MAIL FROM:` or `RCPT TO:`.
fn address(rest: &[u8]) -> Option<&[u8]> {
    let rest = rest.trim_ascii_start().strip_prefix(b":")?.trim_ascii();
    rest.split(|&byte| byte == b' ').next()
}

/// The size after `BDAT`, and whether the chunk is the last. Servers refuse any other words.
fn chunk(rest: &[u8]) -> Option<(usize, bool)> {
    let text = str::from_utf8(rest).ok()?.trim_ascii();
    let (size, last) = text.split_once(' ').unwrap_or((text, ""));
    let is_last = last.trim_ascii().eq_ignore_ascii_case("LAST");
    size.parse().ok().filter(|_| is_last || last.is_empty()).map(|size| (size, is_last))
}

impl Smtp {
    fn read_client(&mut self, mut input: &[u8], out: &mut Output) {
        let mut lines = std::mem::take(&mut self.lines[ToServer]);
        while !input.is_empty() {
            if let Mode::Chunk { left, is_last } = self.mode {
                let piece = take_up_to(left, &mut input);
                self.mime.feed(piece, &mut self.mail, out);
                self.go_on_in_chunk(left - piece.len(), is_last, out);
            } else if let Some(piece) = lines.next(&mut input) {
                self.read_line(piece, out);
            }
        }
        self.lines[ToServer] = lines;
    }

    fn read_line(&mut self, piece: LinePiece, out: &mut Output) {
        match (self.mode, piece.starts_line, piece.bytes) {
            (Mode::Commands, false, _) => {}
            (Mode::Commands, true, line) => {
                out.counters.messages_over_limit += u64::from(!piece.ends_line);
                self.read_command(chomp(line), out);
            }
            (_, true, b".\r\n" | b".\n") => {
                self.unanswered += 1;
                self.end_mail(true, out);
            }
            (_, true, [b'.', bytes @ ..]) | (_, _, bytes) => {
                self.mode = Mode::Data;
                self.mime.read(LinePiece { bytes, ..piece }, &mut self.mail, out);
            }
        }
    }

    fn read_command(&mut self, line: &[u8], out: &mut Output) {
        let after = |command: &[u8]| after_prefix(line, command);
        self.unanswered += 1;
        self.asked_for_tls = after(b"STARTTLS").is_some();
        if let Some(host) = after(b"EHLO").or_else(|| after(b"HELO")) {
            // The envelope stays, for the server may refuse this. If it accepts, a MAIL must follow.
            if self.helo.is_none() {
                self.mail.add(HELO, self.helo.insert(host.trim_ascii().into()));
                self.mail.publish_news(out);
            }
        } else if let Some(sender) = after(b"MAIL FROM").and_then(address) {
            self.abandon_mail(out);
            self.add_helo();
            self.mail.add(MAIL_FROM, sender);
            self.mail.publish_news(out);
        } else if let Some(recipient) = after(b"RCPT TO").and_then(address) {
            self.add_helo();
            self.mail.add(RCPT_TO, recipient);
        } else if after(b"DATA").is_some() {
            self.begin_data(out);
            self.mode = Mode::DataAsked;
        } else if after(b"RSET").is_some() {
            self.abandon_mail(out);
        } else if let Some((size, is_last)) = after(b"BDAT ").and_then(chunk) {
            self.begin_data(out);
            self.go_on_in_chunk(size, is_last, out);
        }
    }

    /// Each mail has the connection's name for the client.
    fn add_helo(&mut self) {
        self.helo.iter().for_each(|helo| self.mail.add(HELO, helo));
    }

    fn begin_data(&mut self, out: &mut Output) {
        self.add_helo();
        self.mail.has_data = true;
        self.mail.publish_news(out);
    }

    fn go_on_in_chunk(&mut self, left: usize, is_last: bool, out: &mut Output) {
        self.mode = if left > 0 { Mode::Chunk { left, is_last } } else { Mode::Commands };
        if left == 0 && is_last {
            self.end_mail(true, out);
        }
    }

    fn abandon_mail(&mut self, out: &mut Output) {
        if self.mail.has_begun() {
            self.end_mail(false, out);
        }
    }

    fn end_mail(&mut self, saw_its_end: bool, out: &mut Output) {
        std::mem::take(&mut self.mime).end(saw_its_end, &mut self.mail, out);
        self.mail.end(out);
        self.mode = Mode::Commands;
    }

    fn read_server(&mut self, mut input: &[u8]) -> Next {
        while let Some(piece) = self.lines[ToClient].next(&mut input) {
            let line = piece.bytes;
            if !piece.starts_line || line.get(3) == Some(&b'-') {
                continue;
            }
            if self.asked_for_tls && line.starts_with(b"220") {
                return Next::Switch { unread: input.len() };
            }
            // The greeting answers no command, but may be seen after the first.
            self.unanswered =
                self.unanswered.saturating_sub(usize::from(!line.starts_with(b"220")));
            let is_refusal = matches!(line, [b'4' | b'5', ..]);
            if self.mode == Mode::DataAsked && self.unanswered == 0 && is_refusal {
                self.mode = Mode::Commands;
            }
        }
        Next::Continue
    }
}

impl Parser for Smtp {
    fn feed(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) -> Next {
        if direction == ToClient {
            return self.read_server(bytes);
        }
        self.read_client(bytes, out);
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        self.lines[direction] = LinePieces::default();
        if direction == ToServer {
            self.mime.skip();
            if let Mode::Chunk { left, is_last } = self.mode {
                let missing = usize::try_from(length).unwrap_or(usize::MAX);
                self.go_on_in_chunk(left.saturating_sub(missing), is_last, out);
            }
        }
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        if direction == ToServer {
            let lines = std::mem::take(&mut self.lines[ToServer]);
            lines.unfinished().into_iter().for_each(|piece| self.read_line(piece, out));
            self.abandon_mail(out);
        }
    }

    /// A connection with no mail still has a record.
    fn close(&mut self, out: &mut Output) {
        if self.mail.id == 0 {
            self.mail.end(out);
        }
    }

    fn flush(&mut self, out: &mut Output) {
        self.mail.publish_news(out);
        self.mime.flush(&mut self.mail, out);
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        Some(Metadata::new(self.mail.id, |alert| match &self.helo {
            Some(helo) if !self.mail.has_begun() => {
                alert.object("smtp", |smtp| _ = smtp.member("helo", &helo[..]));
            }
            _ => eve::mail(alert, &self.mail),
        }))
    }

    fn transactions(&self) -> u64 {
        self.mail.id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>()
            + self.lines.iter().map(LinePieces::held_bytes).sum::<usize>()
            + self.helo.as_ref().map_or(0, |helo| helo.len())
            + self.mail.held_bytes()
            + self.mime.held_bytes()
    }
}
