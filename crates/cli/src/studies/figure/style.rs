//! How a series is drawn. No two look alike, even in black and white.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Pixel = (i32, i32);

pub const FONT: &str = "sans-serif";

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(130, 130, 130),
    RGBColor(230, 159, 0),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
];

/// Outlines in pixels: a circle, a square, a triangle, a cross, a diamond, a plus and a wedge.
const MARKERS: [&[Pixel]; 7] = [
    &[(4, 0), (3, 3), (0, 4), (-3, 3), (-4, 0), (-3, -3), (0, -4), (3, -3), (4, 0)],
    &[(4, 4), (-4, 4), (-4, -4), (4, -4), (4, 4)],
    &[(0, -5), (5, 4), (-5, 4), (0, -5)],
    &[(-4, -4), (4, 4), (0, 0), (-4, 4), (4, -4)],
    &[(0, -6), (4, 0), (0, 6), (-4, 0), (0, -6)],
    &[(-5, 0), (5, 0), (0, 0), (0, -5), (0, 5)],
    &[(0, 5), (5, -4), (-5, -4), (0, 5)],
];
/// The lengths of dashes and gaps. Four and seven are coprime, so 28 series differ in line or marker.
const DASHES: [Option<(i32, i32)>; 4] = [None, Some((9, 4)), Some((2, 3)), Some((5, 7))];

/// The style of the series with this number.
#[derive(Clone, Copy)]
pub struct Style(pub usize);

impl Style {
    fn colour(self) -> RGBColor {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub fn line(self, area: &Area<'_>, points: Vec<Pixel>) -> Result<()> {
        let pen = self.colour().stroke_width(2);
        match DASHES[self.0 % DASHES.len()] {
            Some((dash, gap)) => area.draw(&DashedPathElement::new(points, dash, gap, pen))?,
            None => area.draw(&PathElement::new(points, pen))?,
        }
        Ok(())
    }

    /// Markers are hollow, so that curves that coincide still show. When they run out, numbers take over.
    pub fn marker(self, area: &Area<'_>, (x, y): Pixel) -> Result<()> {
        if self.0 >= MARKERS.len() * DASHES.len() {
            return Ok(area.draw(&Text::new((self.0 + 1).to_string(), (x - 7, y - 12), (FONT, 15)))?);
        }
        let outline = MARKERS[self.0 % MARKERS.len()].iter().map(|(dx, dy)| (x + dx, y + dy));
        Ok(area.draw(&PathElement::new(Vec::from_iter(outline), self.colour().stroke_width(1)))?)
    }

    pub fn interval(self, area: &Area<'_>, low: Pixel, high: Pixel) -> Result<()> {
        Ok(area.draw(&PathElement::new([low, high], self.colour().mix(0.45).stroke_width(3)))?)
    }
}
