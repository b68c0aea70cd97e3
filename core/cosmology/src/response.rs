//! Neutrinos without particles: they follow the cold matter as linear theory says.

use std::f64::consts::TAU;

use libm::{exp, log};

use crate::Cosmology;
use crate::error::{Error, require};
use crate::numerics::{is_ascending, locate};

/// Linear density contrasts on a grid of redshift and wavenumber, the wavenumber running fastest.
#[derive(Clone, Copy, Debug)]
pub struct TransferTables<'a> {
    /// Descending.
    pub redshifts: &'a [f64],
    /// Ascending, in inverse internal lengths, without h.
    pub wavenumbers: &'a [f64],
    /// Cold dark matter.
    pub delta_cdm: &'a [f64],
    /// Baryons.
    pub delta_baryon: &'a [f64],
    /// Massive neutrinos.
    pub delta_nu: &'a [f64],
}

/// The factor 1 + (rho_nu delta_nu) / (rho_cb delta_cb) on each mode of the long-range potential.
#[derive(Clone, Debug)]
pub struct LinearResponse {
    cosmology: Cosmology,
    fixed_background: bool,
    ln_a: Vec<f64>,
    ln_k: Vec<f64>,
    ratios: Vec<f64>,
}

impl LinearResponse {
    /// Checks that the tables are well formed and cover the run. With `fixed_background`, the ratio of the
    /// mean densities is frozen at its value today.
    pub fn new(
        cosmology: &Cosmology,
        tables: &TransferTables,
        fixed_background: bool,
    ) -> Result<Self, Error> {
        let (parameters, omegas) = (cosmology.parameters(), cosmology.omegas());
        require!(
            parameters.neutrinos.len() == 1,
            Transfer,
            "the linear response needs N_nu = 1, not {}; give equal masses as one species with deg_nu",
            parameters.neutrinos.len()
        );
        let ln_a: Vec<_> = tables.redshifts.iter().map(|z| -log(1.0 + z)).collect();
        let ln_k: Vec<_> = tables.wavenumbers.iter().map(|&k| log(k)).collect();
        require!(is_ascending(&ln_a), Transfer, "give two or more redshifts above -1, in descending order");
        require!(is_ascending(&ln_k), Transfer, "give two or more positive wavenumbers, in ascending order");
        let (rows, columns) = (ln_a.len(), ln_k.len());
        for (name, values) in
            [("cdm", tables.delta_cdm), ("baryon", tables.delta_baryon), ("neutrino", tables.delta_nu)]
        {
            require!(
                values.len() == rows * columns,
                Transfer,
                "the {name} table has {} values; it needs {rows} redshifts x {columns} wavenumbers",
                values.len()
            );
        }
        const ROUNDING: f64 = 1e-6;
        require!(
            ln_a[0] <= log(parameters.a_begin) + ROUNDING
                && ln_a[rows - 1] >= log(parameters.a_end) - ROUNDING,
            Transfer,
            "they span a = {:.5} to {:.5}, but the run spans {} to {}; make them again over a wider range",
            exp(ln_a[0]),
            exp(ln_a[rows - 1]),
            parameters.a_begin,
            parameters.a_end
        );
        let cold = |i: usize| omegas.cdm * tables.delta_cdm[i] + omegas.baryons * tables.delta_baryon[i];
        let ratios: Vec<_> =
            (0..rows * columns).map(|i| tables.delta_nu[i] * omegas.matter / cold(i)).collect();
        if let Some(bad) = ratios.iter().position(|ratio| !ratio.is_finite()) {
            return Err(Error::Transfer(format!(
                "delta_nu / delta_cb is not finite at z = {}, k = {}; make the file again",
                tables.redshifts[bad / columns],
                tables.wavenumbers[bad % columns]
            )));
        }
        Ok(Self { cosmology: cosmology.clone(), fixed_background, ln_a, ln_k, ratios })
    }

    /// Checks that the tables hold every wavenumber of a mesh with `mesh_side` cells along the box.
    pub fn check_covers_mesh(&self, box_side: f64, mesh_side: usize) -> Result<(), Error> {
        let fundamental = TAU / box_side;
        let corner = fundamental * 0.75f64.sqrt() * mesh_side as f64;
        let (lowest, highest) = (exp(self.ln_k[0]), exp(self.ln_k[self.ln_k.len() - 1]));
        require!(
            lowest <= fundamental && highest >= corner,
            Transfer,
            "they span k = {lowest:.4e} to {highest:.4e}, but the mesh needs {fundamental:.4e} to {corner:.4e} \
             (internal units); make them again over a wider range"
        );
        Ok(())
    }

    /// The factor at scale factor `a`, as a function of k. It is bilinear in ln k and ln a.
    pub fn at(&self, a: f64) -> impl Fn(f64) -> f64 + Sync + '_ {
        let a_background = if self.fixed_background { 1.0 } else { a };
        let share = self.cosmology.omega_nu(a_background) / (a_background * self.cosmology.omegas().matter);
        let (row, later) = locate(&self.ln_a, log(a));
        move |k| {
            let (column, higher) = locate(&self.ln_k, log(k));
            let along = |row: usize| {
                let pair = &self.ratios[row * self.ln_k.len() + column..];
                pair[0] + higher * (pair[1] - pair[0])
            };
            1.0 + share * ((1.0 - later) * along(row) + later * along(row + 1))
        }
    }
}
