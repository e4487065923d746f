//! Buffers of traffic to learn from.

/// Buffers that are each scanned from the start state, stored end to end.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Traffic {
    /// Adds a buffer, unless it is empty.
    pub fn push(&mut self, buffer: &[u8]) {
        if !buffer.is_empty() {
            self.bytes.extend_from_slice(buffer);
            self.ends.push(self.bytes.len());
        }
    }

    /// The bytes in all.
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn buffer(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[index]]
    }

    pub fn buffers(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count()).map(|index| self.buffer(index))
    }

    /// The earlier and the later buffers, about equal in bytes.
    pub fn halves(&self) -> [Traffic; 2] {
        let middle = self.ends.partition_point(|&end| end <= self.len() / 2).max(1);
        [self.buffers().take(middle).collect(), self.buffers().skip(middle).collect()]
    }

    /// The same buffers, shuffled in runs, so that a prefix is like the whole and neighbours
    /// still follow each other.
    pub fn interleaved(&self) -> Traffic {
        const RUN: usize = 64;
        let mut starts: Vec<usize> = (0..self.count()).step_by(RUN).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut starts);
        let run = |start: usize| start..self.count().min(start + RUN);
        starts.into_iter().flat_map(run).map(|index| self.buffer(index)).collect()
    }

    /// Buffers in a random order that repeats from run to run, cut off at `length` bytes.
    pub fn excerpt(&self, length: usize) -> Traffic {
        let mut order: Vec<usize> = (0..self.count()).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut order);
        let mut excerpt = Traffic::default();
        for buffer in order.into_iter().map(|index| self.buffer(index)) {
            excerpt.push(&buffer[..buffer.len().min(length - excerpt.len())]);
        }
        excerpt
    }
}

impl<B: AsRef<[u8]>> FromIterator<B> for Traffic {
    fn from_iter<I: IntoIterator<Item = B>>(buffers: I) -> Traffic {
        let mut traffic = Traffic::default();
        buffers.into_iter().for_each(|buffer| traffic.push(buffer.as_ref()));
        traffic
    }
}

/// An even sample of any amount of traffic, in bounded memory: whenever it fills, it drops
/// about half of its buffers and takes new ones half as often.
#[derive(Debug)]
pub struct Reservoir {
    kept: Traffic,
    capacity: usize,
    one_in: u64,
    rng: fastrand::Rng,
}

impl Reservoir {
    pub fn new(capacity: usize) -> Reservoir {
        Reservoir {
            kept: Traffic::default(),
            capacity,
            one_in: 1,
            rng: fastrand::Rng::with_seed(2),
        }
    }

    pub fn offer(&mut self, buffer: &[u8]) {
        if self.rng.u64(..self.one_in) == 0 {
            self.kept.push(&buffer[..buffer.len().min(self.capacity / 4)]);
        }
        if self.kept.len() > self.capacity {
            self.kept = self.kept.buffers().filter(|_| self.rng.bool()).collect();
            self.one_in *= 2;
        }
    }

    /// The buffers kept, in the order in which they came.
    pub fn into_traffic(self) -> Traffic {
        self.kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservoir_is_bounded_and_favours_neither_end() {
        let mut reservoir = Reservoir::new(4000);
        (0..100_000).for_each(|index| reservoir.offer(&[u8::from(index >= 50_000); 4]));
        let traffic = reservoir.into_traffic();
        assert!((1500..=4000).contains(&traffic.len()));
        let late = traffic.buffers().filter(|buffer| buffer[0] == 1).count();
        assert!((40..60).contains(&(late * 100 / traffic.count())));
    }

    #[test]
    fn an_excerpt_has_the_length_asked_for_if_there_is_that_much() {
        let traffic: Traffic = ["abc", "", "defg", "hi"].into_iter().collect();
        assert_eq!(traffic.count(), 3);
        assert_eq!(traffic.excerpt(5).len(), 5);
        assert_eq!(traffic.excerpt(50).len(), 9);
    }
}
