//! Writes JSON objects straight into a buffer.
//!
//! EVE records have many optional members whose values lie in parsers' arenas. Written this way
//! they need no struct to mirror them, and no copy of any value.

use std::borrow::Cow;
use std::fmt;
use std::io::Write;

use super::escape::{is_plain, json_string, push_if_plain};

/// An object that is being written. A member whose value is `None` is left out.
pub struct Object<'a> {
    out: &'a mut Vec<u8>,
}

/// Appends an object, braces and all.
#[inline]
pub fn write_object(out: &mut Vec<u8>, members: impl FnOnce(&mut Object)) {
    out.push(b'{');
    members(&mut Object { out });
    out.push(b'}');
}

impl Object<'_> {
    /// `key` must need no escaping.
    #[inline(always)]
    pub fn member(&mut self, key: &'static str, value: impl Value) -> &mut Self {
        if value.is_present() {
            self.key(key);
            value.write(self.out);
        }
        self
    }

    #[inline(always)]
    pub fn object(&mut self, key: &'static str, members: impl FnOnce(&mut Object)) -> &mut Self {
        self.key(key);
        write_object(self.out, members);
        self
    }

    pub fn array<V: Value>(
        &mut self,
        key: &'static str,
        values: impl IntoIterator<Item = V>,
    ) -> &mut Self {
        self.list(key, values.into_iter().filter(V::is_present), |out, value| value.write(out))
    }

    /// As [`array`](Self::array), under any key.
    pub fn named_array<V: Value>(&mut self, key: &str, values: impl IntoIterator<Item = V>) {
        self.any_key(key);
        self.items(values, |out, value| value.write(out));
    }

    /// An array with an object for each item.
    pub fn objects<T>(
        &mut self,
        key: &'static str,
        items: impl IntoIterator<Item = T>,
        mut members: impl FnMut(&mut Object, T),
    ) -> &mut Self {
        self.list(key, items, |out, item| write_object(out, |object| members(object, item)))
    }

    /// Adds members that were written earlier.
    pub fn extend(&mut self, members: &Members) -> &mut Self {
        if !members.0.is_empty() {
            self.separate();
            self.out.extend_from_slice(&members.0);
        }
        self
    }

    fn list<T>(
        &mut self,
        key: &'static str,
        items: impl IntoIterator<Item = T>,
        write: impl FnMut(&mut Vec<u8>, T),
    ) -> &mut Self {
        self.key(key);
        self.items(items, write)
    }

    fn items<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Vec<u8>, T),
    ) -> &mut Self {
        self.out.push(b'[');
        for item in items {
            self.separate();
            write(self.out, item);
        }
        self.out.push(b']');
        self
    }

    /// Where it is inlined the key is a constant, and copying it takes a store or two.
    #[inline(always)]
    fn key(&mut self, key: &'static str) {
        const ROOM: usize = 32;
        let mut text = [b'"'; ROOM];
        if key.len() + 3 > ROOM {
            return self.any_key(key);
        }
        text[1..=key.len()].copy_from_slice(key.as_bytes());
        text[key.len() + 2] = b':';
        self.separate();
        push_prefix(self.out, &text, key.len() + 3);
    }

    #[inline(never)]
    fn any_key(&mut self, key: &str) {
        self.separate();
        json_string(self.out, key.as_bytes());
        self.out.push(b':');
    }

    #[inline(always)]
    fn separate(&mut self) {
        if !matches!(self.out.last(), None | Some(b'{' | b'[')) {
            self.out.push(b',');
        }
    }
}

/// Appends the first `length` bytes of `text`. Copying all of an array needs no call to `memcpy`.
#[inline(always)]
pub fn push_prefix<const N: usize>(out: &mut Vec<u8>, text: &[u8; N], length: usize) {
    let end = out.len() + length;
    out.extend_from_slice(text);
    out.truncate(end);
}

/// Some members of an object, already written, to be added to one later.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Members(Vec<u8>);

impl Members {
    pub fn new(members: impl FnOnce(&mut Object)) -> Members {
        let mut out = Vec::with_capacity(1000);
        members(&mut Object { out: &mut out });
        Members(out)
    }

    /// The object that has just these members.
    pub fn parse(&self) -> serde_json::Value {
        serde_json::from_slice(&[b"{", &self.0[..], b"}"].concat()).expect("we wrote it as JSON")
    }
}

pub trait Value {
    fn write(self, out: &mut Vec<u8>);

    fn is_present(&self) -> bool {
        true
    }
}

