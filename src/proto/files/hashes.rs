//! A file's MD5, SHA-1 and SHA-256, each worked out only if it is wanted.

use md5::{Digest, Md5};
use sha1::Sha1;
use sha2::Sha256;

#[cfg(target_arch = "x86_64")]
use super::interleaved::Interleaved;
use super::{MD5, SHA1, SHA256};
use crate::proto::buffer_id::{BufferId, BufferSet};
use crate::proto::hex::LOWER;
use crate::proto::parser::Output;

const MOST_SPARE: usize = 32;

const KINDS: BufferSet = BufferSet::of(&[MD5, SHA1, SHA256]);

#[derive(Default)]
pub struct Hashes {
    kinds: BufferSet,
    md5: Hash<Md5>,
    sha1: Hash<Sha1>,
    sha256: Hash<Sha256>,
    /// Does the work of the three, if all are wanted.
    #[cfg(target_arch = "x86_64")]
    interleaved: Option<Interleaved>,
}

#[derive(Default)]
struct Hash<D: Digest> {
    /// While bytes are still coming.
    state: Option<D>,
    digest: md5::digest::Output<D>,
}

impl<D: Digest> Hash<D> {
    fn update(&mut self, bytes: &[u8]) {
        self.state.iter_mut().for_each(|state| state.update(bytes));
    }

    fn finish(&mut self) {
        if let Some(state) = self.state.take() {
            self.digest = state.finalize();
        }
    }
}

impl Hashes {
    /// `None` if `wanted` has no hash.
    #[inline]
    pub fn start(wanted: BufferSet, out: &mut Output) -> Option<Box<Hashes>> {
        wanted.intersects(KINDS).then(|| {
            let mut hashes: Box<Hashes> = out.pools.take().unwrap_or_default();
            hashes.reset(wanted & KINDS);
            hashes
        })
    }

    fn reset(&mut self, kinds: BufferSet) {
        self.kinds = kinds;
        #[cfg(target_arch = "x86_64")]
        let kinds = {
            self.interleaved = Interleaved::new().filter(|_| kinds == KINDS);
            if self.interleaved.is_some() { BufferSet::EMPTY } else { kinds }
        };
        self.md5.state = kinds.contains(MD5).then(Md5::new);
        self.sha1.state = kinds.contains(SHA1).then(Sha1::new);
        self.sha256.state = kinds.contains(SHA256).then(Sha256::new);
    }

    pub fn recycle(self: Box<Self>, out: &mut Output) {
        out.pools.give(self, MOST_SPARE);
    }

    pub fn kinds(&self) -> BufferSet {
        self.kinds
    }

    pub fn update(&mut self, bytes: &[u8]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(interleaved) = &mut self.interleaved {
            return interleaved.update(bytes);
        }
        self.md5.update(bytes);
        self.sha1.update(bytes);
        self.sha256.update(bytes);
    }

    pub fn finish(&mut self) {
        #[cfg(target_arch = "x86_64")]
        if let Some((md5, sha1, sha256)) = self.interleaved.take().map(Interleaved::finish) {
            (self.md5.digest, self.sha1.digest) = (md5.into(), sha1.into());
            self.sha256.digest = sha256.into();
        }
        self.md5.finish();
        self.sha1.finish();
        self.sha256.finish();
    }

    /// Only after [`Hashes::finish`].
    pub fn digest(&self, kind: BufferId) -> Option<&[u8]> {
        match kind {
            _ if !self.kinds.contains(kind) => None,
            MD5 => Some(&self.md5.digest),
            SHA1 => Some(&self.sha1.digest),
            _ => Some(&self.sha256.digest),
        }
    }

    pub fn hex<'a>(&self, kind: BufferId, text: &'a mut [u8; 64]) -> Option<&'a [u8]> {
        let digest = self.digest(kind)?;
        for (pair, byte) in text.as_chunks_mut().0.iter_mut().zip(digest) {
            *pair = [LOWER[usize::from(byte >> 4)], LOWER[usize::from(byte & 15)]];
        }
        Some(&text[..2 * digest.len()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_any_length_and_cut_have_the_digests_that_the_crates_give() {
        let (mut random, mut hashes) = (fastrand::Rng::with_seed(1), Hashes::default());
        for length in (0..300).chain([5000]) {
            let bytes: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            hashes.reset(KINDS);
            bytes.chunks(random.usize(1..200)).for_each(|piece| hashes.update(piece));
            hashes.finish();
            let digests = [MD5, SHA1, SHA256].map(|kind| hashes.digest(kind).unwrap());
            let (md5, sha1, sha256) =
                (Md5::digest(&bytes), Sha1::digest(&bytes), Sha256::digest(&bytes));
            assert_eq!(digests, [&md5[..], &sha1, &sha256], "{length} bytes");
        }
    }
}
