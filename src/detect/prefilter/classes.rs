//! Sorts ports, or addresses, into classes that none of some sets tells apart.

use crate::rules::model::{Point, Ranges};

pub struct Classes<T> {
    /// Where each interval starts, and its class.
    starts: Vec<T>,
    classes: Vec<u32>,
}

impl<T: Point> Classes<T> {
    pub fn new<'a>(sets: impl Iterator<Item = &'a Ranges<T>> + Clone) -> Classes<T>
    where
        T: 'a,
    {
        let ranges = sets.clone().flat_map(Ranges::ranges);
        let edges = ranges.flat_map(|&(first, last)| [Some(first), last.next()]).flatten();
        let mut starts: Vec<T> = edges.chain([T::MIN]).collect();
        starts.sort_unstable();
        starts.dedup();
        let (mut classes, mut count) = (vec![0; starts.len()], 1);
        for set in sets {
            // Each class is split into what the set holds of it, and the rest.
            let mut held = foldhash::HashMap::<u32, u32>::default();
            for &(first, last) in set.ranges() {
                let [from, to] = [first, last].map(|at| starts.partition_point(|&it| it <= at));
                for class in &mut classes[from - 1..to] {
                    let next = count + held.len() as u32;
                    *class = *held.entry(*class).or_insert(next);
                }
            }
            count += held.len() as u32;
        }
        Classes { starts, classes }
    }

    #[inline]
    pub fn of(&self, point: T) -> u32 {
        self.classes[self.starts.partition_point(|&start| start <= point) - 1]
    }
}

impl Classes<u16> {
    /// Each port's class, under a new number.
    pub fn table(&self) -> Box<[u16]> {
        let (mut table, mut numbers) = (Vec::new(), foldhash::HashMap::default());
        let ends = self.starts[1..].iter().map(|&start| usize::from(start)).chain([1 << u16::BITS]);
        for (class, end) in self.classes.iter().zip(ends) {
            let next = numbers.len() as u16;
            table.resize(end, *numbers.entry(class).or_insert(next));
        }
        table.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_ports_share_a_class_just_when_every_set_takes_them_alike() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let mut range = |_| {
                let first = random.u16(..30);
                (first, if random.u8(..8) == 0 { u16::MAX } else { first + random.u16(..6) })
            };
            let sets: Vec<Ranges<u16>> = (0..5).map(|_| (0..2).map(&mut range).collect()).collect();
            let classes = Classes::new(sets.iter());
            let table = classes.table();
            for (one, other) in (0..40).flat_map(|one| (0..one).map(move |other| (one, other))) {
                let alike = sets.iter().all(|set| set.contains(one) == set.contains(other));
                assert_eq!(classes.of(one) == classes.of(other), alike);
                assert_eq!(table[usize::from(one)] == table[usize::from(other)], alike);
            }
        }
    }
}