macro_rules! integers {
    ($wide:ty: $($integer:ty),+) => {$(
        impl Value for $integer {
            fn write(self, out: &mut Vec<u8>) {
                match u32::try_from(i128::from(self as $wide)) {
                    Ok(small @ ..100_000_000) => push_small(out, small),
                    _ => out.extend_from_slice(itoa::Buffer::new().format(self).as_bytes()),
                }
            }
        }
    )+};
}

integers!(u64: u8, u16, u32, u64, usize);
integers!(i64: i32, i64);

/// Appends a number of at most eight digits, which are all worked out at once, a byte each.
#[inline]
fn push_small(out: &mut Vec<u8>, number: u32) {
    let halves = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = ((halves * 10_486) >> 20) & 0x7f_0000_007f;
    let pairs = hundreds | (halves - 100 * hundreds) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | (pairs - 10 * tens) << 8;
    let zeros = (digits.trailing_zeros() / 8).min(7);
    let text = (digits | u64::from_le_bytes([b'0'; 8])) >> (8 * zeros);
    push_prefix(out, &text.to_le_bytes(), 8 - zeros as usize);
}

impl Value for bool {
    fn write(self, out: &mut Vec<u8>) {
        out.extend_from_slice(if self { b"true" } else { b"false" });
    }
}

impl Value for &str {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        json_string(out, self.as_bytes());
    }
}

impl Value for String {
    fn write(self, out: &mut Vec<u8>) {
        self.as_str().write(out);
    }
}

impl Value for &String {
    fn write(self, out: &mut Vec<u8>) {
        self.as_str().write(out);
    }
}

impl Value for &[u8] {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        if !push_if_plain(out, self) {
            json_string(out, text(self).as_bytes());
        }
    }
}

/// Captured bytes as EVE shows them: UTF-8 as it is, and otherwise each byte past ASCII as `\xNN`.
pub fn text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(2 * bytes.len());
    for &byte in bytes {
        match byte.is_ascii() {
            true => text.push(byte.into()),
            false => text.extend(byte.escape_ascii().map(char::from)),
        }
    }
    text.into()
}

/// The formatted text, as a string.
impl Value for fmt::Arguments<'_> {
    fn write(self, out: &mut Vec<u8>) {
        let start = out.len();
        out.push(b'"');
        _ = out.write_fmt(self);
        if is_plain(&out[start + 1..]) {
            out.push(b'"');
        } else {
            let text = out.split_off(start);
            json_string(out, &text[1..]);
        }
    }
}

impl<V: Value> Value for Option<V> {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        if let Some(value) = self {
            value.write(out);
        }
    }

    #[inline]
    fn is_present(&self) -> bool {
        self.as_ref().is_some_and(V::is_present)
    }
}

/// A value that serde writes: for objects whose keys are users' text.
pub struct Serde<T>(pub T);

impl<T: serde::Serialize> Value for Serde<T> {
    fn write(self, out: &mut Vec<u8>) {
        super::escape::json_value(out, &self.0);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn numbers_of_every_length_are_written_as_they_are_displayed() {
        let mut random = fastrand::Rng::with_seed(1);
        let powers = (0..19).flat_map(|exponent| [10i64.pow(exponent) - 1, 10i64.pow(exponent)]);
        let drawn = (0..20_000).map(|_| random.i64(..) >> random.u32(..64));
        for number in powers.chain(0..10_000).chain(drawn) {
            let mut out = Vec::new();
            number.write(&mut out);
            assert_eq!(out, number.to_string().as_bytes());
        }
    }

    #[test]
    fn members_nest_and_absent_ones_leave_no_trace() {
        let earlier = Members::new(|object| _ = object.member("bytes", &b"\"{\xff"[..]));
        let members = Members::new(|object| {
            object.member("none", None::<u8>).member("text", "[é\n").extend(&earlier);
            object.object("empty", |_| {}).array("list", [Some(1u8), None, Some(2)]);
            object.objects("each", [true, false], |inner, flag| _ = inner.member("flag", flag));
            object.member("a_key_that_is_longer_than_most_are", 1u8);
            object.member("shown", format_args!("{:02x}\\", 10));
        });
        let expected = json!({
            "text": "[é\n", "bytes": "\"{\\xff", "empty": {}, "list": [1, 2],
            "each": [{"flag": true}, {"flag": false}], "shown": "0a\\",
            "a_key_that_is_longer_than_most_are": 1,
        });
        assert_eq!(members.parse(), expected);
    }
}
