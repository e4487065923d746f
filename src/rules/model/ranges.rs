//! Sets of addresses and ports, as sorted ranges.

use std::net::IpAddr;

/// An unsigned integer that ranges are made of.
pub trait Point: Copy + Ord {
    const MIN: Self;
    const MAX: Self;
    fn next(self) -> Option<Self>;
    fn previous(self) -> Option<Self>;
}

macro_rules! points {
    ($($integer:ty),+) => {$(
        impl Point for $integer {
            const MIN: Self = 0;
            const MAX: Self = <$integer>::MAX;

            fn next(self) -> Option<Self> {
                self.checked_add(1)
            }

            fn previous(self) -> Option<Self> {
                self.checked_sub(1)
            }
        }
    )+};
}

points!(u16, u32, u128);

/// Inclusive ranges in order, none of which touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ranges<T>(Vec<(T, T)>);

pub type PortSet = Ranges<u16>;

impl<T: Point> Ranges<T> {
    pub fn all() -> Self {
        Ranges(vec![(T::MIN, T::MAX)])
    }

    /// Each range's first and last member.
    pub fn ranges(&self) -> &[(T, T)] {
        &self.0
    }

    pub fn is_all(&self) -> bool {
        self.0 == [(T::MIN, T::MAX)]
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, point: T) -> bool {
        let at = self.0.partition_point(|&(_, last)| last < point);
        self.0.get(at).is_some_and(|&(first, _)| first <= point)
    }

    pub fn complement(&self) -> Self {
        let mut gaps = Vec::with_capacity(self.0.len() + 1);
        let mut from = Some(T::MIN);
        for &(first, last) in &self.0 {
            gaps.extend(from.zip(first.previous()));
            from = last.next();
        }
        gaps.extend(from.map(|from| (from, T::MAX)));
        Ranges(gaps)
    }

    pub fn without(&self, other: &Self) -> Self {
        let outside = self.complement().0.into_iter().chain(other.0.iter().copied());
        outside.collect::<Self>().complement()
    }
}

/// The union of any ranges.
impl<T: Point> FromIterator<(T, T)> for Ranges<T> {
    fn from_iter<I: IntoIterator<Item = (T, T)>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().collect();
        ranges.sort_unstable();
        ranges.dedup_by(|later, kept| {
            let touches = kept.1.next().is_none_or(|after| later.0 <= after);
            if touches {
                kept.1 = kept.1.max(later.1);
            }
            touches
        });
        ranges.shrink_to_fit();
        Ranges(ranges)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct AddressSet {
    pub v4: Ranges<u32>,
    pub v6: Ranges<u128>,
    /// Whether `$HOME_NET` went into the set, as it does into the stock `$EXTERNAL_NET`.
    pub uses_home_net: bool,
    /// Whether a `!` went into the set.
    pub negated: bool,
}

impl AddressSet {
    pub fn overlaps(&self, other: &AddressSet) -> bool {
        self.v4.without(&other.v4) != self.v4 || self.v6.without(&other.v6) != self.v6
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        match address {
            IpAddr::V4(address) => self.v4.contains(address.to_bits()),
            IpAddr::V6(address) => self.v6.contains(address.to_bits()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn set_operations_agree_with_testing_each_range() {
        let points: Vec<u16> = (0..12).chain(u16::MAX - 11..=u16::MAX).collect();
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = || -> Vec<(u16, u16)> {
            let count = random.usize(0..4);
            let mut point = || points[random.usize(..points.len())];
            (0..count).map(|_| (point(), point())).map(|(a, b)| (a.min(b), a.max(b))).collect()
        };
        let holds = |ranges: &[(u16, u16)], x| ranges.iter().any(|&(a, b)| a <= x && x <= b);
        for _ in 0..500 {
            let (left, right) = (draw(), draw());
            let set: PortSet = left.iter().copied().collect();
            let difference = set.without(&right.iter().copied().collect());
            for &x in &points {
                assert_eq!(set.contains(x), holds(&left, x));
                assert_eq!(set.complement().contains(x), !holds(&left, x));
                assert_eq!(difference.contains(x), holds(&left, x) && !holds(&right, x));
            }
        }
    }
}
