//! Reading the logs of the preload library, a line at a time.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::digest::Digest;
use crate::line::{Line, START};

/// The first bytes of a gzip file.
const GZIP: &[u8] = b"\x1f\x8b";
/// Of a longer line only the end is read. The longest that the preload writes, with 1000 positions, has some 20 kB.
const LONGEST_LINE: usize = 1 << 20;

/// What became of the lines of one log.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    /// Those that were read.
    pub understood: u64,
    /// Those that were cut short or garbled. A damaged archive counts as one.
    pub garbled: u64,
    /// The number of the first of those, from 1.
    pub first_garbled: Option<u64>,
    lines: u64,
}

impl Reading {
    fn note_garbled(&mut self) {
        self.garbled += 1;
        self.first_garbled.get_or_insert(self.lines + 1);
    }
}

impl Digest {
    /// Adds a log, which may be packed with gzip, and may be in UTF-16 with a byte-order mark.
    ///
    /// # Errors
    /// If the input fails.
    pub fn read(&mut self, input: &mut dyn Read) -> io::Result<Reading> {
        let mut input = BufReader::with_capacity(1 << 16, input);
        let bytes: &mut dyn Read = match input.fill_buf()?.starts_with(GZIP) {
            true => &mut flate2::bufread::MultiGzDecoder::new(input),
            false => &mut input,
        };
        let text = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding_rs::UTF_8))
            .bom_override(true)
            .build(bytes);
        let mut reading = Reading::default();
        match self.read_lines(&mut BufReader::new(text), &mut reading) {
            Err(error) if error.raw_os_error().is_some() => return Err(error),
            Err(_) => reading.note_garbled(),
            Ok(()) => {}
        }
        self.garbled += reading.garbled;
        Ok(reading)
    }

    fn read_lines(&mut self, input: &mut dyn BufRead, reading: &mut Reading) -> io::Result<()> {
        let mut line = Vec::new();
        loop {
            let mut is_shortened = false;
            line.clear();
            while (&mut *input).take(LONGEST_LINE as u64).read_until(b'\n', &mut line)? == LONGEST_LINE
                && !line.ends_with(b"\n")
            {
                line.drain(..line.len() - LONGEST_LINE / 2);
                is_shortened = true;
            }
            if line.is_empty() {
                return Ok(());
            }
            let is_whole = self.add_line(&String::from_utf8_lossy(&line), reading);
            if is_shortened || !is_whole {
                reading.note_garbled();
            }
            reading.lines += 1;
        }
    }

    /// Adds each [`Line`] in the text up to a line end, and returns whether that holds nothing else.
    /// A process that is cut off leaves no line end, so the next one appends to its text.
    fn add_line(&mut self, line: &str, reading: &mut Reading) -> bool {
        let mut add = |text: &str| {
            let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            let Some(line) = Line::parse(text) else { return text.is_empty() };
            self.add(line);
            reading.understood += 1;
            true
        };
        if add(line) {
            return true;
        }
        let (mut start, mut is_whole) = (0, true);
        for end in line.match_indices(START).map(|(at, _)| at).chain([line.len()]) {
            is_whole &= add(&line[start..end]);
            start = end;
        }
        is_whole
    }
}
