//! Numbers of bytes, as people write them.

/// A number of bytes, as in `4096`, `64k`, `256M`, `256mb` or `1.5GiB`. Units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let shift = match unit {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    match (number.trim_end().parse::<f64>(), shift) {
        (Ok(number), Some(shift)) if number >= 0.0 => Ok((number * (1u64 << shift) as f64) as u64),
        _ => Err("give a size such as 4096, 64K, 256M or 2G".to_owned()),
    }
}

/// The shortest exact spelling that [`parse_size`] reads back.
pub fn format_size(bytes: u64) -> String {
    let power = if bytes == 0 { 0 } else { (bytes.trailing_zeros() / 10).min(4) };
    format!("{}{}", bytes >> (10 * power), ["", "K", "M", "G", "T"][power as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_the_usual_units() {
        for (text, size) in
            [("0", 0), ("64k", 64 << 10), ("256 MB", 256 << 20), ("1.5GiB", 3 << 29)]
        {
            assert_eq!(parse_size(text), Ok(size), "{text}");
            assert_eq!(parse_size(&format_size(size)), Ok(size), "{text}");
        }
        for text in ["", "M", "-1", "12 parsecs", "inf", "1e9"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
