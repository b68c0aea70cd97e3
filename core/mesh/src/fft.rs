//! The unnormalised 3-D real transform, in single precision and in place.
//!
//! It is a 2-D transform of each x-plane, a [`transpose`], and a 1-D transform of each pencil along x. No plan's
//! shape depends on how the planes are shared out, and only the transpose moves data between them.

use apus_ranks::Ranks;
use fftw::array::AlignedVec;
use fftw::plan::{C2CPlan, C2CPlan32, C2RPlan, C2RPlan32, R2CPlan, R2CPlan32};
use fftw::types::{Flag, Sign, c32};
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::slabs::{Shares, transpose};

/// Pencils are gathered this many at a time: a cache line of each row.
const BUNDLE: usize = 8;
const PLANNED: &str = "FFTW plans every size, and the buffers are those that it planned with";

/// The signed wavenumber at an index, in (-side/2, side/2].
#[inline]
pub(crate) fn wavenumber(index: usize, side: usize) -> i32 {
    if 2 * index <= side { index as i32 } else { index as i32 - side as i32 }
}

/// The modes with n_z >= 0 of a real field: a sheet for each n_y, holding a pencil along n_x for each n_z.
#[derive(Clone, Debug)]
pub(crate) struct Modes {
    pub side: usize,
    /// The index along y of the first sheet.
    pub first: usize,
    /// This rank's share.
    pub sheets: Vec<Vec<c32>>,
}

impl Modes {
    /// Evaluates `mode` at each of this rank's wave vectors, given also its sheet and its place there.
    pub fn from_fn(
        side: usize,
        ranks: &Ranks,
        mode: impl Fn([i32; 3], (usize, usize)) -> c32 + Sync,
    ) -> Self {
        let mine = Shares::new(side, ranks).mine();
        let first = mine.start;
        let sheet = |y: usize| {
            let mut sheet = Vec::with_capacity(side * (side / 2 + 1));
            for z in 0..=side / 2 {
                let vector = |x| [wavenumber(x, side), wavenumber(y, side), z as i32];
                sheet.extend((0..side).map(|x| mode(vector(x), (y - first, z * side + x))));
            }
            sheet
        };
        Self { side, first, sheets: mine.into_par_iter().map(sheet).collect() }
    }

    pub fn at(&self, (sheet, place): (usize, usize)) -> c32 {
        self.sheets[sheet][place]
    }
}

/// Transforms of one size, with a set of plans and buffers for each thread at work.
pub(crate) struct Fft {
    side: usize,
    idle: Mutex<Vec<Worker>>,
}

impl Fft {
    pub fn new(side: usize) -> Self {
        Self { side, idle: Mutex::default() }
    }

    /// Transforms the field whose planes `fill` writes, with z running fastest. Collective.
    ///
    /// Here and in [`Self::inverse`], planes are this rank's and are counted from its first.
    pub fn forward(&self, ranks: &Ranks, fill: impl Fn(usize, &mut [f32]) + Sync) -> Modes {
        let mine = Shares::new(self.side, ranks).mine();
        let plane = |x| {
            self.with_worker(|worker| {
                fill(x, &mut worker.real);
                worker.plane_forward.r2c(&mut worker.real, &mut worker.complex).expect(PLANNED);
                worker.complex.to_vec()
            })
        };
        let mut sheets: Vec<_> = (0..mine.len()).into_par_iter().map(plane).collect();
        transpose(&mut sheets, self.side, ranks);
        sheets.par_iter_mut().for_each(|sheet| self.with_worker(|worker| worker.pencils_forward(sheet)));
        Modes { side: self.side, first: mine.start, sheets }
    }

    /// Transforms back, and collects what `keep` makes of each plane, freeing the modes meanwhile. Collective.
    pub fn inverse<T: Send>(
        &self,
        ranks: &Ranks,
        modes: Modes,
        keep: impl Fn(usize, &[f32]) -> T + Sync,
    ) -> Vec<T> {
        let mut sheets = modes.sheets;
        sheets.par_iter_mut().for_each(|sheet| self.with_worker(|worker| worker.pencils_inverse(sheet)));
        transpose(&mut sheets, self.side, ranks);
        let plane = |(x, sheet): (usize, Vec<c32>)| {
            self.with_worker(|worker| {
                worker.complex.copy_from_slice(&sheet);
                drop(sheet);
                worker.plane_inverse.c2r(&mut worker.complex, &mut worker.real).expect(PLANNED);
                keep(x, &worker.real)
            })
        };
        sheets.into_par_iter().enumerate().map(plane).collect()
    }

    fn with_worker<T>(&self, work: impl FnOnce(&mut Worker) -> T) -> T {
        let idle = self.idle.lock().pop();
        let mut worker = idle.unwrap_or_else(|| Worker::new(self.side));
        let result = work(&mut worker);
        self.idle.lock().push(worker);
        result
    }
}

