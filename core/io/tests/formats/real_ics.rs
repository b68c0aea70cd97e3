//! Files that other codes wrote. They are not part of the repository.

use std::io::Write;
use std::path::Path;

use apus_abi::declarations::Species;
use apus_io::InitialConditions;

use crate::support::values;

#[test]
fn other_codes_files_read_in_pieces_as_they_do_whole() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/ics");
    if !folder.is_dir() {
        // Past the test harness, which hides what a passing test prints.
        return writeln!(std::io::stderr(), "SKIPPED: {} is absent", folder.display()).unwrap();
    }
    // Name, particles, and whether there are a box, units, masses, IDs and a generator's group.
    let samples = [
        ("MW_galaxy", 20235, [true, true, true, true, false]),
        ("blob_16_10", 16522, [true, true, true, true, false]),
        ("gizmo_evrard", 27001, [false, false, true, true, false]),
        ("glassCube_32", 32768, [true, true, true, true, false]),
        ("monofonic_2lpt_gadget", 32768, [true, false, true, true, true]),
        ("monofonic_3lpt_swift", 65536, [true, true, false, false, true]),
    ];
    for (name, particles, features) in samples {
        let path = folder.join(format!("{name}.hdf5"));
        let (mut ics, file) = (InitialConditions::open(&path).unwrap(), hdf5::File::open(&path).unwrap());
        let (header, has_metadata) =
            (ics.header().clone(), ics.metadata_group("ICs_parameters").unwrap().is_some());
        assert_eq!(header.counts.iter().sum::<u64>(), particles, "{name}");
        for species in Species::ALL.into_iter().filter(|species| header.counts[species.index()] > 0) {
            let [masses, ids] = ["Masses", "ParticleIDs"].map(|dataset| ics.has(species, dataset));
            assert_eq!(
                [header.box_size.is_some(), header.units.is_some(), masses, ids, has_metadata],
                features
            );
            let (count, mut joined, mut piece) =
                (header.counts[species.index()], Vec::<f64>::new(), Vec::new());
            for start in (0..count).step_by(5000) {
                ics.read(species, "Coordinates", 3, start..count.min(start + 5000), &mut piece).unwrap();
                joined.append(&mut piece);
            }
            assert!(
                joined == values::<f64>(&file, &format!("PartType{}/Coordinates", species.index())),
                "{name}"
            );
        }
    }
}
