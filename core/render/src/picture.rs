//! A map in colours, with its title, scale and colour bar.

use colorous::Gradient;

use crate::axis::{Axis, round_below, rounded};
use crate::canvas::{Canvas, Colour, Font};
use crate::units::Unit;
use crate::view::View;
use crate::{Error, Map, Result};

/// The names of the colour maps.
pub const PALETTES: [&str; 6] = ["magma", "viridis", "inferno", "cividis", "grey", "blue-red"];
/// Their gradients, and whether these run backwards.
const GRADIENTS: [(Gradient, bool); 6] = [
    (colorous::MAGMA, false),
    (colorous::VIRIDIS, false),
    (colorous::INFERNO, false),
    (colorous::CIVIDIS, false),
    (colorous::GREYS, true),
    (colorous::RED_BLUE, true),
];

const PAPER: Colour = [16, 16, 20];
const INK: Colour = [235, 235, 235];
/// The shares of the pixels that an automatic range leaves below and above it.
const CLIPPED: [f64; 2] = [5e-3, 1e-4];
/// Values that span more than this factor get a logarithmic scale.
const LOG_RATIO: f64 = 20.0;
/// A sum falls to 0 at the rim of the outermost kernels, so its automatic range spans this factor at most.
const SUM_RATIO: f64 = 1e5;

/// What a user says about the colours. What is absent follows from the values.
#[derive(Clone, Debug, Default)]
pub struct Colouring {
    /// The values at the ends of the colour bar, in its unit.
    pub range: Option<[f64; 2]>,
    /// Whether the bar is logarithmic.
    pub is_log: Option<bool>,
    /// One of [`PALETTES`].
    pub palette: Option<String>,
}

/// How values become colours, and what the labels say.
pub struct Legend {
    pub axis: Axis,
    palette: usize,
    pub label: String,
    /// For the scale bar.
    length: Unit,
}

/// The range of nearly all values of every map.
fn usual_range(maps: &[&Map], counts: impl Fn(f64) -> bool) -> Option<[f64; 2]> {
    let of_map = |map: &&Map| {
        let mut values: Vec<_> =
            map.values.iter().copied().filter(|&value| value.is_finite() && counts(value)).collect();
        let last = values.len().checked_sub(1)?;
        let [below, above] = CLIPPED.map(|share| (share * last as f64) as usize);
        Some([below, last - above].map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1))
    };
    maps.iter().filter_map(of_map).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Colouring {
    fn axis(&self, maps: &[&Map], is_summed: bool) -> Result<Axis> {
        if let Some([low, high]) = self.range {
            let is_log = self.is_log.unwrap_or(low > 0.0 && high > LOG_RATIO * low);
            if !(low < high && (high - low).is_finite()) {
                return Err(Error("--range needs two finite numbers, the lower one first".into()));
            }
            if is_log && low <= 0.0 {
                return Err(Error(
                    "a logarithmic --range must lie above 0; raise it, or pass --scale linear".into(),
                ));
            }
            return Ok(Axis::new(low, high, is_log));
        }
        let [low, high] = usual_range(maps, |_| true).unwrap_or([0.0, 1.0]);
        let positive = usual_range(maps, |value| value > 0.0);
        let is_wide = positive.is_some_and(|[low, high]| high > LOG_RATIO * low);
        match (self.is_log.unwrap_or(low >= 0.0 && is_wide), positive) {
            (true, Some([low, high])) => {
                Ok(Axis::new(if is_summed { low.max(high / SUM_RATIO) } else { low }, high, true))
            }
            (true, None) => {
                Err(Error("no value is above 0, so none has a logarithm; pass --scale linear".into()))
            }
            (false, _) if low < 0.0 && high > 0.0 => Ok(Axis::new(low.min(-high), high.max(-low), false)),
            (false, _) => Ok(Axis::new(low, high, false)),
        }
    }
}

