//! The axes of a figure.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

#[derive(Clone, Copy)]
pub enum Axis {
    /// Whole numbers.
    Linear(&'static str),
    Log(&'static str),
    /// Shares from 0 to 1, shown in percent.
    Percent(&'static str),
}

/// An axis as it is drawn, where a log axis counts decades.
pub struct Scale {
    pub range: Range<f64>,
    ticks: Vec<f64>,
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl Axis {
    pub fn label(self) -> &'static str {
        let (Self::Linear(label) | Self::Log(label) | Self::Percent(label)) = self;
        label
    }

    pub fn place(self, value: f64) -> f64 {
        if matches!(self, Self::Log(_)) { value.log10() } else { value }
    }

    pub fn scale(self, values: impl Iterator<Item = f64> + Clone) -> Scale {
        if matches!(self, Self::Percent(_)) {
            return Scale { range: -0.02..1.02, ticks: vec![0.0, 0.25, 0.5, 0.75, 1.0] };
        }
        let placed = values.map(|value| self.place(value)).filter(|place| place.is_finite());
        let low = placed.clone().reduce(f64::min).unwrap_or(0.0).floor();
        let high = placed.fold(low + 1.0, f64::max).ceil();
        let mut steps = (0..).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
        let step = steps.find(|step| (high - low) / step <= 8.0).unwrap_or(1.0);
        let ticks = ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|i| i as f64 * step);
        let margin = 0.02 * (high - low);
        Scale { range: low - margin..high + margin, ticks: ticks.collect() }
    }

    pub fn tick(self, place: f64) -> String {
        let raised = |digit: char| {
            digit.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
        };
        match self {
            Self::Linear(_) => place.to_string(),
            Self::Log(_) => {
                format!("10{}", (place as i64).to_string().chars().map(raised).collect::<String>())
            }
            Self::Percent(_) => format!("{}%", 100.0 * place),
        }
    }
}
