//! Strings of EVE records that are made as they are written, with no allocation.

use super::hex::{LOWER, digits, push_hex};
use crate::text::escape::is_plain;
use crate::text::json::Value;

/// The bytes that a function appends.
pub struct Text<F: FnOnce(&mut Vec<u8>)>(pub F);

impl<F: FnOnce(&mut Vec<u8>)> Value for Text<F> {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        let start = out.len();
        out.push(b'"');
        (self.0)(out);
        if is_plain(&out[start + 1..]) {
            out.push(b'"');
        } else {
            let text = out.split_off(start);
            Value::write(&text[1..], out);
        }
    }
}

pub fn hex(bytes: &[u8], separator: Option<u8>) -> impl Value {
    Text(move |out| push_hex(out, bytes, LOWER, separator))
}

pub fn uuid(bytes: [u8; 16]) -> impl Value {
    Text(move |out| out.extend(uuid_digits(bytes)))
}

/// The 32 digits of `bytes`, in their five groups.
pub fn uuid_digits(bytes: [u8; 16]) -> [u8; 36] {
    let (all, mut text) = (digits::<32>(&bytes), [b'-'; 36]);
    for (dashes, group) in [0..8, 8..12, 12..16, 16..20, 20..32].into_iter().enumerate() {
        text[group.start + dashes..group.end + dashes].copy_from_slice(&all[group]);
    }
    text
}

/// Several strings as one.
pub fn concatenated<const N: usize>(parts: [&str; N]) -> impl Value {
    Text(move |out| parts.iter().for_each(|part| out.extend_from_slice(part.as_bytes())))
}

/// An IPv4 address, or an IPv6 address in full. Bytes of another length give an empty string.
pub fn address(bytes: &[u8]) -> impl Value {
    Text(move |out| match bytes.len() {
        4 => push_joined(out, bytes, b".", |out, &byte| push_decimal(out, byte)),
        16 => push_joined(out, bytes.chunks(2), b":", |out, two| push_hex(out, two, LOWER, None)),
        _ => {}
    })
}

#[inline]
pub fn push_decimal(out: &mut Vec<u8>, number: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

#[inline]
pub fn push_joined<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    separator: &[u8],
    mut push: impl FnMut(&mut Vec<u8>, T),
) {
    for (at, item) in items.into_iter().enumerate() {
        if at > 0 {
            out.extend_from_slice(separator);
        }
        push(out, item);
    }
}
