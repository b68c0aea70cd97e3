//! Seeded distributions of unit mass.

use std::f64::consts::TAU;

use apus_gravity::{Bodies, Periodic, Settings};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn point(&mut self) -> [f64; 3] {
        [(); 3].map(|()| self.uniform())
    }

    pub fn on_sphere(&mut self, radius: f64) -> [f64; 3] {
        let (z, angle) = (2.0 * self.uniform() - 1.0, TAU * self.uniform());
        let ring = radius * (1.0 - z * z).sqrt();
        [ring * angle.cos(), ring * angle.sin(), radius * z]
    }
}

/// A Plummer sphere of unit scale, cut at radius 20, with H = 0.03 and speeds of half the escape speed.
pub fn plummer(count: usize, seed: u64) -> Bodies {
    let (mut bodies, mut random) = (Bodies::default(), Random(seed));
    for _ in 0..count {
        let enclosed = random.uniform() * 1.0025f64.powf(-1.5);
        let radius = (enclosed.powf(-2.0 / 3.0) - 1.0).powf(-0.5);
        let position = random.on_sphere(radius).map(|x| x + 40.0);
        let velocity = random.on_sphere(0.5f64.sqrt() * (1.0 + radius * radius).powf(-0.25));
        bodies.push(position, velocity.map(|v| v as f32), 1.0 / count as f32, 0.03);
    }
    bodies
}

/// A unit box with 60% of its bodies in Hernquist haloes of many sizes, and ε at 1/25 of the spacing.
/// Haloes near a face reach out of the box.
pub fn clustered(count: usize, seed: u64) -> Bodies {
    let (mut bodies, mut random) = (Bodies::default(), Random(seed));
    let (mass, support) = (1.0 / count as f32, 0.12 / (count as f32).cbrt());
    while bodies.len() < count * 6 / 10 {
        let (centre, members) =
            (random.point(), 20.0 * (count as f64 / 400.0).powf(random.uniform().powi(2)));
        // The edge encloses 200 times the mean density, and lies at 5 scale radii.
        let scale = (members / count as f64 / 838.0).cbrt() / 5.0;
        for _ in 0..members as usize {
            let root = random.uniform().sqrt() * 5.0 / 6.0;
            let offset = random.on_sphere(scale * root / (1.0 - root));
            let velocity = random.on_sphere((members / count as f64 / scale / 6.0).sqrt());
            bodies.push(
                [0, 1, 2].map(|axis| centre[axis] + offset[axis]),
                velocity.map(|v| v as f32),
                mass,
                support,
            );
        }
    }
    while bodies.len() < count {
        bodies.push(random.point(), [0.0; 3], mass, support);
    }
    bodies
}

/// The default settings in a unit box with a mesh of this side.
pub fn periodic_settings(mesh_side: usize) -> Settings {
    let split_scale = 1.25 / mesh_side as f64;
    let periodic = Periodic { box_size: [1.0; 3], split_scale, cutoff: 4.5 * split_scale };
    Settings { periodic: Some(periodic), ..Settings::default() }
}
