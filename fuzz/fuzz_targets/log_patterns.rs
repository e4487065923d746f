//! Log pattern files and syslog headers. The first piece is the file, and the others are lines.

#![no_main]

use flowsift::internals::logs::abstraction::{Abstractor, Catalog, Header, Scratch};
use flowsift::internals::text::decode;
use flowsift_fuzz::pieces;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut pieces = pieces(input);
    let mut catalog = Catalog::default();
    catalog.add_text("fuzz.yaml", &decode::to_text(pieces.next().unwrap_or_default().to_vec()));
    let Ok(abstractor) = Abstractor::new(catalog, &Header::Syslog, &[]) else { return };
    let mut scratch = Scratch::default();
    for line in pieces {
        let record = abstractor.record(&mut scratch, line);
        assert!(record.pattern.is_none_or(|pattern| pattern < abstractor.names().len()));
    }
});
