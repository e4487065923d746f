//! Messages with their bodies decompressed, for people to read.

use memchr::memmem;

use super::headers::has_word;
use super::inflate::{self, Inflater};
use crate::proto::lines::{after_prefix, take_line};
use crate::proto::reader::take_up_to;

pub struct Decompressed {
    pub bytes: Vec<u8>,
    /// No body was damaged, and nothing lay past the limit.
    pub is_whole: bool,
}

/// The HTTP/1 messages that one end `sent`, up to `limit` bytes. `None` if no body was compressed.
pub fn decompress_bodies(mut sent: &[u8], limit: usize) -> Option<Decompressed> {
    let (mut bytes, mut is_whole, mut was_compressed) = (Vec::new(), true, false);
    while let Some(blank) = memmem::find(sent, b"\r\n\r\n").filter(|_| bytes.len() <= limit) {
        let head = take_up_to(blank + 4, &mut sent);
        bytes.extend_from_slice(head);
        let before = sent;
        let body = take_body(head, &mut sent);
        let codings = header(head, b"content-encoding:").and_then(inflate::layers);
        let mut layers: Vec<_> =
            codings.into_iter().flatten().map(|it| Inflater::with_limit(it, limit + 1)).collect();
        let start = bytes.len();
        if !layers.is_empty() {
            let report = inflate::run(&mut layers, &body, &mut |piece| {
                bytes.extend_from_slice(piece);
                bytes.len() <= limit
            });
            is_whole &= !report.failed;
        }
        if bytes.len() == start || bytes[start..] == body {
            bytes.truncate(start);
            bytes.extend_from_slice(&before[..before.len() - sent.len()]);
        } else {
            was_compressed = true;
        }
    }
    bytes.extend_from_slice(sent);
    is_whole &= bytes.len() <= limit;
    bytes.truncate(limit);
    was_compressed.then_some(Decompressed { bytes, is_whole })
}

fn header<'a>(head: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let mut lines = head.split(|&byte| byte == b'\n');
    lines.find_map(|line| after_prefix(line, name)).map(<[u8]>::trim_ascii)
}

/// The body that follows `head`, without its chunks' sizes.
fn take_body(head: &[u8], sent: &mut &[u8]) -> Vec<u8> {
    let number =
        |digits: &[u8], radix| usize::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    if !header(head, b"transfer-encoding:").is_some_and(|coding| has_word(coding, b"chunked")) {
        let length = header(head, b"content-length:").and_then(|digits| number(digits, 10));
        let unstated = if header(head, b"content-encoding:").is_some() { usize::MAX } else { 0 };
        return take_up_to(length.unwrap_or(unstated), sent).to_vec();
    }
    let mut body = Vec::new();
    loop {
        let digits = sent.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        let Some(size) = number(&sent[..digits], 16) else { return body };
        take_line(sent);
        body.extend_from_slice(take_up_to(size, sent));
        take_line(sent);
        if size == 0 {
            return body;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::testing::{gzip, with_body};

    const TEXT: &[u8] = b"a text, a text, a text";

    fn shown(sent: &[u8], limit: usize) -> Option<(String, bool)> {
        decompress_bodies(sent, limit).map(|it| (String::from_utf8(it.bytes).unwrap(), it.is_whole))
    }

    #[test]
    fn each_coding_is_undone_whatever_frames_the_body() {
        // Brotli's form for bytes that are stored as they are.
        let brotli =
            [&((TEXT.len() as u32 - 1) << 4 | 1 << 20).to_le_bytes()[..3], TEXT, &[3]].concat();
        let zstd = zstd::encode_all(TEXT, 1).unwrap();
        for (coding, body) in [("gzip", gzip(TEXT)), ("br", brotli), ("zstd", zstd)] {
            let head = format!("HTTP/1.1 200 OK\r\nContent-Encoding: {coding}\r\n");
            let (size, rest) = (format!("{:x}", body.len() - 2), &body[2..]);
            let chunks =
                [b"2\r\n", &body[..2], b"\r\n", size.as_bytes(), b";a\r\n", rest, b"\r\n0\r\n\r\n"];
            for (framing, framed) in [
                (format!("Content-Length: {}\r\n\r\n", body.len()), body.clone()),
                ("Transfer-Encoding: chunked\r\n\r\n".to_owned(), chunks.concat()),
            ] {
                let head = head.clone() + &framing;
                let sent = [head.as_bytes(), &framed].concat().repeat(2);
                let expected = (head + str::from_utf8(TEXT).unwrap()).repeat(2);
                assert_eq!(shown(&sent, 1000), Some((expected, true)), "{coding}");
            }
        }
    }

    #[test]
    fn a_long_body_is_cut_and_a_plain_one_is_left() {
        let head = "HTTP/1.1 200 OK\r\nContent-Encoding: gzip";
        let (text, is_whole) = shown(&with_body(head, &gzip(&[b'a'; 100_000])), 500).unwrap();
        assert!(text.len() == 500 && text.ends_with("aaaa") && !is_whole);
        assert_eq!(shown(&with_body(head, TEXT), 500), None);
        assert_eq!(shown(&with_body("HTTP/1.1 200 OK", TEXT), 500), None);
    }
}
