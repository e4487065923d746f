//! Decompression of bodies.
//!
//! Servers mislabel their codings and clients forgive them, so the bytes decide: gzip, zlib, zstd or
//! bare deflate, and failing those, a body that was never compressed. Only Brotli, which has no
//! signature, needs its label. The checksums of gzip and zlib are not checked.

use smallvec::SmallVec;

use super::decoder::{Decoder, Outcome};
use super::headers::has_word;
use super::limits::{DECOMPRESSED_LIMIT, DOWNLOADS, UPLOADS};
use crate::proto::parser::Output;
use crate::proto::reader::{FixedHeader, fill, take_up_to};

const MOST_SPARE: usize = 8;

pub const LAYER_LIMIT: usize = 2;

const OUTPUT_SIZE: usize = 16 * 1024;

/// If bare deflate or Brotli fails within this many bytes, they were plain text.
const TRIAL_BYTES: usize = 1024;

/// An outer layer may make this many times the body's limit. The inner one may make nothing of it.
const OUTER_LAYER_FACTOR: usize = 4;

/// The only compression method of gzip and zlib.
const DEFLATE: u8 = 8;

const HAS_CHECKSUM: u8 = 0x02;
const HAS_EXTRA: u8 = 0x04;
const HAS_NAME: u8 = 0x08;
const HAS_COMMENT: u8 = 0x10;

/// What a Content-Encoding says of one layer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    Deflate,
    Brotli,
    Zstd,
}

/// The layers that a Content-Encoding names, outermost first. `None` if it is only another kind.
pub fn layers(header: &[u8]) -> Option<SmallVec<[Coding; LAYER_LIMIT]>> {
    let coding = |word: &[u8]| match word {
        _ if has_word(word, b"gzip") || has_word(word, b"deflate") => Some(Coding::Deflate),
        _ if word.eq_ignore_ascii_case(b"br") => Some(Coding::Brotli),
        _ => has_word(word, b"zstd").then_some(Coding::Zstd),
    };
    let words = header.rsplit(|byte| b", \t".contains(byte));
    let layers: SmallVec<_> = words.filter_map(coding).take(LAYER_LIMIT).collect();
    let is_other = || has_word(header, b"lzma") || has_word(header, b"compress");
    (!layers.is_empty() || !is_other()).then_some(layers)
}

#[derive(Clone, Copy, Default)]
pub struct Report {
    /// The data has just turned out not to be what it claimed.
    pub failed: bool,
    /// No more input is of use.
    pub over: bool,
}

/// Takes output, and says whether it wants more.
type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

/// Passes `input` through each of `layers` in turn.
pub fn run(layers: &mut [Box<Inflater>], input: &[u8], emit: Emit) -> Report {
    let Some((outer, inner)) = layers.split_first_mut() else {
        return Report { failed: false, over: !emit(input) };
    };
    let mut inner_failed = false;
    let report = outer.take(input, &mut |bytes| {
        let report = run(inner, bytes, emit);
        inner_failed |= report.failed;
        !report.over
    });
    Report { failed: report.failed || inner_failed, ..report }
}

pub struct Inflater {
    stage: Stage,
    coding: Coding,
    decoder: Decoder,
    output: Box<[u8]>,
    written: usize,
    output_limit: usize,
    /// The input so far, until it is known what it is.
    undecided: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Stage {
    Start,
    GzipHeader(GzipHeader),
    Trial,
    Zstd,
    Inflating,
    Plain,
}

/// What is left to pass over of a gzip header.
#[derive(Clone, Copy)]
struct GzipHeader {
    flags: u8,
    skip: usize,
    extra_length: FixedHeader<2>,
}

impl GzipHeader {
    /// Returns `Some` at the header's end.
    fn skip(&mut self, input: &mut &[u8]) -> Option<()> {
        loop {
            self.skip -= take_up_to(self.skip, input).len();
            if self.skip > 0 {
                return None;
            }
            let parts = [HAS_EXTRA, HAS_NAME, HAS_COMMENT, HAS_CHECKSUM];
            let Some(part) = parts.into_iter().find(|part| self.flags & part != 0) else {
                return Some(());
            };
            self.skip = match part {
                HAS_EXTRA => u16::from_le_bytes(self.extra_length.read(input)?).into(),
                HAS_CHECKSUM => 2,
                _ => memchr::memchr(0, input)? + 1,
            };
            self.flags &= !part;
        }
    }
}

/// The stage for a body with these first four bytes, and how many of them are of its header.
fn tell_format(start: &[u8], coding: Coding) -> (Stage, usize) {
    match *start {
        [0x1f, 0x8b, DEFLATE, flags] => {
            let rest = GzipHeader { flags, skip: 6, extra_length: FixedHeader::default() };
            (Stage::GzipHeader(rest), 4)
        }
        [0x28, 0xb5, 0x2f, 0xfd] => (Stage::Zstd, 0),
        // A frame that is to be skipped.
        [0x50..0x60, 0x2a, 0x4d, 0x18] if coding == Coding::Zstd => (Stage::Zstd, 0),
        _ if coding == Coding::Brotli => (Stage::Trial, 0),
        [method, check, ..]
            if method & 0x8f == DEFLATE
                && u16::from_be_bytes([method, check]).is_multiple_of(31) =>
        {
            (Stage::Inflating, 2)
        }
        _ => (Stage::Trial, 0),
    }
}

/// Why inflating stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Halt {
    NeedsInput,
    Over,
    TooLong,
    Corrupt,
}

