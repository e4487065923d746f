//! The built-in model: what anyone knows of traffic, fitted to no capture.
//!
//! Traffic is taken to be part random (encrypted or compressed), part text, and part binary records
//! full of zeros and small numbers.

use std::sync::LazyLock;

use super::{Costs, QUAD_BITS, UNKNOWN, cost, quad_slot};

/// The share of each letter in English, in thousandths.
const LETTERS: [u8; 26] = [
    80, 15, 34, 38, 120, 22, 20, 40, 72, 2, 8, 42, 28, 68, 74, 24, 2, 62, 66, 88, 28, 11, 17, 4,
    17, 2,
];

/// Pairs of letters that English, and so code and host names, favour.
const COMMON_PAIRS: &str = "th he in er an re on at en nd ti es or te of ed is it al ar st to nt ng se ha as ou io le \
    ve co me de hi ri ro ic ne ea ra ce li ch ll be ma si om ur ca el ta la ns di fo ho pe ec pr no ct us ac ot il tr";

/// Phrases of common protocols and formats, by how often each occurs in a byte of traffic.
const PHRASES: [(f64, &[&[u8]]); 4] = [
    (3e-2, &[b"\0\0\0\0"]),
    (1e-3, &[b"    ", b"\xff\xff\xff\xff", b"\0\0\0\x01\0\0\0", b"0000"]),
    (
        1e-4,
        &[
            b" http/1.1\r\nhost: www.",
            b"\r\n\r\nhttp/1.1 200 ok\r\n",
            b"get /",
            b".com\r\n",
            b".com/",
            b"\x03com\0\0\x01\0\x01",
            b"\r\nuser-agent: mozilla/5.0 (windows nt ",
            b"\r\naccept: */*\r\naccept-encoding: gzip, deflate\r\naccept-language: en-us",
            b"\r\nconnection: keep-alive\r\n",
            b"\r\ncontent-type: text/html; charset=utf-8\r\ncontent-length: ",
            b" application/",
            b" gmt\r\nserver: ",
            b"\r\ndate: ",
            b"http://www.",
            b"https://",
            b" the ",
            b" and ",
            b"tion ",
            b"\x17\x03\x03\0",
            b"\x16\x03\x03\0",
            b"\x16\x03\x01\0",
            b"\t\t\t\t",
            b"----",
            b"aaaa",
        ],
    ),
    (
        2e-5,
        &[
            b"post /index.php?id=",
            b".html .net/ .org/ .js .css .png .jpg .gif .xml .json",
            b"\r\ncache-control: no-cache, max-age=\r\npragma: \r\nexpires: \r\nlast-modified: \r\netag: \"",
            b"\r\nreferer: \r\nset-cookie: ; path=/; domain=\r\nlocation: \r\nvary: \r\nauthorization: ",
            b"\r\ntransfer-encoding: chunked\r\nconnection: close\r\naccept-ranges: bytes\r\n",
            b"; win64; x64) applewebkit/537.36 (khtml, like gecko) chrome/ safari/ firefox/ (compatible; msie ",
            b"text/plain text/javascript image/ xhtml+xml;q=0.9, octet-stream x-www-form-urlencoded",
            b"<html><head><title><meta name=\"<link rel=\"<body><div class=\"</div></span></a></li></td></p>",
            b"<script type=\"</script><a href=\"<img src=\" style=\" width=\" height=\" value=\" id=\" content=\"",
            b"<?xml version=\"1.0\" encoding=\" xmlns:",
            b"function( return var this. document. window. length null true false else string object \":\"\",\"",
            b" for that with this from have not are you ing ment error failed info user data file time request ",
            b"google microsoft windows apple amazon cloud mail login admin update service client session default",
            b"\r\nfrom: \r\nto: \r\nsubject: \r\nvia: sip/2.0 192.168. 127.0.0.1",
            b"\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x0b\x05\0",
            b"\x06\x08\x2b\x06\x01\x05\x05\x07 \x06\x03\x55\x04\x03 \x06\x03\x55\x1d certificate authority",
            b"\xffsmb \xfesmb\x40\0 \x03www \x03net\0 \x03org\0 \xc0\x0c\0\x01\0\x01\0\0",
            b"abcdefghijklmnopqrstuvwxyz 0123456789",
        ],
    ),
];

/// The shares of random bytes, text and binary records.
const SHARES: [f64; 3] = [0.5, 0.3, 0.2];

