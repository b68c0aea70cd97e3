//! The link between a field's Rust type and its keys.

use std::ops::Bound;
use std::path::PathBuf;

use apus_abi::declarations::ValueKind;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Key, Reader};
use crate::error::Result;

/// The type of a field of the configuration: one key, or a table of them.
pub(crate) trait Setting: Sized {
    /// Lists its keys.
    fn declare(key: Key, keys: &mut Vec<Key>);

    /// `None` if it is not given and has no default.
    fn read(reader: &mut Reader, key: &Key) -> Result<Option<Self>>;
}

/// The type of a single key.
pub(crate) trait Leaf: Sized {
    /// Adds the kind of value and the type's own limits to a declaration.
    fn typed(key: Key) -> Key;

    /// From a value that fits the declaration.
    fn from_value(value: Value) -> Result<Self, String>;
}

impl<T: Leaf> Setting for T {
    fn declare(key: Key, keys: &mut Vec<Key>) {
        keys.push(T::typed(key));
    }

    fn read(reader: &mut Reader, key: &Key) -> Result<Option<Self>> {
        let value = reader.take(&T::typed(key.clone()))?;
        value
            .map(T::from_value)
            .transpose()
            .map_err(|cause| reader.blame(&key.path, format!("is invalid: {cause}")))
    }
}

impl<T: Setting> Setting for Option<T> {
    fn declare(mut key: Key, keys: &mut Vec<Key>) {
        key.optional = true;
        T::declare(key, keys);
    }

    fn read(reader: &mut Reader, key: &Key) -> Result<Option<Self>> {
        let applies = key.condition.is_none_or(|condition| (condition.holds)(reader, key));
        Ok(Some(if applies { T::read(reader, key)? } else { None }))
    }
}

fn deserialize<T: DeserializeOwned>(value: Value) -> Result<T, String> {
    serde_json::from_value(value).map_err(|error| error.to_string())
}

macro_rules! leaves {
    ($($kind:ident: $($type:ty),+;)*) => {$($(
        impl Leaf for $type {
            fn typed(mut key: Key) -> Key {
                key.kind = ValueKind::$kind;
                // The runtime's whole numbers are all unsigned.
                if key.kind == ValueKind::Integer && key.range.0 == Bound::Unbounded {
                    key = key.at_least(0.0);
                }
                key
            }

            fn from_value(value: Value) -> Result<Self, String> {
                deserialize(value)
            }
        }
    )+)*};
}

leaves! {
    Real: f64;
    Integer: u8, u32, u64, usize;
    Switch: bool;
    Text: String, PathBuf;
    Triple: [f64; 3];
    Reals: Vec<f64>;
    Texts: Vec<String>, Vec<PathBuf>;
}

/// Declares a struct and, from the same lines, a table with a key per field. A field's doc comment is
/// the key's help. Fields are read in order, so defaults and conditions can use the keys above them.
macro_rules! section {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident {
            $($(#[doc = $help:literal])+ $field:ident: $type:ty = $key:expr,)*
        }
    )+) => {$(
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq)]
        $visibility struct $name {
            $($(#[doc = $help])+ pub $field: $type,)*
        }

        impl $crate::schema::Setting for $name {
            fn declare(table: $crate::schema::Key, keys: &mut Vec<$crate::schema::Key>) {
                $(
                    let key = $key.within(&table, stringify!($field), concat!($($help),+));
                    <$type as $crate::schema::Setting>::declare(key, keys);
                )*
            }

            fn read(
                reader: &mut $crate::schema::Reader,
                table: &$crate::schema::Key,
            ) -> $crate::error::Result<Option<Self>> {
                Ok(Some(Self {
                    $($field: reader.require(&$key.within(table, stringify!($field), concat!($($help),+)))?,)*
                }))
            }
        }
    )+};
}
pub(crate) use section;

/// Declares an enum, with the name that files give each variant.
macro_rules! choice {
    ($(
        $(#[$attribute:meta])*
        pub enum $name:ident {
            $($(#[$help:meta])+ $variant:ident = $text:literal,)*
        }
    )+) => {$(
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$help])+ $variant,)*
        }

        impl $name {
            /// The names of the choices, in order.
            pub const NAMES: &'static [&'static str] = &[$($text),*];

            /// Its name in files.
            pub const fn name(self) -> &'static str {
                Self::NAMES[self as usize]
            }

            /// The choice of this name, in any case.
            pub fn from_name(name: &str) -> Option<Self> {
                [$(Self::$variant),*].into_iter().find(|choice| choice.name().eq_ignore_ascii_case(name))
            }
        }

        impl $crate::schema::Leaf for $name {
            fn typed(mut key: $crate::schema::Key) -> $crate::schema::Key {
                key.choices = Self::NAMES;
                key
            }

            fn from_value(value: serde_json::Value) -> Result<Self, String> {
                value.as_str().and_then(Self::from_name).ok_or_else(|| format!("{value} is not a choice"))
            }
        }
    )+};
}
pub(crate) use choice;
