//! Draws convergence plots as SVG. A curve is the mean over the runs of the best value so far.

use std::path::Path;

use anyhow::{Context, Result};
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::sample::Sample;
use crate::problems::Case;
use crate::stats;

/// The largest number of points on a curve.
const MAX_POINTS: u32 = 100;

/// Okabe and Ito's palette, which colour-blind readers can distinguish. Further curves are dashed.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(153, 153, 153),
];

struct Curve {
    label: String,
    points: Vec<(u32, f64)>,
}

impl Curve {
    fn new(label: String, sample: &Sample) -> Self {
        let last = sample.0.iter().map(|trace| trace.evaluations).max().unwrap_or(0);
        let point = |count| {
            let values: Vec<f64> = sample.0.iter().map(|trace| trace.best_after(count)).collect();
            (count, stats::mean(&values))
        };
        let counts = (1..=last).rev().step_by(last.div_ceil(MAX_POINTS).max(1) as usize);
        Self { label, points: counts.map(point).filter(|(_, value)| value.is_finite()).collect() }
    }
}

/// Writes the plot of `case` into `folder`, unless no sample has a run.
pub(crate) fn write(folder: &Path, case: &Case, samples: &[(String, &Sample)]) -> Result<()> {
    let curves = samples.iter().map(|(label, sample)| Curve::new(label.clone(), sample));
    let curves: Vec<Curve> = curves.filter(|curve| !curve.points.is_empty()).collect();
    if curves.is_empty() {
        return Ok(());
    }
    let values = || curves.iter().flat_map(|curve| &curve.points).map(|&(_, value)| value);
    let (min, max) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
    let svg = if min > 0.0 && max > 30.0 * min {
        draw(case, &curves, (min / 1.3..max * 1.3).log_scale())?
    } else {
        // Flat curves still need a range whose ticks differ.
        let margin = (0.03 * (max - min)).max(1e-4 * max.abs()).max(1e-30);
        draw(case, &curves, min - margin..max + margin)?
    };
    let path = folder.join(format!("{case}.svg"));
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(&path, svg))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn draw<Y>(case: &Case, curves: &[Curve], values: Y) -> Result<String>
where
    Y: AsRangedCoord<Value = f64>,
    Y::CoordDescType: ValueFormatter<f64>,
{
    let mut svg = String::new();
    {
        let longest = curves.iter().map(|curve| curve.label.len()).max().unwrap_or(0) as u32;
        let (width, legend_width) = (640, 55 + 7 * longest);
        let page =
            SVGBackend::with_string(&mut svg, (width + legend_width, 420)).into_drawing_area();
        page.fill(&WHITE)?;
        let (area, legend) = page.split_horizontally(width);

        let moved = if case.shifted { ", optimum moved" } else { "" };
        let last = curves.iter().flat_map(|curve| &curve.points).map(|point| point.0).max();
        let mut chart = ChartBuilder::on(&area)
            .caption(format!("{}, D = {}{moved}", case.function, case.dim), ("sans-serif", 20))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(70)
            .build_cartesian_2d(0..last.unwrap_or(1), values)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 15))
            .y_label_formatter(&|&value| tick_label(value))
            .x_desc("Evaluations")
            .y_desc("Mean of the best objective value so far")
            .draw()?;

        for (i, Curve { label, points }) in curves.iter().enumerate() {
            let style = COLOURS[i % COLOURS.len()].stroke_width(2);
            let y = 56 + 22 * i as i32;
            let (points, key) = (points.iter().copied(), [(4, y), (32, y)]);
            if i < COLOURS.len() {
                chart.draw_series(LineSeries::new(points, style))?;
                legend.draw(&PathElement::new(key, style))?;
            } else {
                chart.draw_series(DashedLineSeries::new(points, 6, 4, style))?;
                legend.draw(&plotters::element::DashedPathElement::new(key, 6, 4, style))?;
            }
            legend.draw(&Text::new(label.as_str(), (40, y - 6), ("sans-serif", 15)))?;
        }
        page.present()?;
    }
    Ok(svg)
}

/// Single precision hides the rounding error in the value of a tick.
fn tick_label(value: f64) -> String {
    let plain = value == 0.0 || (1e-3..1e5).contains(&value.abs());
    if plain { format!("{}", value as f32) } else { format!("{:e}", value as f32) }
}