pub fn costs() -> Costs {
    let sources = [random, text, binary].map(normalised);
    let mut costs = Costs {
        first: [0; 256],
        next: Vec::with_capacity(256),
        quads: vec![UNKNOWN; 1 << QUAD_BITS],
    };
    // A byte tells which source is likely speaking, and the next byte comes from the same one. Rows
    // are shared between bytes that tell nearly the same, which keeps start-up short.
    let mut rows: Vec<([u8; 3], [u8; 256])> = Vec::new();
    for byte in 0..256 {
        let joint: [f64; 3] = std::array::from_fn(|source| SHARES[source] * sources[source][byte]);
        let total: f64 = joint.iter().sum();
        costs.first[byte] = cost(total);
        let weights = joint.map(|part| (part / total * 8.0).round() as u8);
        let row =
            rows.iter().find(|(known, _)| *known == weights).map(|&(_, row)| row).unwrap_or_else(
                || {
                    let row = mixture(&sources, weights.map(|weight| f64::from(weight) + 0.1));
                    rows.push((weights, row));
                    row
                },
            );
        costs.next.push(row);
    }
    favour_common_pairs(&mut costs);
    for (frequency, phrases) in PHRASES {
        for quad in phrases.iter().flat_map(|phrase| phrase.array_windows()) {
            let known = &mut costs.quads[quad_slot(u32::from_be_bytes(*quad))];
            *known = cost(frequency).min(*known);
        }
    }
    costs
}

/// The chance of each byte, case kept, in the traffic that is hardest on a filter: mostly text.
pub fn plain_bytes() -> &'static [f32; 256] {
    static CHANCES: LazyLock<[f32; 256]> = LazyLock::new(|| {
        let [text, binary] = [text, binary].map(normalised);
        std::array::from_fn(|byte| {
            let lower = usize::from((byte as u8).to_ascii_lowercase());
            let case = match byte as u8 {
                b'A'..=b'Z' => 0.15,
                b'a'..=b'z' => 0.85,
                _ => 1.0,
            };
            (case * (0.75 * text[lower] + 0.25 * binary[lower])) as f32
        })
    });
    &CHANCES
}

fn mixture(sources: &[[f64; 256]; 3], weights: [f64; 3]) -> [u8; 256] {
    let total: f64 = weights.iter().sum();
    std::array::from_fn(|byte| {
        cost(sources.iter().zip(weights).map(|(source, it)| source[byte] * it / total).sum())
    })
}

fn favour_common_pairs(costs: &mut Costs) {
    let letters = usize::from(b'a')..=usize::from(b'z');
    for row in &mut costs.next[letters.clone()] {
        row[letters.clone()].iter_mut().for_each(|cost| *cost += 2);
    }
    for pair in COMMON_PAIRS.split(' ').map(str::as_bytes) {
        costs.next[usize::from(pair[0])][usize::from(pair[1])] -= 6;
    }
    costs.next[usize::from(b'\r')][usize::from(b'\n')] = cost(0.5);
    costs.next[0][0] = cost(0.6);
}

/// A source's probabilities over lower-case bytes.
fn normalised(weight: fn(u8) -> f64) -> [f64; 256] {
    let total: f64 = (0..=255).map(weight).sum();
    let mut probabilities = [0.0; 256];
    for byte in 0..=255u8 {
        probabilities[usize::from(byte.to_ascii_lowercase())] += weight(byte) / total;
    }
    probabilities
}

fn random(_: u8) -> f64 {
    1.0
}

fn text(byte: u8) -> f64 {
    match byte {
        b'a'..=b'z' => 0.6 * f64::from(LETTERS[usize::from(byte - b'a')]) + 1.0,
        b' ' => 80.0,
        b'0' | b'1' | b'2' | b'.' | b'/' | b'"' | b'\n' => 18.0,
        b'3'..=b'9' | b'-' | b'=' | b':' | b',' | b'\r' => 10.0,
        b'<' | b'>' | b';' | b'_' | b'(' | b')' | b'\t' => 5.0,
        b'%' | b'&' | b'\'' | b'+' | b'{' | b'}' => 2.0,
        b'!'..=b'@' | b'['..=b'~' => 0.7,
        _ => 0.01,
    }
}

fn binary(byte: u8) -> f64 {
    match byte {
        0 => 400.0,
        1 | 0xff => 35.0,
        2..=4 => 18.0,
        5..=8 | 0x10 | 0x20 | 0x30 | 0x40 | 0x80 | 0xc0 => 8.0,
        9..=0x1f => 3.0,
        _ => 1.0,
    }
}