impl Inflater {
    pub fn new(coding: Coding, out: &mut Output) -> Box<Inflater> {
        let body_limit = out.limit(&UPLOADS.limit).max(out.limit(&DOWNLOADS.limit));
        let output_limit =
            body_limit.saturating_mul(OUTER_LAYER_FACTOR).max(out.limit(&DECOMPRESSED_LIMIT));
        let Some(mut inflater) = out.pools.take::<Box<Inflater>>() else {
            return Inflater::with_limit(coding, output_limit);
        };
        (inflater.stage, inflater.coding, inflater.written) = (Stage::Start, coding, 0);
        inflater.decoder.reset();
        inflater.undecided.clear();
        inflater
    }

    pub fn with_limit(coding: Coding, output_limit: usize) -> Box<Inflater> {
        Box::new(Inflater {
            stage: Stage::Start,
            coding,
            decoder: Decoder::deflate(),
            output: vec![0; OUTPUT_SIZE].into(),
            written: 0,
            output_limit,
            undecided: Vec::new(),
        })
    }

    /// Only zlib's state is worth keeping: the others grow with their bodies.
    pub fn recycle(self: Box<Self>, out: &mut Output) {
        if matches!(self.decoder, Decoder::Deflate(_)) {
            out.pools.give(self, MOST_SPARE);
        }
    }

    pub fn held_bytes(&self) -> usize {
        OUTPUT_SIZE + self.decoder.held_bytes(self.written)
    }

    /// At the body's end: the bytes that never showed themselves to be compressed.
    pub fn take_undecided(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.undecided)
    }

    fn take(&mut self, mut input: &[u8], emit: Emit) -> Report {
        match &mut self.stage {
            Stage::Start if fill(&mut self.undecided, 4, &mut input) => {
                let (stage, header_length) = tell_format(&self.undecided, self.coding);
                match stage {
                    Stage::Zstd => self.decoder = Decoder::zstd(),
                    Stage::Trial if self.coding == Coding::Brotli => {
                        self.decoder = Decoder::brotli()
                    }
                    _ => {}
                }
                self.take_again(stage, header_length, input, emit)
            }
            Stage::Start => Report::default(),
            Stage::GzipHeader(header) => {
                if header.skip(&mut input).is_none() {
                    return Report::default();
                }
                self.stage = Stage::Inflating;
                self.take(input, emit)
            }
            Stage::Trial => self.try_without_signature(input, emit),
            Stage::Inflating | Stage::Zstd => {
                let halt = self.inflate(input, emit);
                Report {
                    failed: matches!(halt, Halt::Corrupt | Halt::TooLong),
                    over: halt != Halt::NeedsInput,
                }
            }
            Stage::Plain => Report { failed: false, over: !emit(input) },
        }
    }

    /// Takes the undecided bytes from `start` on, and then `input`, in a new stage.
    fn take_again(&mut self, stage: Stage, start: usize, input: &[u8], emit: Emit) -> Report {
        self.stage = stage;
        let undecided = self.take_undecided();
        let before = self.take(&undecided[start..], emit);
        let after = if before.over { before } else { self.take(input, emit) };
        Report { failed: before.failed || after.failed, ..after }
    }

    /// Text often inflates to something before it fails, so a trial's output is thrown away.
    fn try_without_signature(&mut self, mut input: &[u8], emit: Emit) -> Report {
        let tried = take_up_to(TRIAL_BYTES - self.undecided.len(), &mut input);
        self.undecided.extend_from_slice(tried);
        match self.inflate(tried, &mut |_| true) {
            Halt::NeedsInput if self.undecided.len() < TRIAL_BYTES => Report::default(),
            Halt::Corrupt => {
                Report { failed: true, ..self.take_again(Stage::Plain, 0, input, emit) }
            }
            Halt::NeedsInput | Halt::Over | Halt::TooLong => {
                self.decoder.reset();
                self.written = 0;
                self.take_again(Stage::Inflating, 0, input, emit)
            }
        }
    }

    fn inflate(&mut self, mut input: &[u8], emit: Emit) -> Halt {
        loop {
            let (read, written, outcome) = self.decoder.decode(input, &mut self.output);
            let allowed = written.min(self.output_limit - self.written);
            take_up_to(read, &mut input);
            self.written += allowed;
            if allowed > 0 && !emit(&self.output[..allowed]) {
                return Halt::Over;
            }
            match outcome {
                _ if allowed < written => return Halt::TooLong,
                Outcome::Ended => return Halt::Over,
                Outcome::Corrupt => return Halt::Corrupt,
                _ if written < OUTPUT_SIZE && (input.is_empty() || read + written == 0) => {
                    return Halt::NeedsInput;
                }
                Outcome::Unfinished => {}
            }
        }
    }
}
