//! Haloes of known mass, in units of kpc, km/s and 10¹⁰ solar masses.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use apus_phase_space::PhaseSpace;
use apus_sdk::halos::{Group, Halo, HaloFinder, Particle, Scene};

const G: f64 = 43_009.2;
const HUBBLE_RATE: f64 = 0.1;
const CRITICAL: f64 = 3.0 * HUBBLE_RATE * HUBBLE_RATE / (8.0 * PI * G);
const MEAN: f64 = 0.6 * CRITICAL;
const A: f64 = 0.5;
const PARTICLE_MASS: f64 = 0.01;

struct Random(u64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        ((self.0 >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    fn normal(&mut self) -> [f64; 3] {
        [(); 3].map(|()| (-2.0 * self.uniform().ln()).sqrt() * (2.0 * PI * self.uniform()).cos())
    }
}

fn norm(vector: [f64; 3]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// The root of a function that rises through 0 between two ends.
fn bisect(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        *(if function(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}

/// An NFW profile that ends at `edge`.
#[derive(Clone, Copy)]
struct Nfw {
    m200: f64,
    scale: f64,
    concentration: f64,
    edge: f64,
}

impl Nfw {
    fn new(m200: f64, concentration: f64, edge_over_r200: f64) -> Self {
        let r200 = (m200 / (4.0 / 3.0 * PI * 200.0 * CRITICAL)).cbrt();
        Self { m200, scale: r200 / concentration, concentration, edge: edge_over_r200 * r200 }
    }

    fn mass(&self, radius: f64) -> f64 {
        let shape = |x: f64| x.ln_1p() - x / (1.0 + x);
        self.m200 * shape(radius.min(self.edge) / self.scale) / shape(self.concentration)
    }

    fn mass_at_density(&self, density: f64) -> f64 {
        self.mass(bisect(1.0, 1e4, |r| 4.0 / 3.0 * PI * density * r.powi(3) - self.mass(r)))
    }

    /// The integral of `weight` × GM/r² from a radius to the edge.
    fn outward(&self, radius: f64, weight: impl Fn(f64) -> f64) -> f64 {
        let step = (self.edge / radius).ln() / 40.0;
        let nodes = (0..40).map(|index| radius * (step * (f64::from(index) + 0.5)).exp());
        nodes.map(|r| weight(r) * G * self.mass(r) / r * step).sum()
    }

    /// Adds its particles, with the dispersion of the Jeans equation, below the speed of escape.
    fn plant(&self, at: [f64; 3], moving: [f64; 3], random: &mut Random, particles: &mut Vec<Particle>) {
        let (total, density) = (self.mass(self.edge), |r: f64| 1.0 / (r * (self.scale + r).powi(2)));
        for rank in 0..(total / PARTICLE_MASS).round() as u32 {
            let radius = bisect(0.0, self.edge, |r| self.mass(r) - (f64::from(rank) + 0.5) * PARTICLE_MASS);
            let radius = radius.min(0.999 * self.edge);
            let sigma = (self.outward(radius, density) / density(radius)).sqrt();
            let escape = (2.0 * (self.outward(radius, |_| 1.0) + G * total / self.edge)).sqrt();
            let mut draws = std::iter::repeat_with(|| random.normal().map(|x| sigma * x));
            let velocity = draws.find(|&velocity| norm(velocity) < 0.95 * escape).unwrap();
            let direction = random.normal();
            let position = [0, 1, 2].map(|axis| at[axis] + radius * direction[axis] / norm(direction));
            add(position, [0, 1, 2].map(|axis| moving[axis] + velocity[axis]), particles);
        }
    }
}

/// Adds a particle of a physical position and velocity.
fn add(position: [f64; 3], velocity: [f64; 3], particles: &mut Vec<Particle>) {
    particles.push(Particle {
        id: particles.len() as u64,
        position: position.map(|x| (x + 5000.0) / A),
        velocity: [0, 1, 2].map(|axis| (velocity[axis] - HUBBLE_RATE * position[axis]) as f32),
        mass: PARTICLE_MASS as f32,
        internal_energy: 0.0,
        part_type: 1,
    });
}

fn search(members: &[Particle], surroundings: &[Particle]) -> Vec<(Halo, BTreeMap<String, f64>)> {
    let scene = Scene {
        scale_factor: A,
        hubble_rate: HUBBLE_RATE,
        gravitational_constant: G,
        critical_density: CRITICAL,
        mean_density: MEAN,
        softening: 0.2,
        ..Scene::default()
    };
    let model =
        PhaseSpace { min_particles: 20, substructure: true, linked_fraction: 0.7, apertures_kpc: None };
    let finder = model.finder(3.085_677_581_49e21).unwrap();
    let names: Vec<_> = finder.properties().into_iter().map(|property| property.name).collect();
    let named = |halo: Halo| {
        assert_eq!(halo.properties.len(), names.len());
        let values = names.iter().cloned().zip(halo.properties.clone()).collect();
        (halo, values)
    };
    finder.search(&scene, Group::new(members, surroundings)).into_iter().map(named).collect()
}

#[track_caller]
fn assert_near(what: &str, found: f64, expected: f64, tolerance: f64) {
    let error = found / expected - 1.0;
    println!("{what}: {error:+.4}");
    assert!(error.abs() <= tolerance, "{what}: {found} for {expected}");
}

fn offset(values: &BTreeMap<String, f64>, from: [f64; 3]) -> f64 {
    norm([0, 1, 2].map(|axis| values[["Xcminpot", "Ycminpot", "Zcminpot"][axis]] - 5000.0 - from[axis]))
}

#[test]
fn a_smooth_halo_has_its_analytic_properties_and_no_subhalo() {
    for (seed, concentration) in [(1, 4.0), (2, 8.0), (3, 15.0)] {
        let (nfw, mut particles) = (Nfw::new(100.0, concentration, 1.6), Vec::new());
        nfw.plant([0.0; 3], [300.0, 0.0, 0.0], &mut Random(seed), &mut particles);
        // The group ends inside R200c, so the spheres need the surroundings.
        let (members, surroundings) = particles.split_at(8500);
        let [(halo, values)] = &search(members, surroundings)[..] else { panic!("spurious subhaloes") };
        assert_eq!(halo.bound.len() + halo.unbound.len(), members.len());
        assert!(offset(values, [0.0; 3]) < 0.15 * nfw.scale);
        let peak = 2.163 * nfw.scale;
        for (name, expected) in [
            ("Mass_200crit", 100.0),
            ("R_200crit", concentration * nfw.scale),
            ("Mass_200mean", nfw.mass_at_density(200.0 * MEAN)),
            ("SO_Mass_500_rhocrit", nfw.mass_at_density(500.0 * CRITICAL)),
            ("Vmax", (G * nfw.mass(peak) / peak).sqrt()),
            ("Aperture_mass_30_kpc", nfw.mass(30.0)),
            ("Aperture_mass_100_kpc", nfw.mass(100.0)),
            ("VXc", 300.0),
        ] {
            assert_near(name, values[name], expected, 0.02);
        }
    }
}

#[test]
fn subhaloes_have_their_planted_masses() {
    let host = Nfw::new(300.0, 7.0, 1.0);
    let planted = [
        (Nfw::new(30.0, 12.0, 0.4), [150.0, 0.0, 0.0], [0.0, 250.0, 0.0]),
        (Nfw::new(10.0, 15.0, 0.3), [0.0, -90.0, 0.0], [200.0, 0.0, 150.0]),
        (Nfw::new(4.0, 15.0, 0.4), [-60.0, 60.0, 100.0], [-100.0, -200.0, 0.0]),
        (Nfw::new(1.5, 15.0, 0.5), [0.0, 180.0, -80.0], [0.0, 0.0, 220.0]),
    ];
    for seed in 1..=3 {
        let (random, mut particles) = (&mut Random(seed), Vec::new());
        host.plant([0.0; 3], [0.0; 3], random, &mut particles);
        planted.iter().for_each(|(nfw, at, moving)| nfw.plant(*at, *moving, random, &mut particles));
        let haloes = search(&particles, &[]);
        let parents: Vec<_> = haloes.iter().map(|(halo, _)| halo.parent).collect();
        assert_eq!(parents, [None, Some(0), Some(0), Some(0), Some(0)]);
        assert_near("host", haloes[0].1["Mass_tot"], 300.0, 0.05);
        for ((nfw, at, _), (_, values)) in planted.iter().zip(&haloes[1..]) {
            assert!(offset(values, *at) < nfw.scale);
            assert_near("subhalo", values["Mass_tot"], nfw.mass(nfw.edge), 0.05);
        }
    }
}

#[test]
fn a_subhalo_of_a_subhalo_names_it_as_parent() {
    let (random, mut particles) = (&mut Random(5), Vec::new());
    let inner = Nfw::new(3.0, 20.0, 0.25);
    Nfw::new(200.0, 7.0, 1.0).plant([0.0; 3], [0.0; 3], random, &mut particles);
    Nfw::new(40.0, 10.0, 0.5).plant([170.0, 0.0, 0.0], [0.0, 250.0, 0.0], random, &mut particles);
    inner.plant([170.0, 45.0, 0.0], [0.0, 250.0, 110.0], random, &mut particles);
    let haloes = search(&particles, &[]);
    assert_eq!(haloes.iter().map(|(halo, _)| halo.parent).collect::<Vec<_>>(), [None, Some(0), Some(1)]);
    assert_near("inner", haloes[2].1["Mass_tot"], inner.mass(inner.edge), 0.05);
}

#[test]
fn a_bridged_pair_is_two_central_haloes() {
    for (seed, lesser, speed) in [(1, 50.0, 0.0), (2, 25.0, -100.0), (3, 10.0, -150.0)] {
        let (random, mut particles) = (&mut Random(seed), Vec::new());
        let pair = [(Nfw::new(50.0, 8.0, 1.0), [0.0; 3]), (Nfw::new(lesser, 8.0, 1.0), [330.0, 0.0, 0.0])];
        pair[0].0.plant(pair[0].1, [0.0; 3], random, &mut particles);
        pair[1].0.plant(pair[1].1, [speed, 0.0, 0.0], random, &mut particles);
        for step in 0..30 {
            let velocity = random.normal().map(|x| 40.0 * x);
            add([125.0 + 4.5 * f64::from(step), 0.0, 0.0], velocity, &mut particles);
        }
        let haloes = search(&particles, &[]);
        assert_eq!(haloes.iter().map(|(halo, _)| halo.parent).collect::<Vec<_>>(), [None, None]);
        for (nfw, at) in pair {
            let (_, values) = haloes.iter().find(|(_, values)| offset(values, at) < nfw.scale).unwrap();
            assert_near("bound", values["Mass_tot"], nfw.m200, 0.05);
            assert_near("M200c", values["Mass_200crit"], nfw.m200, 0.05);
        }
    }
}

#[test]
fn fast_particles_and_hot_gas_are_unbound() {
    let (random, mut particles) = (&mut Random(7), Vec::new());
    Nfw::new(20.0, 8.0, 1.0).plant([0.0; 3], [0.0; 3], random, &mut particles);
    for index in 0..200 {
        add(
            random.normal().map(|x| 20.0 * x),
            [if index < 100 { 2000.0 } else { 0.0 }, 0.0, 0.0],
            &mut particles,
        );
    }
    particles[2100..].iter_mut().for_each(|gas| gas.part_type = 0);
    particles[2100..2160].iter_mut().for_each(|gas| gas.internal_energy = 1e6);
    let [(halo, values)] = &search(&particles, &[])[..] else { panic!("not one halo") };
    assert_eq!(halo.unbound, Vec::from_iter(2000..2160));
    assert_near("gas", values["M_gas"], 40.0 * PARTICLE_MASS, 1e-6);
    assert!(search(&particles[2100..2160], &[]).is_empty());
}

#[test]
fn particles_at_one_point_of_phase_space_are_one_halo() {
    let mut particles = Vec::new();
    (0..300).for_each(|_| add([0.0; 3], [0.0; 3], &mut particles));
    let [(halo, values)] = &search(&particles, &[])[..] else { panic!("not one halo") };
    assert_eq!(halo.bound.len(), 300);
    assert!(values.values().all(|value| value.is_finite()));
}
