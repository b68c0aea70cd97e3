//! The entry points of Grackle 3.3 and 3.4, and the C structs that they take.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;
use std::ptr::null_mut;

use libloading::os::unix::{Library as Loaded, RTLD_LOCAL, RTLD_NOW};

use crate::species;

const SUCCESS: c_int = 1;
/// RTLD_DEEPBIND. Grackle may bring another release of HDF5 than Apus's, and must call that one.
const OWN_SYMBOLS_FIRST: c_int = if cfg!(all(target_os = "linux", target_env = "gnu")) { 8 } else { 0 };
/// The structs of parameters and rates differ between releases. Neither takes a tenth of this many words.
const OPAQUE_WORDS: usize = 4096;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Units {
    is_comoving: c_int,
    density: f64,
    length: f64,
    time: f64,
    speed: f64,
    scale_factor_unit: f64,
    scale_factor: f64,
}

impl Units {
    /// From the sizes of the units in cgs.
    pub fn physical(density: f64, length: f64, time: f64, scale_factor: f64) -> Self {
        Self {
            is_comoving: 0,
            density,
            length,
            time,
            speed: length / time,
            scale_factor_unit: 1.0,
            scale_factor,
        }
    }
}

#[repr(C)]
struct Version {
    number: *const c_char,
    branch: *const c_char,
    revision: *const c_char,
}

#[repr(C)]
struct Grid {
    rank: c_int,
    extents: *mut [c_int; 3],
    first: *mut [c_int; 3],
    last: *mut [c_int; 3],
    spacing: f64,
    density: *mut f64,
    species: [*mut f64; species::COUNT],
    metal_density: *mut f64,
    dust_density: *mut f64,
    energy: *mut f64,
    velocity: [*mut f64; 3],
    volumetric_heating: *mut f64,
    specific_heating: *mut f64,
    temperature_floor: *mut f64,
    radiative_heating: *mut f64,
    radiative_rates: [*mut f64; 4],
    shielding_and_starlight: [*mut f64; 3],
}

/// The one cell of a grid. Heating rates are in cgs, and the rest in the [`Units`].
#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub density: f64,
    pub metal_density: f64,
    /// Densities, in the order of [`species::NAMES`].
    pub species: [f64; species::COUNT],
    pub energy: f64,
    pub volumetric_heating: f64,
    pub specific_heating: f64,
    pub radiative_heating: f64,
    /// Of the ionisation of HI, HeI and HeII, and of the dissociation of H2.
    pub radiative_rates: [f64; 4],
}

impl Cell {
    /// Lends it as a grid, whose pointers are good during the call.
    fn as_grid<T>(&mut self, call: impl FnOnce(&mut Grid) -> T) -> T {
        let (mut extents, mut first, mut last, mut velocity) = ([1; 3], [0; 3], [0; 3], [0.0; 3]);
        let [hi, hii, hei, heii, heiii, e, hm, h2i, h2ii, di, dii, hdi] =
            self.species.each_mut().map(std::ptr::from_mut);
        call(&mut Grid {
            rank: 3,
            extents: &raw mut extents,
            first: &raw mut first,
            last: &raw mut last,
            spacing: 0.0,
            density: &raw mut self.density,
            species: [hi, hii, hm, hei, heii, heiii, h2i, h2ii, di, dii, hdi, e],
            metal_density: &raw mut self.metal_density,
            dust_density: null_mut(),
            energy: &raw mut self.energy,
            velocity: velocity.each_mut().map(std::ptr::from_mut),
            volumetric_heating: &raw mut self.volumetric_heating,
            specific_heating: &raw mut self.specific_heating,
            temperature_floor: null_mut(),
            radiative_heating: &raw mut self.radiative_heating,
            radiative_rates: self.radiative_rates.each_mut().map(std::ptr::from_mut),
            shielding_and_starlight: [null_mut(); 3],
        })
    }
}

pub enum Setting {
    Integer(c_int),
    Real(f64),
    Text(String),
}

type Opaque = *mut c_void;
type Member<T> = unsafe extern "C" fn(parameters: Opaque, name: *const c_char) -> *mut T;
type Call<T> = unsafe extern "C" fn(parameters: Opaque, rates: Opaque, *mut Units, *mut Grid, T) -> c_int;

/// Zeroed room for one of the library's structs, which is never freed.
fn opaque() -> Opaque {
    vec![0u64; OPAQUE_WORDS].leak().as_mut_ptr().cast()
}

/// A library that stays loaded.
pub struct Library {
    version: String,
    defaults: unsafe extern "C" fn(parameters: Opaque) -> c_int,
    integer: Member<c_int>,
    real: Member<f64>,
    text: Member<*const c_char>,
    initialise: unsafe extern "C" fn(parameters: Opaque, rates: Opaque, *mut Units) -> c_int,
    solve: Call<f64>,
    temperature: Call<*mut f64>,
    gamma: Call<*mut f64>,
}

/// # Safety
/// `T` must be the type of the function.
unsafe fn function<T: Copy>(library: &Loaded, name: &str) -> Result<T, String> {
    // SAFETY: the caller vouches for the type.
    unsafe { library.get::<T>(name) }.map(|symbol| *symbol).map_err(|_| format!("lacks the function {name}"))
}

