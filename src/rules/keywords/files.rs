//! The values of the keywords on a file's size and hashes.

use foldhash::HashSet;

use crate::proto::{BufferId, Predicate};
use crate::rules::parse::Draft;
use crate::rules::problem::{Parsed, fault, unreadable};
use crate::rules::value::{comparison, negation, push_hex, unquoted};

pub fn size(value: &str) -> Parsed<Predicate> {
    let comparison = comparison(value, u64::MAX)?;
    // Of a truncated file it is only known that it is at least so long.
    let has_no_upper_bound = comparison.is_lower_bound();
    Ok(Predicate::new(move |transaction, _| {
        transaction
            .files()
            .iter()
            .filter(|file| !file.is_open())
            .any(|file| comparison.holds(file.size()) && (file.is_whole() || has_no_upper_bound))
    }))
}

/// `value` names a file of digests of `length` bytes. The rest of each line is passed over, so the
/// output of `sha256sum` serves.
pub fn hash_list(
    draft: &mut Draft,
    hash: BufferId,
    length: usize,
    value: &str,
) -> Parsed<Predicate> {
    let (negated, name) = negation(value);
    let name = unquoted(name.trim());
    let text = draft.context.read(name).map_err(|cause| unreadable(name, &cause))?;
    let mut digests = HashSet::<Box<[u8]>>::default();
    for (line, number) in text.lines().zip(1..) {
        let word = line.split_whitespace().next().filter(|word| !word.starts_with('#'));
        let Some(word) = word else { continue };
        let mut digest = Vec::with_capacity(length);
        if push_hex(&mut digest, word).is_err() || digest.len() != length {
            let digits = 2 * length;
            let why =
                format!("line {number} of {name} is not a hash of {digits} hexadecimal digits");
            return Err(fault(name, why));
        }
        digests.insert(digest.into());
    }
    if digests.is_empty() {
        let matched = if negated { "every file" } else { "no file" };
        draft.warn(*fault(name, format!("{name} lists no hash, so {matched} matches")));
    }
    Ok(Predicate::new(move |transaction, _| {
        transaction.values(hash).any(|digest| digests.contains(digest.bytes) != negated)
    }))
}
