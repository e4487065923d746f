//! The options written after a pattern's closing slash.

bitflags::bitflags! {
    /// Options for a whole pattern.
    #[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
    pub struct Flags: u8 {
        /// `i`: ASCII letters match in either case.
        const CASELESS = 1;
        /// `s`: a dot matches a newline too.
        const DOT_ALL = 1 << 1;
        /// `m`: `^` and `$` match at each line.
        const MULTI_LINE = 1 << 2;
        /// `x`: white space and `#` comments are ignored.
        const EXTENDED = 1 << 3;
        /// `A`: a match starts at the first byte of the text.
        const ANCHORED = 1 << 4;
        /// `E`: `$` does not match before a last newline.
        const DOLLAR_END_ONLY = 1 << 5;
        /// `G`: repeats are lazy, and `?` makes them greedy.
        const UNGREEDY = 1 << 6;
    }
}

impl Flags {
    /// The flag that one of the letters `i s m x A E G` stands for.
    pub fn from_letter(letter: u8) -> Option<Flags> {
        Some(match letter {
            b'i' => Flags::CASELESS,
            b's' => Flags::DOT_ALL,
            b'm' => Flags::MULTI_LINE,
            b'x' => Flags::EXTENDED,
            b'A' => Flags::ANCHORED,
            b'E' => Flags::DOLLAR_END_ONLY,
            b'G' => Flags::UNGREEDY,
            _ => return None,
        })
    }
}
