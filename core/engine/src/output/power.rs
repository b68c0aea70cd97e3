//! Power spectra of a run.

use apus_config::PowerSpectra;

use super::Outlook;
use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;

pub fn meter(_: &Setup, _: &PowerSpectra) -> Result<()> {
    refuse!("power spectra are not available; remove `[power_spectra]` or --power")
}

pub fn write(outlook: Outlook<'_>, _: u32) -> Result<()> {
    outlook.setup.config.power_spectra.iter().try_for_each(|spectra| meter(outlook.setup, spectra))
}