impl Legend {
    pub fn new(colouring: &Colouring, maps: &[&Map], is_summed: bool, length: Unit) -> Result<Self> {
        let axis = colouring.axis(maps, is_summed)?;
        let usual = match is_summed {
            _ if axis.low == -axis.high => "blue-red",
            true => "magma",
            false => "viridis",
        };
        let name = colouring.palette.as_deref().unwrap_or(usual);
        let palette = (PALETTES.iter().position(|&known| known == name)).ok_or_else(|| {
            Error(format!("there are no colours `{name}`; choose from {}", PALETTES.join(", ")))
        })?;
        let label = maps.iter().find_map(|map| map.label.clone()).unwrap_or_default();
        Ok(Self { axis, palette, label, length })
    }

    fn colour(&self, fraction: f64) -> Colour {
        let ((gradient, is_backwards), fraction) = (GRADIENTS[self.palette], fraction.clamp(0.0, 1.0));
        gradient.eval_continuous(if is_backwards { 1.0 - fraction } else { fraction }).as_array()
    }

    /// From the top: the title, the map, the scale, the colour bar, its ticks and its label.
    pub fn draw(&self, map: &Map, view: &View) -> Result<Vec<u8>> {
        let [columns, rows] = view.pixels;
        let font = if columns >= 900 { Font::LARGE } else { Font::SMALL };
        let (line, margin) = (font.height(), font.height() / 2);
        // A line of values is stretched into a band.
        let height = if rows == 1 { 4 * line } else { rows };
        // Video encoders want even sides.
        let room = columns.max(font.width(&self.label).min(1000)).max(360).next_multiple_of(2);
        let scale_top = 2 * margin + line + height + margin / 2;
        let bar_top = scale_top + line + margin;
        let mut canvas =
            Canvas::new([room + 2 * margin, (bar_top + 3 * line + 2 * margin).next_multiple_of(2)], PAPER);

        let instant_left = margin + room.saturating_sub(font.width(&map.instant));
        canvas.write(
            [margin, margin],
            &font.fit(&map.title, instant_left.saturating_sub(3 * margin)),
            font,
            INK,
        );
        canvas.write([instant_left, margin], &map.instant, font, INK);
        canvas.fill([margin + (room - columns) / 2, 2 * margin + line], [columns, height], |x, y| {
            let value = map.values[(rows - 1).saturating_sub(y) * columns + x];
            if value.is_nan() { PAPER } else { self.colour(self.axis.fraction(value)) }
        });
        self.draw_scale(&mut canvas, view, [margin, scale_top], room, font);
        self.draw_bar(&mut canvas, [margin, bar_top], room, font);
        canvas.png()
    }

    fn draw_scale(&self, canvas: &mut Canvas, view: &View, [left, top]: [usize; 2], room: usize, font: Font) {
        let length = round_below(view.width() * self.length.factor / 4.0);
        let pixels = (length / self.length.factor / view.pixel_size).round() as usize;
        canvas.fill([left, top + font.height() / 2 - 1], [pixels, 3], |_, _| INK);
        canvas.write(
            [left + pixels + font.width(" "), top],
            &self.length.spell(rounded(length, 1)),
            font,
            INK,
        );
        let [right, up, _] = view.axes.map(|axis| ["x", "y", "z"][axis]);
        let axes =
            if view.pixels[1] == 1 { format!("{right} right") } else { format!("{right} right, {up} up") };
        canvas.write([left + room - font.width(&axes), top], &axes, font, INK);
    }

    fn draw_bar(&self, canvas: &mut Canvas, [left, top]: [usize; 2], room: usize, font: Font) {
        let (line, last) = (font.height(), (room - 1) as f64);
        canvas.fill([left, top], [room, line * 3 / 4], |x, _| self.colour(x as f64 / last));
        let mut free_from = 0;
        for (value, text) in self.axis.ticks((room / font.width("0.000000")).min(8)) {
            let x = (self.axis.fraction(value) * last).round() as usize;
            canvas.fill([left + x, top + line * 3 / 4], [1, line / 4], |_, _| INK);
            let start = x.saturating_sub(font.width(&text) / 2).min(room.saturating_sub(font.width(&text)));
            if start >= free_from {
                canvas.write([left + start, top + line + 2], &text, font, INK);
                free_from = start + font.width(&text) + font.width(" ");
            }
        }
        let label = font.fit(&self.label, room);
        canvas.write([left + (room - font.width(&label)) / 2, top + 2 * line + line / 2], &label, font, INK);
    }
}
