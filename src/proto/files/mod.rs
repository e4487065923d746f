//! Files, in whichever protocol they travel: their buffers, hashes, type and `fileinfo` record.
//!
//! A protocol lists [`BUFFERS`] and the event `fileinfo`, and keeps a [`File`] for each transfer:
//!
//! ```text
//! file.open(name, direction, out);
//! while file.push(&mut bytes, &WINDOWING, out) { show }   // and `file.skip(length)` at a gap
//! file.close(saw_its_end);
//! show
//! file.log(tx_id, direction, out, &|record| ...);
//! file.release(out);
//! ```
//!
//! To show it is `out.sink.update_with_file(update, &file)` and then `file.mark_published()`.

mod file;
mod hashes;
#[cfg(target_arch = "x86_64")]
mod interleaved;
mod magic;
mod window;

pub use file::File;
pub use window::{Window, Windowing};

use super::buffer_id::BufferSet;
use super::buffer_spec::{EITHER, Fit, Form, buffers, bytes, keyword, number};
use super::event::EventType;

buffers! {
    "Files";
    NAME = bytes("file.name", EITHER, "The file's name.").growing().repeating().keywords(&[
        keyword("filename", Form::Content { nocase: true, fit: Fit::Anywhere }, r#"filename:"secret";"#, "A content in `file.name`, in either case."),
        keyword("fileext", Form::Content { nocase: true, fit: Fit::Extension }, r#"fileext:"exe";"#, "The extension of `file.name`, in either case."),
    ]);
    DATA = bytes("file.data", EITHER, "The file's bytes: an HTTP body or upload, a mail's attachment, or a transfer by FTP or SMB.").aliases("file_data").body().repeating();
    MAGIC = bytes("file.magic", EITHER, "What libmagic says of the file's first 8 KiB, such as `PDF document, version 1.4`.").growing().repeating().few_values().needs(magic::missing).keywords(&[
        keyword("filemagic", Form::Content { nocase: true, fit: Fit::Anywhere }, r#"filemagic:"executable";"#, "A content in `file.magic`, in either case."),
    ]);
    SIZE = number("file.size", EITHER, &[
        keyword("filesize", Form::FileSize, "filesize:>100kb;", "The file's size, once it has ended. A truncated file passes only `>` and `>=`."),
    ]).growing();
    MD5 = number("file.md5", EITHER, &[
        keyword("filemd5", Form::HashList(16), "filemd5:hashes.md5;", "Whether a whole file's MD5 is in a list beside the rules, or with `!`, is not. Each line starts with a hash in hexadecimal."),
    ]).growing();
    SHA1 = number("file.sha1", EITHER, &[
        keyword("filesha1", Form::HashList(20), "filesha1:hashes.sha1;", "The same for SHA-1."),
    ]).growing();
    SHA256 = number("file.sha256", EITHER, &[
        keyword("filesha256", Form::HashList(32), "filesha256:!hashes.sha256;", "The same for SHA-256."),
    ]).growing();
}

pub const ALL: BufferSet = BufferSet::of(&[NAME, DATA, MAGIC, SIZE, MD5, SHA1, SHA256]);

pub const EVENT: EventType = EventType::named("fileinfo");
