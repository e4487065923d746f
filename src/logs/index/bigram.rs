//! Pairs of bytes.

/// Two bytes that follow each other in a line. ASCII letters are held in lower case, so that one
/// index serves searches with and without `-i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bigram([u8; 2]);

impl Bigram {
    /// The length of a table that is indexed by [`Bigram::slot`].
    pub const SLOTS: usize = 1 << 16;

    /// `None` if either byte ends a line.
    #[inline]
    pub fn new(first: u8, second: u8) -> Option<Bigram> {
        (first != b'\n' && second != b'\n')
            .then_some(Bigram([first.to_ascii_lowercase(), second.to_ascii_lowercase()]))
    }

    /// The bigrams of `text`, in order.
    pub fn all_in(text: &[u8]) -> impl Iterator<Item = Bigram> {
        text.array_windows().filter_map(|&[first, second]| Bigram::new(first, second))
    }

    pub fn bytes(self) -> [u8; 2] {
        self.0
    }

    #[inline]
    pub fn slot(self) -> usize {
        usize::from(u16::from_le_bytes(self.0))
    }

    /// The pairs of bytes in a log that count as this bigram; some may be repeated.
    pub fn spellings(self) -> [[u8; 2]; 4] {
        let (lower, upper) = (self.0, self.0.map(|byte| byte.to_ascii_uppercase()));
        [lower, upper, [lower[0], upper[1]], [upper[0], lower[1]]]
    }
}
