//! `abft rs encode` and `abft rs decode`.

use std::io::{self, Read};

use abft::code::ReedSolomon;
use abft::decode::{BerlekampMassey, Decoder, Forney, Lanczos, Locator, Peterson, WelchBerlekamp};
use abft::field::{Chosen, GaloisField, Gf};
use abft_files::text;
use anyhow::{Context, Result, bail, ensure};
use clap::builder::PossibleValuesParser;

use crate::options::warn_if_idle;
use crate::output;

/// An element of the field that has been [chosen](Chosen::set).
type Symbol = Gf<Chosen>;

/// The algorithms that locate errors, by their names.
static LOCATORS: [(&str, &(dyn Locator<Symbol> + Sync)); 4] = [
    ("lanczos", &Lanczos),
    ("berlekamp-massey", &BerlekampMassey),
    ("peterson", &Peterson),
    ("welch-berlekamp", &WelchBerlekamp::Iteration),
];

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
    #[arg(long, value_parser = PossibleValuesParser::new(LOCATORS.map(|(name, _)| name)))]
    decoder: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum View {
    /// Coefficients from the highest degree down, with N − K consecutive powers of α as roots
    Cyclic,
    /// The values of a polynomial of degree below K at the symbols 0, 1, …, N − 1
    Evaluation,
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
                let knots = (0..n).map(Symbol::new).collect::<Result<_, _>>()?;
                ReedSolomon::evaluation(knots, k)?
            }
        })
    }
}

/// A message or a received word.
struct Word {
    /// An erasure is zero.
    symbols: Vec<Symbol>,
    erasures: Vec<usize>,
}

impl Word {
    /// A line of `length` symbols. `?` is an erasure.
    fn parse(line: &str, length: u32, may_erase: bool) -> Result<Self> {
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
        ensure!(
            symbols.len() == length as usize,
            "it has {}, not {length}",
            output::count(symbols.len(), "symbol")
        );
        Ok(Self { symbols, erasures })
    }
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
        let chosen = LOCATORS.iter().find(|(name, _)| options.decoder.as_deref() == Some(name));
        let &(_, locator) = chosen.unwrap_or(&LOCATORS[0]);
        let decoder = Decoder::new().locator(locator as &dyn Locator<Symbol>).evaluator(Forney);
        let mut input = Vec::new();
        io::stdin().read_to_end(&mut input).context("standard input")?;
        // Every line is read before any is printed, so that bad input leaves no partial output.
        let (input, length) =
            (text::decode(&input).context("standard input")?, if decoding { options.n } else { options.k });
        let lines = (1..).zip(text::all_lines(input.trim_end()));
        let words = lines.map(|(number, line)| {
            Word::parse(line, length, decoding).with_context(|| format!("line {number}"))
        });
        let mut all_decoded = true;
        for Word { mut symbols, erasures } in words.collect::<Result<Vec<_>>>()? {
            if !decoding {
                output::print(spell(&code.encode(&symbols)?))?;
            } else if decoder.decode(code.code(), &mut symbols, &erasures).is_ok() {
                output::print(spell(&symbols))?;
            } else {
                output::print("undecodable")?;
                all_decoded = false;
            }
        }
        Ok(all_decoded)
    }
}

fn spell(symbols: &[Symbol]) -> String {
    Vec::from_iter(symbols.iter().map(Symbol::to_string)).join(" ")
}
