//! `abft campaign`: the figures.

use abft::study::{ENCODED_FLOOR, Outcome, Rate, Results, SizeBin, Trial};

use super::summary::{Floors, OUTCOMES, Summary};
use crate::output;
use crate::studies::figure::{Axis, Figure, Panel, Point};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Chart {
    /// The outcomes by bit position, a panel a scheme
    Bits,
    /// Detection and location against the size of the error, a curve a scheme
    Sizes,
    /// The outcomes against the number of faults, a curve a scheme
    Faults,
    /// Restored, refused and wrong against the size of the error in units, a panel for each scheme and number of faults
    Outcomes,
}

/// The sizes that are drawn. A flipped exponent bit would stretch the axis over 600 decades.
const SIZES: std::ops::Range<f64> = 1e-20..1e4;

impl Chart {
    pub fn figure(self, summary: &Summary) -> Figure {
        let mut figure = match self {
            Self::Bits => by_bit(summary),
            Self::Sizes => by_size(summary),
            Self::Faults => by_count(summary),
            Self::Outcomes => by_units(summary),
        };
        figure.notes.splice(0..0, [summary.description.clone(), summary.floors_in_words()]);
        figure
    }
}

/// The number of faults and the results of each scheme, for a figure that shows one campaign.
fn first_of(summary: &Summary) -> (Vec<String>, &[Results]) {
    let (count, schemes) = &summary.sweep[0];
    let note = (summary.sweep.len() > 1).then(|| format!("Only the trials with {count} faults are shown."));
    (note.into_iter().collect(), schemes)
}

fn names(schemes: &[Results]) -> Vec<String> {
    schemes.iter().map(|results| results.name().to_owned()).collect()
}

fn by_bit(summary: &Summary) -> Figure {
    let (mut notes, schemes) = first_of(summary);
    notes.push("An outcome that never occurs is not drawn.".to_owned());
    let panel = |results: &Results| {
        let curve = |outcome: Outcome| {
            let share = |bit: u32| {
                results.share(|trial| (trial.bit == Some(bit)).then_some(trial.outcome == outcome))
            };
            let bits =
                (0..u64::BITS).filter(|_| results.trials().iter().any(|trial| trial.outcome == outcome));
            bits.filter_map(|bit| Some(Point::rate(bit.into(), share(bit)?))).collect()
        };
        let series = OUTCOMES.map(|(_, outcome)| curve(outcome)).into();
        Panel {
            title: results.name().to_owned(),
            y: Axis::Percent("share of trials"),
            series,
            marks: Vec::new(),
        }
    };
    Figure {
        title: "Outcome by bit position".to_owned(),
        notes,
        legend: OUTCOMES.iter().map(|(key, _)| key.replace('_', " ")).collect(),
        x: Axis::Linear("highest bit changed (0 is the last of the mantissa)"),
        panels: schemes.iter().map(panel).collect(),
        why_empty: "no fault changed a bit of the result or of the inputs.",
    }
}

