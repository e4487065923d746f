//! Capture files: pcap and pcapng, plain or compressed.

#![no_main]

use flowsift_fuzz::{DETECTOR, scan};

libfuzzer_sys::fuzz_target!(|input: &[u8]| scan(&DETECTOR, input.to_vec()));
