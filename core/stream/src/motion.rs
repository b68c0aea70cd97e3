//! A particle between two of its records, or after its last.

use apus_abi::declarations::{Element, Species};
use apus_lightcone::Segment;
use bytemuck::pod_read_unaligned;

use crate::Description;
use crate::format::Record;

/// The path from one record to the next.
pub(crate) struct Leg {
    pub records: [Record; 2],
    pub segment: Segment,
    /// The drift operator at the two ends, and dx per drift operator there.
    drifts: [f64; 2],
    slopes: [[f64; 3]; 2],
}

impl Leg {
    /// With the same record twice, the particle coasts on from it.
    pub fn new(run: &Description, records: [Record; 2]) -> Self {
        let progress = records.each_ref().map(|record| run.progress(record.head.tick));
        let drifts = progress.map(|at| run.history.drift.at(at));
        let slopes = [0, 1].map(|end| {
            let (a, head) = (run.history.scale_factor(progress[end]), records[end].head);
            let momentum = head.velocity.map(|v| a * f64::from(v));
            let squared = momentum.iter().map(|p| p * p).sum();
            let is_fast = run.cosmology.is_some() && usize::from(head.species) == Species::Neutrinos.index();
            let factor = if is_fast {
                apus_cosmology::relativistic_drift_factor(a, squared, run.speed_of_light)
            } else {
                1.0
            };
            momentum.map(|p| p * factor)
        });
        let [start, mut end] = records.each_ref().map(|record| record.head.position);
        for axis in (0..3).filter(|&axis| run.period[axis] > 0.0) {
            // The image that the velocities lead to.
            let expected = start[axis] + 0.5 * (slopes[0][axis] + slopes[1][axis]) * (drifts[1] - drifts[0]);
            end[axis] += ((expected - end[axis]) / run.period[axis]).round() * run.period[axis];
        }
        Self { records, segment: Segment { progress, ends: [start, end] }, drifts, slopes }
    }

    /// Hermite's cubic in the drift operator, not wrapped.
    pub fn position(&self, run: &Description, progress: f64) -> [f64; 3] {
        let (elapsed, whole) =
            (run.history.drift.at(progress) - self.drifts[0], self.drifts[1] - self.drifts[0]);
        let (s, [start, end]) = (if whole > 0.0 { elapsed / whole } else { 0.0 }, self.segment.ends);
        [0, 1, 2].map(|axis| {
            let tangents = (1.0 - s) * self.slopes[0][axis] - s * self.slopes[1][axis];
            start[axis] + s * s * (3.0 - 2.0 * s) * (end[axis] - start[axis]) + elapsed * (1.0 - s) * tangents
        })
    }

    fn blend(&self, progress: f64, before: f64, after: f64) -> f64 {
        let [begin, end] = self.segment.progress;
        if end > begin { before + (progress - begin) / (end - begin) * (after - before) } else { before }
    }

    /// The peculiar velocity, linear in the progress.
    pub fn velocity(&self, progress: f64) -> [f64; 3] {
        let [before, after] = self.records.each_ref().map(|record| record.head.velocity);
        [0, 1, 2].map(|axis| self.blend(progress, before[axis].into(), after[axis].into()))
    }

    /// Appends the datasets: smooth ones linear in the progress, the others as they last were.
    pub fn put_data(&self, run: &Description, progress: f64, bytes: &mut Vec<u8>) {
        let mut start = 0;
        for dataset in &run.datasets[usize::from(self.records[0].head.species)] {
            let [before, after] =
                self.records.each_ref().map(|record| &record.data[start..start + dataset.width()]);
            let pairs = |size| before.chunks(size).zip(after.chunks(size));
            match dataset.smooth_element() {
                Some(Element::F32) => bytes.extend(pairs(4).flat_map(|(before, after)| {
                    let [before, after] = [before, after].map(pod_read_unaligned::<f32>);
                    (self.blend(progress, before.into(), after.into()) as f32).to_ne_bytes()
                })),
                Some(_) => bytes.extend(pairs(8).flat_map(|(before, after)| {
                    self.blend(progress, pod_read_unaligned(before), pod_read_unaligned(after)).to_ne_bytes()
                })),
                None => bytes.extend_from_slice(before),
            }
            start += dataset.width();
        }
    }
}
