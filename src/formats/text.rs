//! The one way in for text: whatever saved a file, readers see the same lines.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result};
use crate::limits;

/// The bytes that are decoded at a time. They stay in cache through all passes over them.
pub const PART_BYTES: usize = 1 << 18;
/// Old DOS tools end a file with this character.
const CONTROL_Z: char = '\u{1a}';

/// A decoded file, with `\n` line ends and ASCII minus signs and spaces.
pub struct Text {
    pub path: PathBuf,
    pub content: String,
}

impl Text {
    /// Reads a whole file, which may be gzipped.
    pub fn read(path: &Path) -> Result<Self> {
        TextStream::open(path)?.whole()
    }

    /// The text of some `bytes` that messages blame on a `path`.
    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        TextStream::new(path, Box::new(bytes), bytes.len() as u64).whole()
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

/// A file that is decoded part by part, so that a long one need not be in memory whole.
///
/// It is UTF-8, or UTF-16 with its byte order mark. Any other byte becomes U+FFFD, which does no harm in a comment and is
/// refused in a number or a keyword.
pub struct TextStream<'a> {
    path: &'a Path,
    source: Box<dyn Read + Send + 'a>,
    decoder: encoding_rs::Decoder,
    /// The bytes of the last part, whose memory the next one uses again.
    undecoded: Vec<u8>,
    /// The unfinished line at the end of the last part.
    held_back: String,
    /// The bytes that have been read so far.
    position: u64,
    /// The file's length after decompression. A pipe has none, and counts as empty.
    pub bytes: u64,
    pub has_ended: bool,
}

impl<'a> TextStream<'a> {
    fn new(path: &'a Path, source: Box<dyn Read + Send + 'a>, bytes: u64) -> Self {
        let decoder = encoding_rs::UTF_8.new_decoder();
        Self {
            path,
            source,
            decoder,
            undecoded: Vec::new(),
            held_back: String::new(),
            position: 0,
            bytes,
            has_ended: false,
        }
    }

    /// Opens a file, which may be gzipped.
    pub fn open(path: &'a Path) -> Result<Self> {
        let mut file = BufReader::new(open(path)?);
        if !file.fill_buf().map_err(Error::io(path))?.starts_with(&[0x1f, 0x8b]) {
            let bytes = file.get_ref().metadata().map_err(Error::io(path))?.len();
            return Ok(Self::new(path, Box::new(file), bytes));
        }
        let mut packed = Vec::new();
        file.take(limits::FILE_BYTES).read_to_end(&mut packed).map_err(Error::io(path))?;
        // A first pass that keeps nothing finds the size before any memory is taken.
        let mut unpacked = MultiGzDecoder::new(&packed[..]).take(limits::FILE_BYTES + 1);
        let bytes = std::io::copy(&mut unpacked, &mut std::io::sink()).map_err(|fault| {
            Error::file(path, None, format!("the gzip data is damaged ({fault}); copy the file again"))
        })?;
        check_size(path, bytes)?;
        Ok(Self::new(path, Box::new(MultiGzDecoder::new(Cursor::new(packed))), bytes))
    }

    /// Appends the text of about the next `length` bytes. That part ends with a line feed, if it has one and the file goes on.
    pub fn read_part(&mut self, length: usize, text: &mut String) -> Result<()> {
        check_memory(self.path, length.min(self.bytes as usize))?;
        self.undecoded.clear();
        let read = self
            .source
            .by_ref()
            .take(length as u64)
            .read_to_end(&mut self.undecoded)
            .map_err(Error::io(self.path))?;
        self.has_ended = read < length;
        self.position += read as u64;
        check_size(self.path, self.position)?;

        let start = text.len();
        text.push_str(&std::mem::take(&mut self.held_back));
        text.reserve(self.decoder.max_utf8_buffer_length(read).unwrap_or_default());
        // With that much space, the decoder takes all the bytes.
        let _ = self.decoder.decode_to_string(&self.undecoded, text, self.has_ended);
        let part = &text[start..];
        if memchr::memchr(0, part.as_bytes()).is_some() {
            return Err(Error::file(self.path, None, "this is not a text file; save it as UTF-8"));
        }
        let end = if self.has_ended {
            part.trim_end_matches(CONTROL_Z).len()
        } else {
            // Without a line feed, only what depends on the next character need wait for it.
            part.rfind('\n').map_or_else(|| part.trim_end_matches(['\r', CONTROL_Z]).len(), |at| at + 1)
        };
        self.held_back = text.split_off(start + end);
        if memchr::memchr(b'\r', &text.as_bytes()[start..]).is_some() {
            let part = text.split_off(start);
            push_with_line_feeds(&part, text);
        }
        if !text[start..].is_ascii() {
            let part = text.split_off(start);
            text.extend(part.chars().filter_map(plain));
        }
        Ok(())
    }

    fn whole(mut self) -> Result<Text> {
        check_memory(self.path, self.bytes as usize)?;
        let mut content = String::with_capacity(self.bytes as usize);
        let mut part = String::new();
        while !self.has_ended {
            part.clear();
            self.read_part(PART_BYTES, &mut part)?;
            content += &part;
        }
        // A pipe's length is known only now.
        check_memory(self.path, content.len().saturating_sub(self.bytes as usize))?;
        Ok(Text { path: self.path.to_owned(), content })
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

/// Appends a `part` to a `text`, with `\n` for each of the line ends `\r\n`, `\r\r\n` and `\r`.
fn push_with_line_feeds(part: &str, text: &mut String) {
    let mut done = 0;
    for at in memchr::memchr_iter(b'\r', part.as_bytes()) {
        text.push_str(&part[done..at]);
        done = at + 1;
        if !matches!(part.as_bytes()[done..], [b'\n', ..] | [b'\r', b'\n', ..]) {
            text.push('\n');
        }
    }
    text.push_str(&part[done..]);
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

fn check_size(path: &Path, bytes: u64) -> Result<()> {
    if bytes > limits::FILE_BYTES {
        return Err(Error::file(
            path,
            None,
            format!("the file is past the limit of {} GiB", limits::FILE_BYTES >> 30),
        ));
    }
    Ok(())
}

/// Refuses a file of this many `bytes` if its text, with what a reader makes of it, would not fit in memory.
fn check_memory(path: &Path, bytes: usize) -> Result<()> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_does_not_depend_on_where_its_parts_end() {
        let saved = "\u{feff}a\r\nÅ\u{2212}1\r\r\n\u{a0}b\rc\u{1a}d\r\n\u{1a}";
        let utf16: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (bytes, length) in
            [saved.as_bytes(), &utf16].into_iter().flat_map(|b| (1..50).map(move |n| (b, n)))
        {
            let mut stream = TextStream::new(Path::new("file"), Box::new(bytes), bytes.len() as u64);
            let mut text = String::new();
            while !stream.has_ended {
                stream.read_part(length, &mut text).unwrap();
            }
            assert_eq!(text, "a\nÅ-1\n b\nc\u{1a}d\n", "in parts of {length} bytes");
        }
    }
}
