//! Times and addresses in JSON. Every record has several, and `fmt` would be most of its cost.

use std::cell::Cell;
use std::net::IpAddr;

use jiff::civil::Date;

use crate::report::alerts::FullAddress;
use crate::text::json::Value;
use crate::types::Timestamp;

const SECONDS_IN_DAY: u64 = 24 * 60 * 60;

impl Value for Timestamp {
    fn write(self, out: &mut Vec<u8>) {
        let mut text = *b"\"0000-00-00T00:00:00.000000+0000\"";
        let mut put = |at: usize, pair: u32| {
            text[at..at + 2].copy_from_slice(&[pair / 10, pair % 10].map(|it| b'0' + it as u8));
        };
        let (date, second) = (date(self), (self.seconds() % SECONDS_IN_DAY) as u32);
        let (year, micros) = (date.year() as u32, self.subsec_micros());
        put(1, year / 100);
        put(3, year % 100);
        put(6, date.month() as u32);
        put(9, date.day() as u32);
        put(12, second / 3600);
        put(15, second / 60 % 60);
        put(18, second % 60);
        put(21, micros / 10_000);
        put(23, micros / 100 % 100);
        put(25, micros % 100);
        out.extend_from_slice(&text);
    }
}

/// Records come in the order of time, so the last one's date is nearly always the answer.
fn date(time: Timestamp) -> Date {
    thread_local!(static LATEST: Cell<Option<(u64, Date)>> = const { Cell::new(None) });
    let day = time.seconds() / SECONDS_IN_DAY;
    let known = LATEST.get().filter(|&(latest, _)| latest == day);
    let (_, date) = known.unwrap_or_else(|| (day, time.utc().date()));
    LATEST.set(Some((day, date)));
    date
}

impl Value for FullAddress {
    fn write(self, out: &mut Vec<u8>) {
        let mut separator = b'"';
        match self.0 {
            IpAddr::V4(address) => {
                for octet in address.octets() {
                    out.push(std::mem::replace(&mut separator, b'.'));
                    octet.write(out);
                }
            }
            IpAddr::V6(address) => {
                for segment in address.segments() {
                    out.push(std::mem::replace(&mut separator, b':'));
                    let digit =
                        |shift: u16| b"0123456789abcdef"[usize::from(segment >> shift & 15)];
                    out.extend([12, 8, 4, 0].map(digit));
                }
            }
        }
        out.push(b'"');
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Display;

    use super::*;

    fn assert_written_as_displayed(value: impl Value + Display + Copy) {
        let mut out = Vec::new();
        value.write(&mut out);
        assert_eq!(String::from_utf8(out).unwrap(), format!("\"{value}\""));
    }

    #[test]
    fn values_are_written_as_they_are_displayed() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            assert_written_as_displayed(Timestamp(random.u64(..) >> random.u32(..8)));
            assert_written_as_displayed(FullAddress(random.u32(..).to_be_bytes().into()));
            assert_written_as_displayed(FullAddress(random.u128(..).to_be_bytes().into()));
        }
    }
}