struct Worker {
    side: usize,
    plane_forward: R2CPlan32,
    plane_inverse: C2RPlan32,
    pencil_forward: C2CPlan32,
    pencil_inverse: C2CPlan32,
    real: AlignedVec<f32>,
    complex: AlignedVec<c32>,
    pencil: AlignedVec<c32>,
    bundle: [AlignedVec<c32>; BUNDLE],
}

impl Worker {
    fn new(side: usize) -> Self {
        let (mut real, mut complex) = (AlignedVec::new(side * side), AlignedVec::new(side * (side / 2 + 1)));
        // ESTIMATE chooses without timing anything, so every worker of every run gets the same plan.
        let flags = || Flag::ESTIMATE | Flag::DESTROYINPUT;
        Self {
            side,
            plane_forward: R2CPlan::new(&[side, side], &mut real, &mut complex, flags()).expect(PLANNED),
            plane_inverse: C2RPlan::new(&[side, side], &mut complex, &mut real, flags()).expect(PLANNED),
            pencil_forward: C2CPlan::aligned(&[side], Sign::Forward, flags()).expect(PLANNED),
            pencil_inverse: C2CPlan::aligned(&[side], Sign::Backward, flags()).expect(PLANNED),
            real,
            complex,
            pencil: AlignedVec::new(side),
            bundle: std::array::from_fn(|_| AlignedVec::new(side)),
        }
    }

    /// Turns a sheet from (x, n_z) into (n_z, n_x).
    fn pencils_forward(&mut self, sheet: &mut [c32]) {
        let row = self.side / 2 + 1;
        self.complex.copy_from_slice(sheet);
        for (first, pencils) in (0..).step_by(BUNDLE).zip(sheet.chunks_mut(BUNDLE * self.side)) {
            let mut bundle = self.bundle.each_mut().map(|pencil| &mut pencil[..self.side]);
            for (x, line) in self.complex.chunks_exact(row).enumerate() {
                bundle.iter_mut().zip(&line[first..]).for_each(|(pencil, value)| pencil[x] = *value);
            }
            for (from, to) in bundle.into_iter().zip(pencils.chunks_exact_mut(self.side)) {
                self.pencil_forward.c2c(from, &mut self.pencil).expect(PLANNED);
                to.copy_from_slice(&self.pencil);
            }
        }
    }

    /// Turns a sheet from (n_z, n_x) into (x, n_z).
    fn pencils_inverse(&mut self, sheet: &mut [c32]) {
        let row = self.side / 2 + 1;
        for (first, pencils) in (0..).step_by(BUNDLE).zip(sheet.chunks(BUNDLE * self.side)) {
            let mut bundle = self.bundle.each_mut().map(|pencil| &mut pencil[..self.side]);
            for (to, from) in bundle.iter_mut().zip(pencils.chunks_exact(self.side)) {
                self.pencil.copy_from_slice(from);
                self.pencil_inverse.c2c(&mut self.pencil, to).expect(PLANNED);
            }
            for (x, line) in self.complex.chunks_exact_mut(row).enumerate() {
                bundle.iter().zip(&mut line[first..]).for_each(|(pencil, value)| *value = pencil[x]);
            }
        }
        sheet.copy_from_slice(&self.complex);
    }
}

#[test]
fn transform_matches_the_direct_sum_and_inverts() {
    for side in [5, 6, 18] {
        let field =
            |i: usize| apus_cosmology::unit_interval(apus_cosmology::split_mix(1, i as u64)) as f32 - 0.5;
        let (fft, ranks) = (Fft::new(side), &Ranks::alone());
        let modes =
            fft.forward(ranks, |x, plane| (x * side * side..).zip(plane).for_each(|(i, to)| *to = field(i)));
        let direct = Modes::from_fn(side, ranks, |[nx, ny, nz], _| {
            let term = |i: usize| {
                let turns =
                    nx * (i / side / side) as i32 + ny * (i / side % side) as i32 + nz * (i % side) as i32;
                c32::from_polar(field(i), -std::f32::consts::TAU * (turns % side as i32) as f32 / side as f32)
            };
            (0..side.pow(3)).map(term).sum()
        });
        let pairs = modes.sheets.iter().flatten().zip(direct.sheets.iter().flatten());
        pairs.for_each(|(found, expected)| {
            assert!((found - expected).norm() < 1e-3, "{found} for {expected}")
        });
        for (i, value) in
            fft.inverse(ranks, modes, |_, plane| plane.to_vec()).concat().into_iter().enumerate()
        {
            assert!((value / side.pow(3) as f32 - field(i)).abs() < 1e-6);
        }
    }
}
