//! Seeded stand-ins for prose, traffic and signatures.

use fastrand::Rng;

/// Made-up words, drawn as often as Zipf's law says.
pub struct Vocabulary(Vec<String>);

impl Vocabulary {
    pub fn new() -> Self {
        let onsets: Vec<_> =
            "t s  r n l d m c p b h f w g v th st ch pr tr sh k j br qu z".split(' ').collect();
        let vowels: Vec<_> = "e a i o u ea ou y ie oo".split(' ').collect();
        let codas: Vec<_> = " n r s t l d ng m nt ck x".split(' ').collect();
        let mut rng = Rng::with_seed(0);
        let word = |rank: u32| {
            let syllables = 1 + rng.u32(..=(rank + 1).ilog10().min(3));
            let parts = (0..syllables).flat_map(|_| [&onsets, &vowels, &codas]);
            parts.map(|parts| parts[(rng.f64().powi(2) * parts.len() as f64) as usize]).collect()
        };
        Self((0..50_000).map(word).collect())
    }

    pub fn word(&self, rng: &mut Rng) -> &str {
        &self.0[(self.0.len() as f64).powf(rng.f64()) as usize - 1]
    }

    /// Any word, all equally likely, and so most often a rare one.
    pub fn rare_word(&self, rng: &mut Rng) -> &str {
        &self.0[rng.usize(..self.0.len())]
    }

    pub fn prose(&self, rng: &mut Rng, size: usize) -> Vec<u8> {
        let mut text = Vec::with_capacity(size + 32);
        while text.len() < size {
            text.extend(self.word(rng).bytes());
            text.extend([", ", ".\n"].get(rng.usize(..24)).unwrap_or(&" ").bytes());
        }
        text
    }
}

pub fn prose(rng: &mut Rng, size: usize) -> Vec<u8> {
    Vocabulary::new().prose(rng, size)
}

pub fn random_bytes(rng: &mut Rng, size: usize) -> Vec<u8> {
    (0..size).map(|_| rng.u8(..)).collect()
}

/// About `size` bytes of payloads: encrypted data, HTTP requests, text and binary records.
pub fn traffic(rng: &mut Rng, size: usize) -> Vec<Vec<u8>> {
    let words = Vocabulary::new();
    let (mut payloads, mut total) = (Vec::new(), 0);
    while total < size {
        let len = if rng.bool() { 1460 } else { rng.usize(20..300) };
        let payload = match rng.u8(..10) {
            0..4 => random_bytes(rng, len),
            4..6 => request(rng, &words),
            6..8 => words.prose(rng, len),
            _ => (0..len / 4)
                .flat_map(|_| rng.u32(..).unbounded_shr(rng.u32(..64)).to_le_bytes())
                .collect(),
        };
        total += payload.len();
        payloads.push(payload);
    }
    payloads
}

fn request(rng: &mut Rng, words: &Vocabulary) -> Vec<u8> {
    let [folder, page, key, host] = [(); 4].map(|()| words.word(rng));
    let request = format!(
        "GET /{folder}/{page}.php?{key}={} HTTP/1.1\r\nHost: www.{host}.com\r\nUser-Agent: Mozilla/5.0\r\n\
         Accept: */*\r\nCookie: session={:032x}\r\n\r\n",
        rng.u16(..),
        rng.u128(..)
    );
    request.into_bytes()
}

/// Literals like those of detection rules, each with whether it is caseless.
pub fn signatures(rng: &mut Rng, count: usize) -> Vec<(Vec<u8>, bool)> {
    let words = Vocabulary::new();
    let signature = |_| {
        let (common, rare, len) = (words.word(rng), words.rare_word(rng), rng.usize(4..16));
        match rng.u8(..10) {
            0..4 => {
                (format!(".{rare}.{}", ["com", "net", "org"][len % 3]).into_bytes(), rng.bool())
            }
            4..7 => (format!("/{common}/{rare}.php?").into_bytes(), rng.bool()),
            7..9 => (format!("{rare} {common} ").into_bytes(), rng.bool()),
            _ => (random_bytes(rng, len), false),
        }
    };
    (0..count).map(signature).collect()
}
