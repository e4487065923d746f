//! Acceleration: passing, 32 bytes at a time, over the bytes that leave a state as it is.

use crate::engine::simd;

/// A set of bytes laid out for two shuffles: a byte's low four bits and its top bit choose an
/// entry, and its other three bits choose a bit of that.
#[derive(Clone, Copy, Debug, Default)]
pub struct AccelSet([u8; 32]);

impl FromIterator<u8> for AccelSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> AccelSet {
        let mut set = AccelSet::default();
        bytes.into_iter().for_each(|byte| set.insert(byte));
        set
    }
}

impl AccelSet {
    fn place(byte: u8) -> (usize, u8) {
        (usize::from(byte & 15 | byte >> 7 << 4), 1 << (byte >> 4 & 7))
    }

    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        let (entry, bit) = AccelSet::place(byte);
        self.0[entry] & bit != 0
    }

    pub fn entries(&self) -> &[u8; 32] {
        &self.0
    }

    pub fn insert(&mut self, byte: u8) {
        let (entry, bit) = AccelSet::place(byte);
        self.0[entry] |= bit;
    }

    pub fn union(self, other: AccelSet) -> AccelSet {
        AccelSet(std::array::from_fn(|entry| self.0[entry] | other.0[entry]))
    }

    #[inline]
    pub fn intersection(self, other: AccelSet) -> AccelSet {
        AccelSet(std::array::from_fn(|entry| self.0[entry] & other.0[entry]))
    }

    /// How many bytes at the start of `text` are in the set.
    #[inline(always)]
    pub fn run_length(&self, text: &[u8]) -> usize {
        if let Some(length) = simd::run_length(&self.0, text) {
            return length;
        }
        text.iter().take_while(|&&byte| self.contains(byte)).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_first_outsider_at_every_offset_of_every_length() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..=130 {
            for place in 0..=len {
                let outsider = random.u8(..);
                let set: AccelSet = (0..=255).filter(|&byte| byte != outsider).collect();
                let other = |_| outsider.wrapping_add(random.u8(1..));
                let mut text: Vec<u8> = (0..len).map(other).collect();
                if let Some(byte) = text.get_mut(place) {
                    *byte = outsider;
                }
                assert_eq!(set.run_length(&text), place, "{outsider} in {len} bytes");
            }
        }
    }
}
