//! Metadata in the units of the file.
//!
//! pynbody reads particle data in the units of `InternalCodeUnits`, and swiftsimio reads the attributes
//! marked `[internal units]` in those of `Units`. Both are right only if the two groups agree, so a
//! snapshot is written as if the run had computed in the file's units.

use super::SnapshotInfo;
use crate::Attributes;

pub(super) fn in_file_units(given: &SnapshotInfo) -> SnapshotInfo {
    let mut info = given.clone();
    if !given.changes_units() {
        return info;
    }
    let (from, to) = (given.internal_units, given.file_units());
    let (mass, length, time) = (from.mass / to.mass, from.length / to.length, from.time / to.time);
    info.internal_units = to;
    info.time *= time;
    info.box_size = info.box_size.map(|side| side * length);
    info.shift = info.shift.map(|offset| offset * length);
    info.initial_masses = info.initial_masses.map(|mean| mean * mass);
    relabel(&mut info.subgrid);
    if let Some(cosmology) = &mut info.cosmology {
        cosmology.hubble_constant /= time;
        cosmology.hubble_rate /= time;
        cosmology.time_begin *= time;
        cosmology.time_end *= time;
        cosmology.lookback_time *= time;
        cosmology.critical_density_today *= mass / length.powi(3);
        relabel(&mut cosmology.extra);
    } else {
        info.tick *= time;
    }
    if let Some(gravity) = &mut info.gravity {
        for softening in [&mut gravity.dark_matter, &mut gravity.baryons, &mut gravity.neutrinos] {
            softening.comoving *= length;
            softening.max_physical *= length;
        }
        relabel(&mut gravity.extra);
    }
    if let Some(hydro) = &mut info.hydro {
        relabel(&mut hydro.extra);
    }
    info
}

/// The dimensions of a caller's own attributes are unknown, so they keep their values and change label.
fn relabel(attributes: &mut Attributes) {
    for (name, _) in attributes {
        *name = name.replace("[internal units]", "[run units]");
    }
}
