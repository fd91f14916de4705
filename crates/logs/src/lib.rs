//! Reading the logs of the preload library, a line at a time.

mod digest;
mod record;

use std::io::{self, BufRead, BufReader, Read};

pub use digest::{Alarms, Digest, Row, Table};
use record::Record;
pub use record::{Calls, Cause};

/// The first bytes of a gzip file.
const GZIP: &[u8] = b"\x1f\x8b";
/// A longer line is garbled. The longest that the preload writes, with 1000 positions, has some 20 kB.
const LONGEST_LINE: u64 = 1 << 20;

impl Digest {
    /// Adds a log, which may be packed with gzip. Returns how many of its lines could be read.
    ///
    /// # Errors
    /// If the input fails. An archive that is cut short or damaged only counts as a garbled line.
    pub fn read(&mut self, input: &mut dyn Read) -> io::Result<u64> {
        let mut input = BufReader::with_capacity(1 << 16, input);
        let mut records = 0;
        if !input.fill_buf()?.starts_with(GZIP) {
            return self.read_lines(&mut input, &mut records).map(|()| records);
        }
        match self.read_lines(&mut BufReader::new(flate2::read::MultiGzDecoder::new(input)), &mut records) {
            Err(error) if error.raw_os_error().is_some() => return Err(error),
            Err(_) => self.garbled += 1,
            Ok(()) => {}
        }
        Ok(records)
    }

    fn read_lines(&mut self, input: &mut dyn BufRead, records: &mut u64) -> io::Result<()> {
        let mut line = Vec::new();
        while (&mut *input).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
            if line.len() as u64 == LONGEST_LINE && !line.ends_with(b"\n") {
                input.skip_until(b'\n')?;
                self.garbled += 1;
            } else if let Some(record) = Record::parse(&line) {
                self.add(record);
                *records += 1;
            } else if !line.trim_ascii().is_empty() {
                self.garbled += 1;
            }
            line.clear();
        }
        Ok(())
    }
}
