//! The small grammars that many keywords share: numbers, comparisons, quoted strings and lists.

use super::model::Comparison;
use super::problem::{Parsed, excerpt, fault, unknown};

/// The trimmed parts of a list with commas.
pub fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split([',']).map(str::trim_ascii)
}

/// The first word of `text`, and the trimmed rest.
pub fn first_word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    (&text[..end], text[end..].trim_ascii())
}

/// Whether `text` starts with `!`, and the rest.
pub fn negation(text: &str) -> (bool, &str) {
    text.strip_prefix('!').map_or((false, text), |rest| (true, rest.trim_ascii_start()))
}

/// `text` without the quotes around it, if it has them.
pub fn unquoted(text: &str) -> &str {
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text)
}

/// What stands between the opening quote and the last one, and what follows that.
pub fn quoted(text: &str) -> Parsed<(&str, &str)> {
    let Some(inside) = text.strip_prefix('"') else {
        return Err(fault(text, "the value must be in double quotes"));
    };
    let closing = inside.bytes().rposition(|byte| byte == b'"');
    let closing = closing.ok_or_else(|| fault(text, "the closing quote is missing"))?;
    Ok((&inside[..closing], inside[closing + 1..].trim_ascii()))
}

/// The position of the first `target` that no backslash escapes.
pub fn find_unescaped(text: &str, target: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    memchr::memchr_iter(target, bytes)
        .find(|&at| bytes[..at].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 0)
}

/// The meaning of `word`, in any case, among the `choices` for `what`.
pub fn choice<T: Clone>(what: &str, word: &str, choices: &[(&str, T)]) -> Parsed<T> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)) {
        Some((_, meaning)) => Ok(meaning.clone()),
        None => Err(unknown(what, word, choices.iter().map(|&(name, _)| name))),
    }
}

/// A decimal or `0x` number from `min` to `max`.
pub fn number_in<T>(text: &str, min: T, max: T) -> Parsed<T>
where
    T: Copy + Into<i128> + TryFrom<i128>,
{
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let magnitude = match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => digits.parse(),
    };
    let (min, max) = (min.into(), max.into());
    let value = magnitude.ok().map(|magnitude| sign * i128::from(magnitude));
    let value = value.filter(|value| (min..=max).contains(value));
    value.and_then(|value| T::try_from(value).ok()).ok_or_else(|| {
        let found = if text.is_empty() { "nothing".into() } else { format!("`{}`", excerpt(text)) };
        fault(text, format!("expected a number from {min} to {max}, found {found}"))
    })
}

pub fn number(text: &str) -> Parsed<u32> {
    number_in(text, 0, u32::MAX)
}

/// A number, perhaps with a unit. As in Suricata, a kilobyte has 1,024 bytes.
pub fn integer(text: &str, largest: u64) -> Parsed<u64> {
    const UNITS: [(&str, u32); 6] =
        [("kb", 10), ("kib", 10), ("mb", 20), ("mib", 20), ("gb", 30), ("gib", 30)];
    let with_unit = UNITS.iter().find_map(|&(unit, shift)| {
        let (digits, end) = text.split_at_checked(text.len().checked_sub(unit.len())?)?;
        end.eq_ignore_ascii_case(unit).then_some((digits.trim_ascii_end(), shift))
    });
    let (digits, shift) = with_unit.unwrap_or((text, 0));
    Ok(number_in(digits, 0, largest >> shift)? << shift)
}

/// `5`, `!5`, `<5`, `>=5`, `1<>9` or `1-9` (without the ends), `1<=>9` (with them), or `&6=2`.
pub fn comparison(text: &str, largest: u64) -> Parsed<Comparison> {
    comparison_of(text, largest, |number| integer(number, largest))
}

/// A [`comparison`] of the values that `read` reads.
pub fn comparison_of(
    text: &str,
    largest: u64,
    read: impl Fn(&str) -> Parsed<u64>,
) -> Parsed<Comparison> {
    if let Some(test) = text.strip_prefix('&') {
        return masked(test, largest, |value| read(value.trim_ascii()));
    }
    let read = |value: &str| read(value.trim_ascii()).map(i128::from);
    let (negated, test) = negation(text);
    let dashed =
        || test.split_once('-').filter(|(low, _)| read(test).is_err() && read(low).is_ok());
    let (min, max) = if let Some((low, high)) = test.split_once("<=>") {
        (read(low)?, read(high)?)
    } else if let Some((low, high)) = test.split_once("<>").or_else(dashed) {
        (read(low)? + 1, read(high)? - 1)
    } else {
        let value = test.trim_start_matches(['<', '>', '=']);
        let (operator, value) = (&test[..test.len() - value.len()], read(value)?);
        match operator {
            "" | "=" | "==" => (value, value),
            "<" => (0, value - 1),
            "<=" => (0, value),
            ">" => (value + 1, largest.into()),
            ">=" => (value, largest.into()),
            _ => return Err(unknown("comparison", operator, ["=", "!=", "<", "<=", ">", ">="])),
        }
    };
    if min > max {
        let never = fault(text, format!("no number satisfies `{}`", excerpt(text)));
        let is_range = test.starts_with(|first: char| first.is_ascii_digit());
        return Err(if is_range { never.help("a range excludes both of its ends") } else { never });
    }
    Ok(Comparison { negated, ..Comparison::range(min as u64, max as u64) })
}