impl Library {
    /// An error says what is wrong with the file.
    pub fn load(path: &Path) -> Result<Self, String> {
        // SAFETY: running the library's initialisers is what the user asks for by choosing this model.
        let loaded = unsafe { Loaded::open(Some(path), RTLD_NOW | RTLD_LOCAL | OWN_SYMBOLS_FIRST) };
        let loaded = &*Box::leak(Box::new(loaded.map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            format!("cannot be loaded ({cause})")
        })?));
        // SAFETY: these are the types in Grackle's header, and its version is a static text.
        let library = unsafe {
            let version = function::<unsafe extern "C" fn() -> Version>(loaded, "get_grackle_version")?();
            let version = CStr::from_ptr(version.number).to_string_lossy().into_owned();
            if !["3.3.", "3.4."].iter().any(|known| version.starts_with(known)) {
                return Err(format!("is of version {version}, whose structs may differ"));
            }
            Self {
                version,
                defaults: function(loaded, "local_initialize_chemistry_parameters")?,
                integer: function(loaded, "local_chemistry_data_access_int")?,
                real: function(loaded, "local_chemistry_data_access_double")?,
                text: function(loaded, "local_chemistry_data_access_string")?,
                initialise: function(loaded, "local_initialize_chemistry_data")?,
                solve: function(loaded, "local_solve_chemistry")?,
                temperature: function(loaded, "local_calculate_temperature")?,
                gamma: function(loaded, "local_calculate_gamma")?,
            }
        };
        if library.has_double_precision()? {
            Ok(library)
        } else {
            Err("was built in single precision".into())
        }
    }

    /// In mode 0 the library copies γ to its result, in its own precision, and reads no field and no rate.
    fn has_double_precision(&self) -> Result<bool, String> {
        let parameters =
            self.parameters(vec![("use_grackle", Setting::Integer(1)), ("Gamma", Setting::Real(1.4))])?;
        let (mut units, mut gamma) = (Units::physical(1.0, 1.0, 1.0, 1.0), 0.0);
        // SAFETY: the grid has one cell, and `gamma` has room for a result of either precision.
        Cell::default()
            .as_grid(|grid| unsafe { (self.gamma)(parameters, opaque(), &mut units, grid, &mut gamma) });
        Ok(gamma == 1.4)
    }

    fn parameters(&self, settings: Vec<(&str, Setting)>) -> Result<Opaque, String> {
        let parameters = opaque();
        // SAFETY: the block has room for the struct.
        unsafe { (self.defaults)(parameters) };
        settings.into_iter().try_for_each(|(name, value)| self.set(parameters, name, value))?;
        Ok(parameters)
    }

    fn set(&self, parameters: Opaque, name: &str, value: Setting) -> Result<(), String> {
        let terminated =
            |text: &str| CString::new(text).map_err(|_| format!("{text:?} holds a null; remove it"));
        let key = terminated(name)?;
        // SAFETY: each function returns null, or a member of that type in the struct. A text is never freed.
        let outcome = unsafe {
            match value {
                Setting::Integer(value) => {
                    (self.integer)(parameters, key.as_ptr()).as_mut().map(|to| *to = value)
                }
                Setting::Real(value) => (self.real)(parameters, key.as_ptr()).as_mut().map(|to| *to = value),
                Setting::Text(value) => {
                    let text = terminated(&value)?.into_raw();
                    (self.text)(parameters, key.as_ptr()).as_mut().map(|to| *to = text)
                }
            }
        };
        outcome.ok_or_else(|| format!("Grackle {} has no parameter {name}; use 3.4.1", self.version))
    }

    /// Has it compute its rates and read its tables.
    pub fn prepare(self, settings: Vec<(&str, Setting)>, mut units: Units) -> Result<Chemistry, String> {
        let (lit, shielded, rates) = (self.parameters(settings)?, opaque(), opaque());
        // SAFETY: the three blocks are distinct, and have room for their structs.
        unsafe {
            if (self.initialise)(lit, rates, &mut units) != SUCCESS {
                return Err("Grackle has refused its settings or its table; see its message above".into());
            }
            shielded.cast::<u64>().copy_from_nonoverlapping(lit.cast(), OPAQUE_WORDS);
        }
        self.set(shielded, "UVbackground", Setting::Integer(0))?;
        Ok(Chemistry { library: self, lit, shielded, rates })
    }
}

/// A library with its rates, and parameters with and without the ultraviolet background.
pub struct Chemistry {
    library: Library,
    lit: Opaque,
    shielded: Opaque,
    rates: Opaque,
}

// SAFETY: the structs live for ever, and belong to no thread.
unsafe impl Send for Chemistry {}
// SAFETY: once the structs are made, the library's `local_` functions only read them. Each call has its own units.
unsafe impl Sync for Chemistry {}

impl Chemistry {
    pub fn version(&self) -> &str {
        &self.library.version
    }

    /// Advances the energy and the species.
    pub fn solve(&self, mut units: Units, cell: &mut Cell, is_shielded: bool, duration: f64) {
        let parameters = if is_shielded { self.shielded } else { self.lit };
        // SAFETY: the structs are prepared, and the grid has every field that their settings call for.
        let status = cell.as_grid(|grid| unsafe {
            (self.library.solve)(parameters, self.rates, &mut units, grid, duration)
        });
        assert!(status == SUCCESS, "Grackle has failed to advance the gas");
    }

    /// In K.
    pub fn temperature(&self, mut units: Units, cell: &mut Cell) -> f64 {
        let mut temperature = 0.0;
        // SAFETY: as in `solve`, and one cell has one result.
        let status = cell.as_grid(|grid| unsafe {
            (self.library.temperature)(self.lit, self.rates, &mut units, grid, &mut temperature)
        });
        assert!(status == SUCCESS, "Grackle has failed to find a temperature");
        temperature
    }
}
