//! Line charts, as inline SVG.

use std::fmt::Write;

use crate::text::escape;

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 20.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = HEIGHT - 44.0;
/// Longer series are drawn without a mark at each point.
const MOST_MARKS: usize = 16;

pub struct Chart<'c> {
    pub title: &'c str,
    pub caption: &'c str,
    pub x_label: &'c str,
    pub y_label: &'c str,
    /// Whether each doubling of x takes the same width.
    pub logarithmic: bool,
    pub series: Vec<Series>,
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

impl Chart<'_> {
    /// A `figure` element. The page's style sheet colours the classes `s0` to `s4`.
    pub fn to_html(&self) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        if points().next().is_none() {
            return String::new();
        }
        let xs: Vec<f64> = points().map(|point| point.0).collect();
        let x = if self.logarithmic { Axis::doubling(&xs) } else { Axis::from_zero(&xs) };
        let y = Axis::from_zero(&points().map(|point| point.1).collect::<Vec<_>>());
        let title = escape::html(self.title);
        let mut html = format!(
            "<figure><h3>{title}</h3><svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" \
             aria-label=\"{title}\">"
        );
        self.draw_axes(&mut html, &x, &y);
        for (index, series) in self.series.iter().enumerate() {
            series.draw(&mut html, index, &x, &y);
        }
        html.push_str("</svg><p class=\"legend\">");
        for (index, series) in self.series.iter().enumerate().filter(|_| self.series.len() > 1) {
            _ = write!(html, "<span class=\"s{index}\">{}</span> ", escape::html(&series.name));
        }
        _ = writeln!(html, "</p><figcaption>{}</figcaption></figure>", escape::html(self.caption));
        html
    }

    fn draw_axes(&self, svg: &mut String, x: &Axis, y: &Axis) {
        for &tick in &y.ticks {
            let (at, label) = (y.place(tick, BOTTOM, TOP), short(tick));
            _ = write!(
                svg,
                "<path class=\"grid\" d=\"M{LEFT} {at:.1}H{RIGHT}\"/>\
                 <text x=\"{}\" y=\"{at:.1}\" dy=\"4\" text-anchor=\"end\">{label}</text>",
                LEFT - 8.0
            );
        }
        let mut centred = |x: f64, y: f64, turn: &str, text: &str| {
            let text = escape::html(text);
            _ = write!(
                svg,
                "<text x=\"{x:.1}\" y=\"{y}\"{turn} text-anchor=\"middle\">{text}</text>"
            );
        };
        for &tick in &x.ticks {
            centred(x.place(tick, LEFT, RIGHT), BOTTOM + 18.0, "", &short(tick));
        }
        centred((LEFT + RIGHT) / 2.0, HEIGHT - 6.0, "", self.x_label);
        centred(-(TOP + BOTTOM) / 2.0, 14.0, " transform=\"rotate(-90)\"", self.y_label);
    }
}

impl Series {
    fn draw(&self, svg: &mut String, index: usize, x: &Axis, y: &Axis) {
        let place =
            |point: &(f64, f64)| (x.place(point.0, LEFT, RIGHT), y.place(point.1, BOTTOM, TOP));
        let line: Vec<_> =
            self.points.iter().map(place).map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        _ = write!(svg, "<g class=\"s{index}\"><polyline points=\"{}\"/>", line.join(" "));
        for point in self.points.iter().filter(|_| self.points.len() <= MOST_MARKS) {
            let ((x, y), name) = (place(point), escape::html(&self.name));
            _ = write!(
                svg,
                "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.5\"><title>{name}: {} at {}</title></circle>",
                short(point.1),
                short(point.0)
            );
        }
        svg.push_str("</g>");
    }
}

/// Runs from its first tick to its last.
struct Axis {
    ticks: Vec<f64>,
    scale: fn(f64) -> f64,
}

impl Axis {
    fn from_zero(values: &[f64]) -> Axis {
        let most =
            values.iter().copied().reduce(f64::max).filter(|&most| most > 0.0).unwrap_or(1.0);
        let decade = 10_f64.powf((most / 5.0).log10().floor());
        let steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * decade);
        let step = steps.into_iter().find(|step| step * 5.0 >= most).unwrap_or(10.0 * decade);
        let ticks = (0..=(most / step).ceil() as u32).map(|tick| f64::from(tick) * step).collect();
        Axis { ticks, scale: |value| value }
    }

    fn doubling(values: &[f64]) -> Axis {
        let powers = || values.iter().map(|value| value.max(1.0).log2());
        let low = powers().fold(f64::MAX, f64::min).floor() as i32;
        let high = (powers().fold(0.0, f64::max).ceil() as i32).max(low + 1);
        let ticks = (low..=high).map(|power| 2_f64.powi(power)).collect();
        Axis { ticks, scale: |value| value.max(1.0).log2() }
    }

    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        let [low, value, high] =
            [self.ticks[0], value, self.ticks[self.ticks.len() - 1]].map(self.scale);
        from + (to - from) * (value - low) / (high - low)
    }
}

fn short(value: f64) -> String {
    let (value, unit) = match value {
        1e6.. => (value / 1e6, "M"),
        1e5.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    format!("{}{unit}", format!("{value:.2}").trim_end_matches('0').trim_end_matches('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn axes_have_round_ticks_that_cover_the_values() {
        assert_eq!(Axis::from_zero(&[3.0, 87.0]).ticks, [0.0, 20.0, 40.0, 60.0, 80.0, 100.0]);
        assert_eq!(Axis::from_zero(&[0.0]).ticks.last(), Some(&1.0));
        assert_eq!(Axis::doubling(&[3.0, 9.0]).ticks, [2.0, 4.0, 8.0, 16.0]);
        assert_eq!(Axis::doubling(&[1.0]).place(1.0, 10.0, 20.0), 10.0);
    }
}
