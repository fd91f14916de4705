//! Reed-Solomon words as lines of text, in the field that has been [chosen](Chosen::set).

use abft::code::ReedSolomon;
use abft::decode::{BerlekampMassey, Decoder, Forney, Lanczos, Locator, Peterson, WelchBerlekamp};
use abft::field::{Chosen, Gf};
use abft_files::text;
use anyhow::{Context, Result, ensure};

type Symbol = Gf<Chosen>;

/// The algorithms that locate errors, by their names.
pub static LOCATORS: [(&str, &(dyn Locator<Symbol> + Sync)); 4] = [
    ("lanczos", &Lanczos),
    ("berlekamp-massey", &BerlekampMassey),
    ("peterson", &Peterson),
    ("welch-berlekamp", &WelchBerlekamp::Iteration),
];

/// A message or a received word.
pub struct Word {
    /// An erasure is zero.
    symbols: Vec<Symbol>,
    erasures: Vec<usize>,
}

impl Word {
    /// A line of `length` symbols. `?` is an erasure.
    pub fn parse(line: &str, length: u32, may_erase: bool) -> Result<Self> {
        let (mut symbols, mut erasures) = (Vec::new(), Vec::new());
        for token in line.split_whitespace() {
            if token == "?" {
                ensure!(may_erase, "a message cannot have an erasure");
                erasures.push(symbols.len());
            }
            let value = if token == "?" { Some(0) } else { token.parse().ok() };
            let value = value.with_context(|| format!("{} is not a symbol", text::quoted(token)))?;
            symbols.push(Symbol::new(value)?);
        }
        let count = symbols.len();
        ensure!(
            count == length as usize,
            "it has {count} symbol{}, not {length}",
            if count == 1 { "" } else { "s" }
        );
        Ok(Self { symbols, erasures })
    }
}

/// A code of length n, whose messages have k symbols.
pub struct Code(ReedSolomon<Chosen>);

impl Code {
    /// As [`ReedSolomon::cyclic`].
    pub fn cyclic(n: u32, k: u32, first_root: i64) -> Result<Self> {
        Ok(Self(ReedSolomon::cyclic(n as usize, k as usize, first_root)?))
    }

    /// The values of polynomials at the symbols from 0 to n − 1.
    pub fn evaluation(n: u32, k: u32) -> Result<Self> {
        Ok(Self(ReedSolomon::evaluation((0..n).map(Symbol::new).collect::<Result<_, _>>()?, k as usize)?))
    }

    /// The systematic codeword of a message.
    pub fn encode(&self, message: &Word) -> Result<String> {
        Ok(spell(&self.0.encode(&message.symbols)?))
    }

    /// The codeword that a word is near, if there is one.
    pub fn decode(&self, mut word: Word, locator: &dyn Locator<Symbol>) -> Option<String> {
        let decoder = Decoder::new().locator(locator).evaluator(Forney);
        decoder.decode(self.0.code(), &mut word.symbols, &word.erasures).ok()?;
        Some(spell(&word.symbols))
    }
}

fn spell(symbols: &[Symbol]) -> String {
    Vec::from_iter(symbols.iter().map(Symbol::to_string)).join(" ")
}
