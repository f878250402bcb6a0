//! A figure for another program to draw. Its scales, ticks and colours are settled here, so that both drawings agree.

use plotters::coord::ranged1d::ValueFormatter;
use plotters::style::RGBColor;
use serde_json::{Value, json};

use super::axis::Axis;
use super::colours::shade;
use super::{Colour, Figure, Mark, Panel, Point, plain};

impl Figure {
    /// The figure as JSON, which `python/chernier/_plots.py` draws. What is not finite becomes null.
    pub fn json(&self, heading: &str) -> String {
        let panels: Value = self.panels.iter().map(panel).collect();
        json!({ "heading": plain(heading), "columns": self.columns(), "panels": panels }).to_string()
    }
}

fn hex(RGBColor(r, g, b): RGBColor) -> String {
    format!("#{r:02x}{g:02x}{b:02x}")
}

fn axis(axis: &Axis, label: &str) -> Value {
    let ticks = axis.ticks();
    let names: Vec<String> = ticks.iter().map(|tick| axis.format_ext(tick)).collect();
    json!({ "label": plain(label), "ends": axis.ends, "logarithmic": axis.logarithmic, "knee": axis.knee, "ticks": ticks, "names": names })
}

fn panel(panel: &Panel) -> Value {
    let frame = panel.frame(0);
    let unit = Axis::around([0.0, 1.0].into_iter(), false, 0.0);
    let bar = panel.bar.as_ref().map(|bar| {
        let mut scale = axis(&frame.colours, &bar.label);
        scale["colours"] =
            (0..=255).map(|step| hex(shade(bar.palette, &unit, f64::from(step) / 255.0))).collect();
        scale
    });
    json!({
        "title": plain(&panel.title),
        "axes": ([0, 1].map(|a| axis(&frame.axes[a], &panel.labels[a]))),
        "true_shape": panel.true_shape,
        "bar": bar,
        "opacity": panel.opacity.as_ref().map(|own| own.outer_iter().map(|row| row.to_vec()).collect::<Value>()),
        "layers": panel.layers.iter().map(|(name, mark)| json!([plain(name), layer(mark)])).collect::<Value>(),
    })
}

fn layer(mark: &Mark) -> Value {
    let coloured = |kind: &str, points: Value, colour: Colour| json!({ "kind": kind, "points": points, "colour": hex(colour.0) });
    match mark {
        Mark::Image { first, steps, values, outline } => {
            let values: Value = values.outer_iter().map(|row| row.to_vec()).collect();
            json!({ "kind": "image", "first": first, "steps": steps, "values": values, "points": outline })
        }
        Mark::Discs(discs, radius) => {
            let (points, polar): (Vec<Point>, Vec<_>) =
                discs.iter().map(|&(point, w)| (point, w.to_polar())).unzip();
            json!({ "kind": "discs", "points": points, "polar": polar, "radius": radius })
        }
        Mark::Labels(labels) | Mark::Notes(labels) => {
            let (points, names): (Vec<Point>, Vec<String>) =
                labels.iter().map(|(point, name)| (*point, plain(name))).unzip();
            json!({ "kind": if matches!(mark, Mark::Notes(_)) { "notes" } else { "labels" }, "points": points, "names": names })
        }
        Mark::Segments(segments, colour) => coloured("segments", json!(segments), *colour),
        Mark::Arrows(arrows, colour) => coloured("arrows", json!(arrows), *colour),
        Mark::Line(points, colour) => coloured("line", json!(points), *colour),
        Mark::Dashes(points, colour) => coloured("dashes", json!(points), *colour),
        Mark::Points(points, colour) => coloured("points", json!(points), *colour),
        Mark::Vortices(points) => coloured("vortices", json!(points), Colour::BLACK),
    }
}
