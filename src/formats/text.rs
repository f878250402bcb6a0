//! The one way in for text: whatever saved a file, readers see the same lines.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::limits;

/// A decoded file, with `\n` line ends and ASCII minus signs and spaces.
pub struct Text {
    pub path: PathBuf,
    pub content: String,
}

impl Text {
    /// Reads a file, which may be gzipped.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = read_all(open(path)?).map_err(Error::io(path))?;
        if bytes.starts_with(&[0x1f, 0x8b]) {
            let damaged = |fault| {
                Error::file(path, None, format!("the gzip data is damaged ({fault}); copy the file again"))
            };
            let unpacked = || flate2::read::MultiGzDecoder::new(&bytes[..]);
            // A first pass that keeps nothing finds the size before any memory is taken.
            check_size(
                path,
                std::io::copy(&mut unpacked().take(limits::FILE_BYTES + 1), &mut std::io::sink())
                    .map_err(damaged)?,
            )?;
            bytes = read_all(unpacked()).map_err(damaged)?;
        }
        check_size(path, bytes.len() as u64)?;
        Self::decode(path, &bytes)
    }

    /// Decodes UTF-8, or UTF-16 with its byte order mark. Any other byte becomes U+FFFD, which does no harm in a comment and is
    /// refused in a number or a keyword.
    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut content = encoding_rs::UTF_8.decode(bytes).0.into_owned();
        if memchr::memchr(0, content.as_bytes()).is_some() {
            return Err(Error::file(path, None, "this is not a text file; save it as UTF-8"));
        }
        if memchr::memchr(b'\r', content.as_bytes()).is_some() {
            content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        if !content.is_ascii() {
            content = content.chars().filter_map(plain).collect();
        }
        // Old DOS tools end a file with Ctrl-Z.
        content.truncate(content.trim_end_matches('\u{1a}').len());
        Ok(Self { path: path.to_owned(), content })
    }

    /// The lines with their numbers, counted from 1.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.content.lines())
    }

    /// The number of the line that holds a byte.
    pub fn line_of(&self, offset: usize) -> usize {
        1 + self.content.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    pub fn error(&self, line: impl Into<Option<usize>>, message: impl Into<String>) -> Error {
        Error::file(&self.path, line.into(), message)
    }
}

/// Opens a file, unless it is too long to read.
pub fn open(path: &Path) -> Result<File> {
    let file = File::open(path).map_err(|fault| match fault.kind() {
        ErrorKind::NotFound => Error::file(path, None, "no such file"),
        _ => Error::io(path)(fault),
    })?;
    let metadata = file.metadata().map_err(Error::io(path))?;
    if metadata.is_dir() {
        return Err(Error::file(path, None, "this is a directory; name the model's file"));
    }
    check_size(path, metadata.len())?;
    Ok(file)
}

/// What a character pasted from a paper or a web page stands for.
fn plain(c: char) -> Option<char> {
    match c {
        '\u{2212}' => Some('-'),
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' => Some(' '),
        '\u{feff}' | '\u{200b}' => None,
        other => Some(other),
    }
}

fn read_all(mut source: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.by_ref().take(4096).read_to_end(&mut bytes)?;
    // No text has a run of zeros, in any encoding, so there is no need to read on to refuse it.
    if bytes.starts_with(&[0x1f, 0x8b]) || !bytes.windows(8).any(|run| run == [0; 8]) {
        source.take(limits::FILE_BYTES).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

fn check_size(path: &Path, bytes: u64) -> Result<()> {
    if bytes > limits::FILE_BYTES {
        return Err(Error::file(
            path,
            None,
            format!("the file is past the limit of {} GiB", limits::FILE_BYTES >> 30),
        ));
    }
    limits::check_memory(6.0 * bytes as f64, &format!("reading {}", path.display()), "use a larger machine")
}

/// `seed` + `suffix`, or that gzipped, if it exists.
pub fn existing(seed: &Path, suffix: &str) -> Option<PathBuf> {
    ["", ".gz"].into_iter().find_map(|packed| {
        let mut name = seed.as_os_str().to_owned();
        name.extend([suffix, packed].map(std::ffi::OsStr::new));
        Some(PathBuf::from(name)).filter(|path| path.is_file())
    })
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The text that `write` makes of each item.
pub fn lines<T>(
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut String, T) -> std::fmt::Result,
) -> String {
    let mut text = String::new();
    items.for_each(|item| write(&mut text, item).expect("writing to a string cannot fail"));
    text
}
