//! Turns a text file, as people's editors save it, into UTF-8.

use std::borrow::Cow;

/// How a file's characters are stored, as far as its first bytes tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, or a single-byte code page.
    Bytes,
    Utf16Le,
    Utf16Be,
}

/// The encoding of a file that starts with `head`, and the length of its byte-order mark.
pub fn sniff(head: &[u8]) -> (Encoding, usize) {
    match head {
        [0xEF, 0xBB, 0xBF, ..] => (Encoding::Bytes, 3),
        [0xFF, 0xFE, ..] => (Encoding::Utf16Le, 2),
        [0xFE, 0xFF, ..] => (Encoding::Utf16Be, 2),
        _ => (unmarked_encoding(head), 0),
    }
}

/// UTF-16 without a mark shows in mostly ASCII text: nearly every other byte is zero.
fn unmarked_encoding(head: &[u8]) -> Encoding {
    let (pairs, _) = head[..head.len().min(256)].as_chunks::<2>();
    let mostly_ascii = |low: usize| {
        let ascii = pairs.iter().filter(|pair| pair[1 - low] == 0 && pair[low] != 0);
        pairs.len() >= 2 && ascii.count() * 4 > pairs.len() * 3
    };
    match (mostly_ascii(0), mostly_ascii(1)) {
        (true, _) => Encoding::Utf16Le,
        (_, true) => Encoding::Utf16Be,
        _ => Encoding::Bytes,
    }
}

/// A whole file as text, without its byte-order mark. Valid UTF-8 is not copied.
pub fn to_text(mut bytes: Vec<u8>) -> String {
    let (encoding, mark) = sniff(&bytes);
    bytes.drain(..mark);
    match encoding {
        Encoding::Utf16Le => from_utf16(&bytes, u16::from_le_bytes),
        Encoding::Utf16Be => from_utf16(&bytes, u16::from_be_bytes),
        Encoding::Bytes => String::from_utf8(bytes)
            .unwrap_or_else(|mixed| utf8_or_latin1(mixed.as_bytes()).into_owned()),
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

/// Reads what is UTF-8 as UTF-8 and every other byte as Latin-1, so that none is lost.
pub fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    Cow::Owned(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = "msg:\"café\";\n";
        let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let (little, big): (Vec<u8>, Vec<u8>) = (utf16(u16::to_le_bytes), utf16(u16::to_be_bytes));
        for saved in [
            text.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", text.as_bytes()].concat(),
            [b"\xFF\xFE", &little[..]].concat(),
            [b"\xFE\xFF", &big[..]].concat(),
            little,
            big,
            b"msg:\"caf\xE9\";\n".to_vec(),
        ] {
            assert_eq!(to_text(saved), text);
        }
    }
}
