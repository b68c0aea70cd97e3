//! Which part of space a picture shows.

use std::ops::RangeInclusive;

use apus_abi::declarations::Species;

use crate::snapshot::Snapshot;
use crate::{Error, Length, Result};

const PIXELS: RangeInclusive<usize> = 16..=8192;
/// A periodic box is repeated at most so many times along the picture.
const MOST_REPEATS: f64 = 8.0;
/// A view around the particles leaves out this share of the particles at each side, and is then widened.
const OUTLIERS: f64 = 0.02;
const MARGIN: f64 = 1.3;
/// About so many particles of a snapshot decide that view.
const SAMPLE: u64 = 100_000;

/// What a user says about the view.
#[derive(Clone, Debug)]
pub struct Framing {
    /// The axis to look along, from 0.
    pub axis: usize,
    /// The middle of the view; of the box or of the particles if absent.
    pub centre: Option<[Length; 3]>,
    /// The side of a square view; the whole box or nearly all particles if absent.
    pub width: Option<Length>,
    /// The thickness of the slab that a projection takes; everything if absent.
    pub depth: Option<Length>,
    /// Show the plane through the centre instead of a projection.
    pub slice: bool,
    /// The pixels along the longer side.
    pub pixels: usize,
}

/// A rectangle of square pixels, in a file's comoving units.
#[derive(Clone, Debug)]
pub struct View {
    /// The axes that point right, up and along the line of sight.
    pub axes: [usize; 3],
    pub centre: [f64; 3],
    pub pixel_size: f64,
    /// Columns and rows; one row in 1-D.
    pub pixels: [usize; 2],
    /// May be infinite.
    pub depth: f64,
    /// Only in 3-D.
    pub is_slice: bool,
}

/// The lower and upper corners of a box.
type Bounds = [[f64; 3]; 2];

/// The box that holds all but the outliers; `None` if there is no particle.
fn bulk(snapshot: &Snapshot, species: &[Species]) -> Result<Option<Bounds>> {
    let count: u64 = species.iter().map(|&species| snapshot.count(species)).sum();
    let mut sample = Vec::new();
    for &species in species {
        for rows in snapshot.chunks(species) {
            let picked =
                snapshot.positions(species, rows)?.into_iter().step_by((count / SAMPLE) as usize | 1);
            sample.extend(picked.filter(|position| position.iter().all(|x| x.is_finite())));
        }
    }
    let Some(last) = sample.len().checked_sub(1) else { return Ok(None) };
    let skipped = (OUTLIERS * last as f64) as usize;
    let mut corner = |rank: usize| {
        [0, 1, 2].map(|axis| sample.select_nth_unstable_by(rank, |a, b| a[axis].total_cmp(&b[axis])).1[axis])
    };
    Ok(Some([corner(skipped), corner(last - skipped)]))
}

fn bulk_of_all(snapshots: &[Snapshot], species: &[Species]) -> Result<Bounds> {
    let each = snapshots.iter().map(|snapshot| bulk(snapshot, species)).collect::<Result<Vec<_>>>()?;
    let join = |a: Bounds, b: Bounds| {
        [[0, 1, 2].map(|axis| a[0][axis].min(b[0][axis])), [0, 1, 2].map(|axis| a[1][axis].max(b[1][axis]))]
    };
    Ok(each.into_iter().flatten().reduce(join).unwrap_or_default())
}

/// The middle and the sides of the view that a user gets unasked: a periodic box, unless the particles fill
/// less than half of it along every axis, or else a square around them.
fn usual_frame(
    snapshots: &[Snapshot],
    species: &[Species],
    [right, up, _]: [usize; 3],
) -> Result<([f64; 3], [f64; 2])> {
    let [low, high] = bulk_of_all(snapshots, species)?;
    let extent = [0, 1, 2].map(|axis| MARGIN * (high[axis] - low[axis]));
    let side = extent[right].max(extent[up]);
    Ok(match snapshots[0].periodic_box {
        Some(sides) if side == 0.0 || (0..3).any(|axis| extent[axis] > sides[axis] / 2.0) => {
            (sides.map(|side| side / 2.0), [sides[right], sides[up]])
        }
        _ => ([0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2.0), [if side > 0.0 { side } else { 1.0 }; 2]),
    })
}

impl View {
    /// The one view of some snapshots, which share their units and their box.
    pub fn new(framing: &Framing, snapshots: &[Snapshot], species: &[Species]) -> Result<Self> {
        let first = &snapshots[0];
        if !PIXELS.contains(&framing.pixels) {
            return Err(Error(format!("--pixels must be from {} to {}", PIXELS.start(), PIXELS.end())));
        }
        if first.dimension < 3 && (framing.axis != 2 || framing.depth.is_some()) {
            let (path, dimension) = (first.path.display(), first.dimension);
            return Err(Error(format!("{path} is {dimension}-D; leave out --axis and --depth")));
        }
        let positive =
            |flag: &str, length: Option<Length>| match length.map(|length| length.in_file(&first.units)) {
                Some(length) if !(length > 0.0 && length.is_finite()) => {
                    Err(Error(format!("{flag} must be above 0")))
                }
                length => Ok(length),
            };
        let (width, depth) = (positive("--width", framing.width)?, positive("--depth", framing.depth)?);
        let axes = [[1, 2, 0], [0, 2, 1], [0, 1, 2]][framing.axis.min(2)];
        let (middle, size) = usual_frame(snapshots, species, axes)?;
        if let Some(side) = first.periodic_box.map(|sides| sides[axes[0]].max(sides[axes[1]]))
            && width.is_some_and(|width| width > MOST_REPEATS * side)
        {
            return Err(Error(format!(
                "--width is over {MOST_REPEATS} times the box, which is {side} in the file's units; give a smaller one"
            )));
        }
        let size = width.map_or(size, |width| [width; 2]);
        let pixel_size = size[0].max(size[1]) / framing.pixels as f64;
        let mut pixels = size.map(|side| ((side / pixel_size).round() as usize).max(1));
        let mut centre = framing.centre.map_or(middle, |centre| centre.map(|x| x.in_file(&first.units)));
        centre[first.dimension..].fill(0.0);
        if first.dimension == 1 {
            pixels[1] = 1;
        }
        let (depth, is_slice) = (depth.unwrap_or(f64::INFINITY), framing.slice && first.dimension == 3);
        Ok(Self { axes, centre, pixel_size, pixels, depth, is_slice })
    }

    pub fn width(&self) -> f64 {
        self.pixel_size * self.pixels[0] as f64
    }

    /// A position along the view's axes and from its centre; in a periodic box, the nearest image.
    pub fn offset(&self, position: [f64; 3], periodic_box: Option<[f64; 3]>) -> [f64; 3] {
        self.axes.map(|axis| {
            let offset = position[axis] - self.centre[axis];
            periodic_box.map_or(offset, |sides| offset - sides[axis] * (offset / sides[axis]).round())
        })
    }
}
