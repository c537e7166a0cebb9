//! Convergence plots as SVG: the mean over the runs of the least cost so far.

use std::path::Path;

use anyhow::{Context, Result};
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;
use saea_bench::{Case, stats};

use crate::sample::Sample;

/// The most points on a curve.
const STEPS: u32 = 100;

/// Okabe and Ito's, which the colour-blind can tell apart. Further curves are dashed.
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
            let bests: Vec<f64> = sample.0.iter().map(|trace| trace.best_after(count)).collect();
            (count, stats::mean(&bests))
        };
        let counts = (1..=last).rev().step_by(last.div_ceil(STEPS).max(1) as usize);
        Self { label, points: counts.map(point).filter(|(_, cost)| cost.is_finite()).collect() }
    }
}

/// Writes the plot of `case` into `folder`, unless no sample has a run.
pub(crate) fn write<'a>(
    folder: &Path,
    case: &Case,
    samples: impl IntoIterator<Item = (impl ToString, &'a Sample)>,
) -> Result<()> {
    let curves = samples.into_iter().map(|(label, sample)| Curve::new(label.to_string(), sample));
    let curves: Vec<Curve> = curves.filter(|curve| !curve.points.is_empty()).collect();
    if curves.is_empty() {
        return Ok(());
    }
    let costs = || curves.iter().flat_map(|curve| &curve.points).map(|&(_, cost)| cost);
    let (least, most) = (costs().fold(f64::MAX, f64::min), costs().fold(f64::MIN, f64::max));
    let svg = if least > 0.0 && most > 30.0 * least {
        draw(case, &curves, (least / 1.3..most * 1.3).log_scale())?
    } else {
        // Flat curves still need a range whose ticks differ.
        let margin = (0.03 * (most - least)).max(1e-4 * most.abs()).max(1e-30);
        draw(case, &curves, least - margin..most + margin)?
    };
    let path = folder.join(format!("{case}.svg"));
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(&path, svg))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn draw<Y>(case: &Case, curves: &[Curve], costs: Y) -> Result<String>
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
            .build_cartesian_2d(0..last.unwrap_or(1), costs)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 15))
            .y_label_formatter(&|&cost| tick(cost))
            .x_desc("Evaluations")
            .y_desc("Mean of the least cost so far")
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

/// Single precision drops the rounding error of a tick's place.
fn tick(cost: f64) -> String {
    let plain = cost == 0.0 || (1e-3..1e5).contains(&cost.abs());
    if plain { format!("{}", cost as f32) } else { format!("{:e}", cost as f32) }
}
