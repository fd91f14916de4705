//! `abft rs encode` and `abft rs decode`.

use std::io::{self, Read};

use abft::code::ReedSolomon;
use abft::decode::{BerlekampMassey, Decoder, Forney, Lanczos, Locator, Peterson, WelchBerlekamp};
use abft::field::{Chosen, GaloisField, Gf};
use anyhow::{Context, Result, bail, ensure};

use super::study::warn_if_idle;
use crate::files::text;
use crate::output;

type Symbol = Gf<Chosen>;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Read messages of K symbols, one a line, and print their systematic codewords
    Encode(Options),
    /// Read words of N symbols, with ? for an erasure, and print their codewords or "undecodable"
    Decode(Options),
}

#[derive(clap::Args)]
pub struct Options {
    /// A prime such as 59, or a prime power such as 2^8
    #[arg(long, value_name = "F", value_parser = field)]
    field: Box<GaloisField>,
    /// The symbols in a codeword
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    n: u32,
    /// The symbols in a message
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    k: u32,
    #[arg(long)]
    view: View,
    /// In the cyclic view, the power of α that is the first root [default: 0]
    #[arg(long, value_name = "B", allow_negative_numbers = true)]
    first_root: Option<i64>,
    /// The algorithm that locates errors; all give the same result [default: lanczos]
    #[arg(long)]
    decoder: Option<Algorithm>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum View {
    /// Coefficients from the highest degree down, with N − K consecutive powers of α as roots
    Cyclic,
    /// The values of a polynomial of degree below K at the symbols 0, 1, …, N − 1
    Evaluation,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Algorithm {
    Lanczos,
    BerlekampMassey,
    Peterson,
    WelchBerlekamp,
}

fn field(spelling: &str) -> Result<Box<GaloisField>> {
    let (p, degree) = spelling.split_once('^').unwrap_or((spelling, "1"));
    let (Ok(p), Ok(degree)) = (p.trim().parse(), degree.trim().parse()) else {
        bail!("write a prime below 2^32 such as 59, or a prime power such as 2^8");
    };
    let hint = if degree == 1 { "; write a prime power as p^m, such as 2^8" } else { "" };
    Ok(Box::new(GaloisField::with_degree(p, degree).map_err(|cause| anyhow::anyhow!("{cause}{hint}"))?))
}

impl Options {
    fn code(&self) -> Result<ReedSolomon<Chosen>> {
        Chosen::set(&self.field)?;
        let (n, k) = (self.n, self.k as usize);
        Ok(match self.view {
            View::Cyclic => ReedSolomon::cyclic(n as usize, k, self.first_root.unwrap_or(0))?,
            View::Evaluation => {
                ensure!(
                    n <= self.field.order(),
                    "n = {n} is too long: {:?} has only {} elements",
                    self.field,
                    self.field.order()
                );
                ReedSolomon::evaluation((0..n).map(Symbol::new).collect::<Result<_, _>>()?, k)?
            }
        })
    }
}

/// The symbols of a line, with zero for an erasure, and the erased positions.
fn parse(line: &str, length: u32, may_erase: bool) -> Result<(Vec<Symbol>, Vec<usize>)> {
    let (mut symbols, mut erasures) = (Vec::new(), Vec::new());
    for token in line.split_whitespace() {
        if token == "?" {
            ensure!(may_erase, "a message cannot have an erasure");
            erasures.push(symbols.len());
        }
        let value = if token == "?" { Some(0) } else { token.parse().ok() };
        symbols
            .push(Symbol::new(value.with_context(|| format!("{} is not a symbol", text::quoted(token)))?)?);
    }
    ensure!(
        symbols.len() == length as usize,
        "it has {}, not {length}",
        output::count(symbols.len(), "symbol")
    );
    Ok((symbols, erasures))
}

impl Action {
    pub fn run(self) -> Result<bool> {
        let (Self::Encode(options) | Self::Decode(options)) = &self;
        let (code, decoding) = (options.code()?, matches!(self, Self::Decode(_)));
        let has_roots = matches!(options.view, View::Cyclic);
        warn_if_idle(
            "--first-root",
            options.first_root.is_some() && !has_roots,
            "only the cyclic view has roots",
        );
        warn_if_idle("--decoder", options.decoder.is_some() && !decoding, "encoding locates no errors");
        let locator: &dyn Locator<Symbol> = match options.decoder.unwrap_or(Algorithm::Lanczos) {
            Algorithm::Lanczos => &Lanczos,
            Algorithm::BerlekampMassey => &BerlekampMassey,
            Algorithm::Peterson => &Peterson,
            Algorithm::WelchBerlekamp => &WelchBerlekamp::Iteration,
        };
        let mut input = Vec::new();
        io::stdin().read_to_end(&mut input).context("standard input")?;
        // Every line is read before any is printed, so that bad input leaves no partial output.
        let (input, length) =
            (text::decode(input).context("standard input")?, if decoding { options.n } else { options.k });
        let lines = (1..).zip(input.trim_end().lines());
        let words = lines
            .map(|(number, line)| parse(line, length, decoding).with_context(|| format!("line {number}")));
        let mut all_decoded = true;
        for (mut word, erasures) in words.collect::<Result<Vec<_>>>()? {
            let codeword = match decoding {
                true => Decoder::new()
                    .locator(locator)
                    .evaluator(Forney)
                    .decode(code.code(), &mut word, &erasures)
                    .ok()
                    .map(|_| word),
                false => Some(code.encode(&word)?),
            };
            all_decoded &= codeword.is_some();
            let spell = |word: Vec<Symbol>| word.iter().map(Symbol::to_string).collect::<Vec<_>>().join(" ");
            output::print(codeword.map_or("undecodable".to_owned(), spell))?;
        }
        Ok(all_decoded)
    }
}
