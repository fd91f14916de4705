//! `abft rs encode` and `abft rs decode`.

use std::io::{self, Read};

use abft::field::{Chosen, GaloisField};
use abft_files::text;
use abft_work::words::{Code, LOCATORS, Word};
use anyhow::{Context, Result, bail, ensure};
use clap::builder::PossibleValuesParser;

use super::study::warn_if_idle;
use crate::output;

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
    fn code(&self) -> Result<Code> {
        Chosen::set(&self.field)?;
        let (n, k) = (self.n, self.k);
        Ok(match self.view {
            View::Cyclic => Code::cyclic(n, k, self.first_root.unwrap_or(0))?,
            View::Evaluation => {
                ensure!(
                    n <= self.field.order(),
                    "n = {n} is too long: {:?} has only {} elements",
                    self.field,
                    self.field.order()
                );
                Code::evaluation(n, k)?
            }
        })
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
        for word in words.collect::<Result<Vec<_>>>()? {
            let codeword = if decoding { code.decode(word, locator) } else { Some(code.encode(&word)?) };
            all_decoded &= codeword.is_some();
            output::print(codeword.as_deref().unwrap_or("undecodable"))?;
        }
        Ok(all_decoded)
    }
}
