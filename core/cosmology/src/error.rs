//! What can be wrong with the input.

/// Bad input, with its cause and its remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The parameters describe no expanding universe.
    #[error("cosmology: {0}")]
    Parameters(String),
    /// The neutrino particles do not suit the chosen method.
    #[error("neutrinos: {0}")]
    Neutrinos(String),
    /// The transfer functions are malformed or do not cover the run.
    #[error("neutrino transfer functions: {0}")]
    Transfer(String),
    /// The linear power spectrum is malformed or does not cover the box.
    #[error("linear power spectrum: {0}")]
    Spectrum(String),
}

/// Returns `Error::$kind` with the formatted message unless the condition holds, so a NaN fails.
macro_rules! require {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::$kind(format!($($message)+)));
        }
    };
}
pub(crate) use require;
