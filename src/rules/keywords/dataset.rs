//! `dataset`: a buffer against a list in a file, such as a feed of domains or hashes.

use std::net::IpAddr;
use std::path::{Component, Path};
use std::sync::Arc;

use base64::Engine;

use super::Keyword;
use super::Kind::Step as Inspects;
use crate::rules::model::{Dataset, Step};
use crate::rules::parse::{Draft, Placement};
use crate::rules::problem::{Parsed, fault, unknown};
use crate::rules::sources;
use crate::rules::value::{choice, first_word, items, push_hex};

#[rustfmt::skip]
pub const KEYWORDS: &[Keyword] = &[
    Keyword::new("dataset", Inspects(dataset), "dns.query; dataset:isset,feed,type string,load domains.lst;", "`isset` or `isnotset`: whether the sticky buffer is a line of a file beside the rules. Types: `string` (in base64), `md5`, `sha256`, `ipv4`, `ip`. `set` is not supported."),
];

#[derive(Clone, Copy)]
enum Format {
    Base64,
    /// Of this many bytes.
    Digest(usize),
    Address,
}

const FORMATS: &[(&str, Format)] = &[
    ("string", Format::Base64),
    ("md5", Format::Digest(16)),
    ("sha256", Format::Digest(32)),
    ("ipv4", Format::Address),
    ("ipv6", Format::Address),
    ("ip", Format::Address),
];

fn dataset(draft: &mut Draft, value: &str) -> Parsed<()> {
    if draft.sticky_buffer().is_none() {
        return Err(draft.fault("`dataset` must follow a sticky buffer"));
    }
    let mut arguments = items(value);
    let negated = match arguments.next().unwrap_or_default() {
        command @ ("set" | "unset") => {
            return Err(fault(command, "rules that change a data set are not supported"));
        }
        command => choice("command", command, &[("isset", false), ("isnotset", true)])?,
    };
    let name = arguments.next().unwrap_or_default();
    let (mut format, mut file) = (None, None);
    for argument in arguments {
        match first_word(argument) {
            ("type", name) => format = Some(choice("type", name, FORMATS)?),
            ("load" | "state", path) => file = Some(path),
            ("memcap" | "hashsize", _) => {}
            (other, _) => {
                return Err(unknown("argument", other, ["type", "load", "memcap", "hashsize"]));
            }
        }
    }
    let members = match (draft.context.datasets.get(name), format.zip(file)) {
        (Some(known), _) => known.clone(),
        (None, Some((format, file))) => Arc::new(read(&draft.context.folder, file, format)?),
        (None, None) => {
            return Err(fault(value, "the first use of a data set needs `type` and `load`"));
        }
    };
    draft.context.datasets.insert(name.into(), members.clone());
    draft.push(Step::Dataset { members, negated }, Placement::Payload)
}

fn read(folder: &Path, file: &str, format: Format) -> Parsed<Dataset> {
    // Rules come from other people, and should not reach all over the disk.
    if !Path::new(file)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    {
        return Err(fault(file, "a data set must be in the rule file's folder, or below it"));
    }
    let path = Path::new(".").join(folder).join(file);
    let text = sources::read_text(&path)
        .map_err(|cause| fault(file, format!("cannot read {}: {cause}", path.display())))?;
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let parse = |(line, number): (&str, u32)| {
        member(line, format)
            .map_err(|wanted| fault(file, format!("line {number} of {file} is not {wanted}")))
    };
    lines.map(parse).collect()
}

/// On failure, says what the line should have been.
fn member(line: &str, format: Format) -> Result<Box<[u8]>, &'static str> {
    let bytes = match format {
        Format::Base64 => base64::prelude::BASE64_STANDARD.decode(line).map_err(|_| "base64")?,
        Format::Digest(length) => {
            let mut digest = Vec::with_capacity(length);
            let is_whole = push_hex(&mut digest, line).is_ok() && digest.len() == length;
            is_whole.then_some(digest).ok_or("a digest of that type, in hexadecimal")?
        }
        Format::Address => match line.parse().map_err(|_| "an address")? {
            IpAddr::V4(address) => address.octets().into(),
            IpAddr::V6(address) => address.octets().into(),
        },
    };
    Ok(bytes.into())
}
