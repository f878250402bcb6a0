//! The journal: a file that only grows, with a checksum on each line. `docs/output.md` gives its format.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::identity::difference;
use crate::error::{Error, Result};

const FORMAT: u64 = 1;
/// How often the journal is flushed to the disk. A written line outlasts the process at once, so this only bounds what a
/// crash of the whole machine may lose.
const SYNC_EVERY: Duration = Duration::from_secs(2);

pub struct Journal {
    path: PathBuf,
    file: File,
    synced: Instant,
}

/// What a journal held when it was opened.
#[derive(Default)]
pub struct Saved {
    pub records: Vec<Value>,
    /// The number of whole lines that failed their checksum.
    pub damaged: usize,
}

fn parse(line: &[u8]) -> Option<Value> {
    let (checksum, text) =
        str::from_utf8(line).ok()?.trim_start_matches('\u{feff}').trim().split_once(' ')?;
    (u32::from_str_radix(checksum, 16) == Ok(crc32fast::hash(text.as_bytes())))
        .then(|| serde_json::from_str(text).ok())?
}

/// The identity of the study in the journal at a `path`, if there is one that can be read.
pub fn stored_study(path: &Path) -> Option<Value> {
    let mut heading = Vec::new();
    BufReader::new(File::open(path).ok()?).read_until(b'\n', &mut heading).ok()?;
    Some(parse(&heading)?.get_mut("study")?.take())
}

impl Journal {
    /// Opens or starts the journal of the study `identity`, and cuts off a torn last line. With `afresh`,
    /// whatever the file holds is dropped.
    pub fn open(path: &Path, identity: &Value, afresh: bool) -> Result<(Self, Saved)> {
        let file =
            File::options().read(true).append(true).create(true).open(path).map_err(Error::io(path))?;
        let mut reader = BufReader::new(&file);
        let mut line = Vec::new();
        let mut length = 0;
        let mut saved = Saved::default();
        while !afresh
            && reader.read_until(b'\n', &mut line).map_err(Error::io(path))? > 0
            && line.ends_with(b"\n")
        {
            match parse(&line) {
                heading if length == 0 => check_heading(path, heading, identity)?,
                Some(record) => saved.records.push(record),
                None => saved.damaged += usize::from(!line.trim_ascii().is_empty()),
            }
            length += line.len() as u64;
            line.clear();
        }
        // Windows does not shorten a file through a handle that appends.
        File::options()
            .write(true)
            .open(path)
            .and_then(|file| file.set_len(length))
            .map_err(Error::io(path))?;
        let mut journal = Self { path: path.to_owned(), file, synced: Instant::now() };
        if length == 0 {
            journal.append(
                &json!({ "format": FORMAT, "version": env!("CARGO_PKG_VERSION"), "study": identity }),
            )?;
        }
        Ok((journal, saved))
    }

    pub fn append(&mut self, record: &Value) -> Result<()> {
        let text = record.to_string();
        let line = format!("{:08x} {text}\n", crc32fast::hash(text.as_bytes()));
        let written = self.file.write_all(line.as_bytes()).and_then(|()| {
            if self.synced.elapsed() < SYNC_EVERY {
                return Ok(());
            }
            self.synced = Instant::now();
            self.file.sync_data()
        });
        let advise = |fault: io::Error| {
            io::Error::new(fault.kind(), format!("{fault}; mend that, and carry on with --resume"))
        };
        written.map_err(advise).map_err(Error::io(&self.path))
    }
}

fn check_heading(path: &Path, heading: Option<Value>, identity: &Value) -> Result<()> {
    let remedy = "choose another directory, or start again with --force";
    let fault = match heading {
        Some(heading) if heading["format"] == FORMAT => match difference(&heading["study"], identity, "") {
            None => return Ok(()),
            Some(difference) => {
                format!("this journal is of another study: it has {difference}; repeat its command, {remedy}")
            }
        },
        Some(heading) => format!(
            "this journal has the format {}, from a later chernier; upgrade, {remedy}",
            heading["format"]
        ),
        None => format!("this is not a journal, or its first line is damaged; {remedy}"),
    };
    Err(Error::file(path, Some(1), fault))
}
