//! The shipped models. Naming a crate is what makes the linker keep its registration.

use apus_anarchy_pu as _;
use apus_barotropic as _;
use apus_black_holes as _;
use apus_cooling as _;
use apus_eagle_chemistry as _;
use apus_eagle_feedback as _;
use apus_eagle_star_formation as _;
use apus_entropy_floor as _;
use apus_gadget2 as _;
use apus_gasoline as _;
use apus_ideal_gas as _;
use apus_materials as _;
use apus_minimal as _;
use apus_phantom as _;
use apus_phase_space as _;
use apus_planetary as _;
use apus_potentials as _;
use apus_pressure_energy as _;
use apus_pressure_energy_monaghan as _;
use apus_pressure_entropy as _;
use apus_pulse as _;
use apus_quick_lyman_alpha as _;
use apus_simple_cooling as _;
use apus_sphenix as _;
use apus_velociraptor as _;
