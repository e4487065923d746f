//! Reads the files, folders and archives that the user names.

use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use super::LoadError;
use super::model::SourceText;
use crate::input::{self, Input};
use crate::text::decode;

/// The most text that one file or archive may hold, after decompression.
const LARGEST_FILE: u64 = 1 << 30;

const CLASSIFICATION_FILE: &str = "classification.config";
const THRESHOLD_FILES: [&str; 2] = ["threshold.config", "threshold.conf"];

pub struct Source {
    pub text: Arc<SourceText>,
    /// Where the files that its rules name are looked for.
    pub folder: PathBuf,
    /// The archive that it is in. Then `folder` goes on from the archive's own path.
    pub archive: Option<Arc<Archive>>,
}

/// A tar file, kept while rules load for the lists that they name.
pub struct Archive {
    path: PathBuf,
    bytes: Vec<u8>,
    /// By the archive's path joined to the member's.
    members: HashMap<PathBuf, Range<usize>>,
}

impl Source {
    pub fn new(name: &str, text: String, folder: &Path) -> Source {
        let text = Arc::new(SourceText { name: name.into(), text: with_line_feeds(text) });
        Source { text, folder: folder.to_owned(), archive: None }
    }

    /// Such a file is read before the rules that use its class types.
    pub fn defines_classes(&self) -> bool {
        self.text.name.ends_with(CLASSIFICATION_FILE)
    }
}

/// The text at `path`: one file's, or that of each rule file in a folder or archive, by name.
pub fn read(path: &Path) -> Result<Vec<Source>, LoadError> {
    if !path.is_dir() {
        return read_file(path).map_err(|cause| LoadError::unreadable(path, cause));
    }
    let mut sources = Vec::new();
    for file in files_under(path)? {
        sources.extend(read(&file)?);
    }
    if sources.is_empty() { Err(LoadError::NoRuleFiles(input::name(path))) } else { Ok(sources) }
}

/// Whether a member of a folder or archive is for us. Hidden files are editors' and macOS's.
fn is_wanted(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    !name.starts_with('.')
        && (name.ends_with(".rules")
            || name == CLASSIFICATION_FILE
            || THRESHOLD_FILES.contains(&name))
}

/// Links to folders are not followed, for they can form loops.
fn files_under(folder: &Path) -> Result<Vec<PathBuf>, LoadError> {
    let unreadable = |cause| LoadError::unreadable(folder, cause);
    let mut files = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let path = entry.path();
        if entry.file_type().map_err(unreadable)?.is_dir() {
            if !entry.file_name().as_encoded_bytes().starts_with(b".") {
                files.extend(files_under(&path)?);
            }
        } else if is_wanted(&path) && !path.is_dir() {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

fn read_file(path: &Path) -> io::Result<Vec<Source>> {
    let (name, folder) = (input::name(path), path.parent().unwrap_or(Path::new("")));
    let size = path.metadata().map_or(0, |metadata| metadata.len());
    let bytes = read_all(Input::open(path)?, size)?;
    if bytes.get(257..262) != Some(b"ustar") {
        return Ok(vec![Source::new(&name, text_of(bytes)?, folder)]);
    }
    let (mut sources, mut members) = (Vec::new(), HashMap::default());
    for member in tar::Archive::new(&bytes[..]).entries()? {
        let member = member?;
        if member.header().entry_type() != tar::EntryType::Regular {
            continue;
        }
        let inner = member.path()?.into_owned();
        let whole = path.join(inner.strip_prefix("/").unwrap_or(&inner));
        let start = member.raw_file_position() as usize;
        let extent = start..start.saturating_add(member.size() as usize);
        if is_wanted(&inner) {
            let (text, folder) = (text_of(read_all(member, 0)?)?, whole.parent().unwrap_or(path));
            sources.push(Source::new(&format!("{name}/{}", inner.display()), text, folder));
        }
        members.insert(whole, extent);
    }
    let archive = Arc::new(Archive { path: path.to_owned(), bytes, members });
    sources.iter_mut().for_each(|source| source.archive = Some(archive.clone()));
    if sources.is_empty() {
        return Err(io::Error::other("the archive holds no file named *.rules"));
    }
    sources.sort_by(|a, b| a.text.name.cmp(&b.text.name));
    Ok(sources)
}

/// The file that a rule in `folder` calls `name`: in the rule's archive, or else on disk.
pub fn read_named(name: &Path, folder: &Path, archives: &[Arc<Archive>]) -> io::Result<String> {
    let mut path = folder.join(name);
    if let Some(archive) = archives.iter().find(|archive| folder.starts_with(&archive.path)) {
        if let Some(extent) = archive.members.get(&path) {
            let bytes = archive.bytes.get(extent.clone()).ok_or(io::ErrorKind::UnexpectedEof)?;
            return text_of(read_all(Input::new(io::Cursor::new(bytes.to_vec()))?, 0)?);
        }
        path = archive.path.with_file_name("").join(name);
    }
    // Rules come from other people, and must not make us wait on a pipe, a device or our input.
    let path = Path::new(".").join(path);
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_text(&path)
}

/// A whole text file, whatever its compression and encoding.
pub fn read_text(path: &Path) -> io::Result<String> {
    text_of(read_all(Input::open(path)?, 0)?)
}

fn read_all(reader: impl Read, expected: u64) -> io::Result<Vec<u8>> {
    let mut bytes = input::room_for(expected.min(LARGEST_FILE) as usize);
    if reader.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE {
        return Err(io::Error::other("it holds over 1 GiB; split it into smaller files"));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

fn text_of(bytes: Vec<u8>) -> io::Result<String> {
    if bytes.starts_with(b"PK\x03\x04") {
        return Err(io::Error::other("it is a zip archive; unpack it, or get the .tar.gz"));
    }
    let text = decode::to_text(bytes);
    if text.bytes().take(512).any(|byte| byte == 0) {
        return Err(io::Error::other(
            "it holds NUL bytes, so it is not a text file; captures go after -r",
        ));
    }
    Ok(with_line_feeds(text))
}

/// A file with no line feed may end its lines with carriage returns.
fn with_line_feeds(text: String) -> String {
    if text.contains('\n') { text } else { text.replace('\r', "\n") }
}
