//! The shipped models. Naming a crate is what makes the linker keep its registration.

use apus_ideal_gas as _;
use apus_sphenix as _;
