//! Writing a file so that a crash leaves the old one whole.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

/// Replaces `path` with what `write` produces, all at once or not at all.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    // Made as an ordinary file is, so that the umask and not tempfile's 0600 sets its mode.
    let draft = tempfile::Builder::new()
        .prefix(".flowsift-")
        .make_in(folder.unwrap_or(Path::new(".")), |name| File::create_new(name))?;
    let mut writer = BufWriter::new(draft.as_file());
    write(&mut writer)?;
    writer.into_inner()?.sync_all()?;
    draft.persist(path)?;
    Ok(())
}
