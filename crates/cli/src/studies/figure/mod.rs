//! SVG figures: panels side by side above one legend.

mod axis;
mod style;

use abft::study::Rate;
use anyhow::Result;
pub use axis::Axis;
use plotters::prelude::*;
use style::{Area, FONT, Style};

pub struct Figure {
    pub title: String,
    /// Each is a paragraph under the title.
    pub notes: Vec<String>,
    /// The name of each series, which every panel draws in the same style.
    pub legend: Vec<String>,
    pub x: Axis,
    pub panels: Vec<Panel>,
    /// What a panel says if it has no points.
    pub why_empty: &'static str,
}

pub struct Panel {
    pub title: String,
    pub y: Axis,
    pub series: Vec<Vec<Point>>,
    /// Labelled vertical lines.
    pub marks: Vec<(f64, &'static str)>,
}

pub struct Point {
    pub x: f64,
    pub y: f64,
    /// The ends of the 95% interval of y.
    pub interval: Option<(f64, f64)>,
}

impl Point {
    pub fn rate(x: f64, rate: Rate) -> Self {
        Self { x, y: rate.value, interval: Some((rate.low, rate.high)) }
    }
}

const WIDTH: u32 = 1080;
const PANEL_HEIGHT: u32 = 370;
const LINE: u32 = 24;
/// The characters that fit across the figure, and across a panel.
const FULL_LINE: usize = 124;
const PANEL_LINE: usize = 46;

/// Text without the characters that XML cannot hold. The backend escapes the rest.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { '\u{fffd}' } else { c })
        .collect()
}

/// Lines of at most `width` characters, broken at spaces where there are any.
fn wrapped(text: &str, width: usize) -> Vec<String> {
    let (all, mut lines) = (Vec::from_iter(printable(text).chars()), Vec::new());
    let mut rest = &all[..];
    while rest.len() > width {
        let end = rest[..width].iter().rposition(|&c| c == ' ').map_or(width, |space| space + 1);
        lines.push(String::from_iter(&rest[..end]));
        rest = &rest[end..];
    }
    lines.push(String::from_iter(rest));
    lines
}

fn write_lines(root: &Area<'_>, lines: &[String], (x, top): (i32, i32)) -> Result<()> {
    for (y, line) in (top..).step_by(LINE as usize).zip(lines) {
        root.draw(&Text::new(line.as_str(), (x, y), (FONT, 18)))?;
    }
    Ok(())
}

impl Figure {
    fn points(&self) -> impl Iterator<Item = &Point> + Clone {
        self.panels.iter().flat_map(|panel| &panel.series).flatten()
    }

    pub fn svg(&self) -> Result<String> {
        let bars = self
            .points()
            .any(|point| point.interval.is_some())
            .then_some("Vertical bars are 95% Wilson intervals.");
        let notes = self.notes.iter().map(String::as_str).chain(bars);
        let notes = Vec::from_iter(notes.flat_map(|note| wrapped(note, FULL_LINE)));
        let names = Vec::from_iter(self.legend.iter().map(|name| wrapped(name, FULL_LINE - 16)));
        let widest = names.iter().flatten().map(|line| line.chars().count() as u32).max().unwrap_or(0);
        let (cell, cell_height) =
            (80 + 8 * widest, LINE * names.iter().map(Vec::len).max().unwrap_or(1) as u32);
        let (columns, across) = (((WIDTH - 40) / cell).max(1), self.panels.len().clamp(1, 2));
        let (top, down) = (LINE * (2 + notes.len() as u32), self.panels.len().div_ceil(across).max(1));
        let legend_top = top + down as u32 * PANEL_HEIGHT;
        let height = legend_top + cell_height * (names.len() as u32).div_ceil(columns) + 10;
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
            root.fill(&WHITE)?;
            root.draw(&Text::new(printable(&self.title), (20, 12), (FONT, 24)))?;
            write_lines(&root, &notes, (20, 42))?;
            let body = root.margin(top, height - legend_top, 0, 10);
            for (area, panel) in body.split_evenly((down, across)).iter().zip(&self.panels) {
                self.draw(&root, area, panel)?;
            }
            for (index, name) in (0..).zip(&names) {
                let (x, y) = (
                    (40 + index % columns * cell) as i32,
                    (legend_top + index / columns * cell_height) as i32,
                );
                Style(index as usize).line(&root, vec![(x, y + 8), (x + 44, y + 8)])?;
                Style(index as usize).marker(&root, (x + 22, y + 8))?;
                write_lines(&root, name, (x + 52, y + 2))?;
            }
            root.present()?;
        }
        Ok(svg)
    }

    fn draw(&self, root: &Area<'_>, area: &Area<'_>, panel: &Panel) -> Result<()> {
        if panel.series.iter().all(Vec::is_empty) {
            let lines =
                [vec![printable(&panel.title)], wrapped(&format!("No data: {}", self.why_empty), PANEL_LINE)];
            return write_lines(area, &lines.concat(), (86, 120));
        }
        let x = self.x.scale(self.points().map(|point| point.x).chain(panel.marks.iter().map(|mark| mark.0)));
        let y = panel.y.scale(panel.series.iter().flatten().map(|point| point.y));
        let (bottom, top) = (y.range.start, y.range.end);
        let mut chart = ChartBuilder::on(area)
            .caption(printable(&panel.title), (FONT, 20))
            .margin(12)
            .x_label_area_size(52)
            .y_label_area_size(74)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.12))
            .label_style((FONT, 18))
            .x_desc(self.x.label())
            .y_desc(panel.y.label())
            .x_label_formatter(&|&place| self.x.tick(place))
            .y_label_formatter(&|&place| panel.y.tick(place))
            .draw()?;
        let pixel = |x: f64, y: f64| chart.backend_coord(&(self.x.place(x), panel.y.place(y)));
        for (index, series) in panel.series.iter().enumerate().rev().filter(|(_, series)| !series.is_empty())
        {
            Style(index).line(root, series.iter().map(|point| pixel(point.x, point.y)).collect())?;
            for point in series {
                if let Some((low, high)) = point.interval {
                    Style(index).interval(root, pixel(point.x, low), pixel(point.x, high))?;
                }
                Style(index).marker(root, pixel(point.x, point.y))?;
            }
        }
        for (index, &(x, name)) in (0..).zip(&panel.marks) {
            let [low, high] = [bottom, top].map(|y| chart.backend_coord(&(self.x.place(x), y)));
            root.draw(&PathElement::new([low, high], BLACK))?;
            root.draw(&Text::new(name, (low.0 + 5, low.1 - 50 - 30 * index), (FONT, 17)))?;
        }
        Ok(())
    }
}