fn by_size(summary: &Summary) -> Figure {
    let (mut notes, schemes) = first_of(summary);
    let is_hidden = |trial: &&Trial| trial.error_size != 0.0 && !SIZES.contains(&trial.error_size);
    let hidden = schemes[0].trials().iter().filter(is_hidden).count();
    notes.extend(
        (hidden > 0)
            .then(|| format!("{hidden} trials with an error outside 10⁻²⁰ to 10⁴, or NaN, are not drawn.")),
    );
    // Narrow ranges of sizes get finer bins.
    let decades = schemes[0].by_size(1).iter().filter(|bin| SIZES.contains(&bin.from)).count();
    let per_decade = (40 / decades.max(1) as u32).clamp(1, 10);
    let (x, marks) = match summary.floors {
        Floors::Product { any, passing } => {
            ("error / (‖row of A‖ · ‖column of B‖)", vec![(any, "floor"), (passing, "floor if passing")])
        }
        Floors::Routine(floor) => ("backward error", vec![(floor, "floor")]),
    };
    let panel = |title: &str, label, of: fn(&SizeBin) -> Rate| {
        let point = |bin: SizeBin| Point::rate(bin.from.sqrt() * bin.to.sqrt(), of(&bin));
        let curve = |results: &Results| {
            results
                .by_size(per_decade)
                .into_iter()
                .map(point)
                .filter(|point| SIZES.contains(&point.x))
                .collect()
        };
        Panel {
            title: title.to_owned(),
            y: Axis::Percent(label),
            series: schemes.iter().map(curve).collect(),
            marks: marks.clone(),
        }
    };
    let mut panels = vec![panel("Detection", "trials with an alarm", |bin| bin.detected)];
    if let Floors::Product { .. } = summary.floors {
        panels.push(panel("Location", "trials with the entry named", |bin| bin.located));
    }
    Figure {
        title: "Alarms against the size of the error".to_owned(),
        notes,
        legend: names(schemes),
        x: Axis::Log(x),
        panels,
        why_empty: "no fault moved the result by a finite error in the range that is drawn.",
    }
}

fn by_units(summary: &Summary) -> Figure {
    const CURVES: [(&str, Outcome); 4] = [
        ("restored", Outcome::Repaired),
        ("harmless", Outcome::Harmless),
        ("refused", Outcome::Refused),
        ("wrong", Outcome::Silent),
    ];
    // Half a decade each, from a tenth of a unit to errors far larger than the data.
    let (bins, per_decade) = (-2..40, 2.0);
    let panel = |count: usize, results: &Results| {
        let bin_of = |trial: &Trial| (trial.error_units.log10() * per_decade).floor();
        let point = |bin: f64, outcome: Outcome| {
            let share = results.share(|trial| (bin_of(trial) == bin).then_some(trial.outcome == outcome))?;
            Some(Point::rate(10_f64.powf((bin + 0.5) / per_decade), share))
        };
        let curve = |(_, outcome)| bins.clone().filter_map(|bin| point(bin.into(), outcome)).collect();
        Panel {
            title: format!("{}, {}", results.name(), output::count(count, "fault")),
            y: Axis::Percent("share of trials"),
            series: CURVES.map(curve).into(),
            marks: vec![(ENCODED_FLOOR, "floor of encoded")],
        }
    };
    let panels = summary.all().map(|(count, results)| panel(count, results));
    Figure {
        title: "Outcome against the size of the error".to_owned(),
        notes: Vec::new(),
        legend: CURVES.iter().map(|(name, _)| (*name).to_owned()).collect(),
        x: Axis::Log("largest error, in units"),
        panels: panels.collect(),
        why_empty: "no fault moved a product by a finite error in the range that is drawn.",
    }
}

fn by_count(summary: &Summary) -> Figure {
    let schemes = &summary.sweep[0].1;
    let panel = |title: &str, event: fn(&Trial) -> bool| {
        let curve = |scheme: usize| {
            let point = |(count, all): &(usize, Vec<Results>)| {
                Some(Point::rate(*count as f64, all[scheme].share(|trial| Some(event(trial)))?))
            };
            summary.sweep.iter().filter_map(point).collect()
        };
        Panel {
            title: title.to_owned(),
            y: Axis::Percent("share of trials"),
            series: (0..schemes.len()).map(curve).collect(),
            marks: Vec::new(),
        }
    };
    Figure {
        title: "Outcome against the number of faults".to_owned(),
        notes: Vec::new(),
        legend: names(schemes),
        x: Axis::Linear("faults in each trial"),
        panels: vec![
            panel("Repaired", |trial| trial.outcome == Outcome::Repaired),
            panel("Repaired from checksums alone", |trial| {
                trial.outcome == Outcome::Repaired && trial.recomputed == 0
            }),
            panel("Refused", |trial| trial.outcome == Outcome::Refused),
            panel("Silent", |trial| trial.outcome == Outcome::Silent),
        ],
        why_empty: "no trial was run.",
    }
}