/// `MASK=BITS` or `MASK!=BITS`.
fn masked(text: &str, largest: u64, read: impl Fn(&str) -> Parsed<u64>) -> Parsed<Comparison> {
    let (mask, bits) = text
        .split_once('=')
        .ok_or_else(|| fault(text, "expected `&MASK=BITS` or `&MASK!=BITS`"))?;
    let (mask, negated) = mask.strip_suffix('!').map_or((mask, false), |mask| (mask, true));
    let (mask, bits) = (read(mask)?, read(bits)?);
    if mask == 0 || bits & !mask != 0 {
        return Err(fault(text, "the mask does not cover the bits to compare"));
    }
    Ok(Comparison { min: 0, max: largest, mask, bits, negated })
}

/// The bytes of a `content` string: text, `|0d 0a|` and escapes.
pub fn content_bytes(text: &str) -> Parsed<Box<[u8]>> {
    if memchr::memchr3(b'|', b'\\', b'"', text.as_bytes()).is_none() {
        return Ok(text.as_bytes().into());
    }
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = memchr::memchr3(b'|', b'\\', b'"', rest.as_bytes()) {
        bytes.extend_from_slice(&rest.as_bytes()[..at]);
        let (mark, after) = rest[at..].split_at(1);
        rest = match (mark, after.as_bytes().first()) {
            ("|", _) => {
                let (hex, after) = after.split_once('|').ok_or_else(|| {
                    fault(&rest[at..], "the `|` that ends the hexadecimal bytes is missing")
                        .help("write |7c| for the character itself")
                })?;
                push_hex(&mut bytes, hex)?;
                after
            }
            ("\\", Some(&escaped @ (b';' | b':' | b'"' | b'\\' | b'|'))) => {
                bytes.push(escaped);
                &after[1..]
            }
            ("\\", _) => {
                return Err(fault(mark, "a backslash can only escape one of ; : \" \\ |")
                    .help("write |5c| for a backslash, and |0d 0a| for \\r\\n"));
            }
            _ => {
                return Err(fault(mark, "a quote inside the string")
                    .help("end the option with `;`, or write |22| for a quote"));
            }
        };
    }
    bytes.extend_from_slice(rest.as_bytes());
    Ok(bytes.into())
}

/// Appends the bytes that pairs of hexadecimal digits spell.
pub fn push_hex(bytes: &mut Vec<u8>, hex: &str) -> Parsed<()> {
    let mut high = None;
    for (at, character) in hex.char_indices() {
        match (character.to_digit(16), high) {
            (Some(digit), None) => high = Some(digit),
            (Some(low), Some(digit)) => {
                bytes.push((digit << 4 | low) as u8);
                high = None;
            }
            (None, _) if character.is_ascii_whitespace() || character == ',' => {}
            (None, _) => {
                let culprit = &hex[at..at + character.len_utf8()];
                return Err(fault(culprit, format!("`{culprit}` is not a hexadecimal digit")));
            }
        }
    }
    match high {
        Some(_) => Err(fault(hex, "an odd number of hexadecimal digits").help("a byte takes two")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comparisons_hold_for_the_right_numbers() {
        for (text, expected) in [
            ("3", "3"),
            ("!3", "01245"),
            ("!= 3", "01245"),
            ("<3", "012"),
            ("<=3", "0123"),
            ("> 3", "45"),
            (">=0x3", "345"),
            ("1<>4", "23"),
            ("1 - 4", "23"),
            ("1<=>4", "1234"),
            ("!1-4", "0145"),
            ("&0x3=1", "15"),
            ("& 6 != 0", "2345"),
        ] {
            let comparison = comparison(text, 255).unwrap();
            let holding = (0..=5).filter(|&number| comparison.holds(number));
            assert_eq!(holding.map(|n| n.to_string()).collect::<String>(), expected, "{text}");
        }
        for text in ["", "<0", ">255", "256", "4<>5", "-1", "=<3", "3x", "1kb", "&1=2", "&1"] {
            assert!(comparison(text, 255).is_err(), "{text}");
        }
        assert_eq!(comparison(">=2KiB", 4096).unwrap(), Comparison::range(2048, 4096));
    }

    #[test]
    fn content_strings_mix_text_hex_and_escapes() {
        assert_eq!(&*content_bytes(r#"a|0d0A 00|\;\"\\é"#).unwrap(), b"a\r\n\0;\"\\\xc3\xa9");
        for text in ["|0|", "|0d", "|0g|", r"\n", "a\"b", "\\"] {
            assert!(content_bytes(text).is_err(), "{text}");
        }
    }
}
