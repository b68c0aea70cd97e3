//! Errors that say where the cause is, and suggestions for misspelt names.

use std::fmt;
use std::path::PathBuf;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Input that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{origin}: {message}")]
pub struct Error {
    /// Where the cause is.
    pub origin: Origin,
    /// The cause and the remedy.
    pub message: String,
}

/// Where a setting came from.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// A file as a whole.
    File(PathBuf),
    /// A line of a file, counted from 1.
    Line(PathBuf, usize),
    /// A line of an embedded preset.
    Preset(&'static str, usize),
    /// A flag, with its value.
    Flag(String),
    /// The declarations of the model of this name.
    Model(String),
}

impl Origin {
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error { origin: self.clone(), message: message.into() }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "{}", path.display()),
            Self::Line(path, line) => write!(f, "{}:{line}", path.display()),
            Self::Preset(name, line) => write!(f, "preset {name}:{line}"),
            Self::Flag(words) => f.write_str(words),
            Self::Model(name) => write!(f, "model {name}"),
        }
    }
}

/// From 0 to 1, which means equal apart from case.
pub(crate) fn similarity(a: &str, b: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}

/// The first of the candidates with the highest score.
pub(crate) fn best<T>(candidates: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f64) -> Option<T> {
    candidates.into_iter().min_by(|a, b| score(b).total_cmp(&score(a)))
}

/// The valid name that is most like `word`.
pub fn nearest<'a>(word: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    best(valid, |name| similarity(word, name) + 0.25 * strsim::jaro_winkler(word, name))
}

/// A sentence that gives the nearest valid name, and then all of them.
pub(crate) fn suggest(word: &str, valid: &[&str]) -> String {
    match nearest(word, valid.iter().copied()) {
        Some(name) if valid.len() > 1 => {
            format!("did you mean `{name}`? The choices are {}", valid.join(", "))
        }
        Some(name) => format!("did you mean `{name}`?"),
        None => "there is none to choose from".into(),
    }
}
