//! The reference part of the manual, from the declarations.

use apus_abi::declarations::ValueKind;

use super::{Fallback, KEYS, Key, swift_text, toml_text};
use crate::quantity::UNITS;

/// The names of the units and a table of the keys in each TOML table, in Markdown.
pub fn reference() -> String {
    let units: Vec<_> = UNITS.iter().map(|unit| format!("`{}`", unit.0)).collect();
    let mut text = format!("### Names of units\n\n{}\n", units.join(", "));
    let mut tables: Vec<&str> = Vec::new();
    for key in KEYS.iter() {
        if !tables.contains(&key.table()) {
            tables.push(key.table());
        }
    }
    for table in tables {
        let keys: Vec<_> = KEYS.iter().filter(|key| key.table() == table).collect();
        text +=
            &if table.is_empty() { "\n### Top level\n\n".into() } else { format!("\n### `[{table}]`\n\n") };
        let shared = keys.iter().map(|key| key.outer_conditions.len()).min().unwrap_or(0);
        if let Some(condition) = keys[0].outer_conditions[..shared].last() {
            text += &format!("Read only {}.\n\n", condition.text);
        }
        text += "| Key | Value | Default | Meaning | In SWIFT |\n|---|---|---|---|---|\n";
        for key in keys {
            let only: Vec<_> = key.conditions().skip(shared).map(|condition| condition.text).collect();
            let only = if only.is_empty() { String::new() } else { format!(" Only {}.", only.join(", ")) };
            let default = fallback(&key.default, key, toml_text);
            let cells =
                [format!("`{}`", key.name()), value(key), default, key.help.clone() + &only, in_swift(key)];
            text += &format!("| {} |\n", cells.join(" | "));
        }
    }
    text
}

fn value(key: &Key) -> String {
    let kind = match key.kind {
        _ if !key.choices.is_empty() => return format!("`{}`", key.choices.join("`, `")),
        ValueKind::Real => "number",
        ValueKind::Integer => "integer",
        ValueKind::Switch => "switch",
        ValueKind::Text => "text",
        ValueKind::Triple => "three numbers",
        ValueKind::Reals => "numbers",
        ValueKind::Texts => "texts",
    };
    let unit = if key.unit.is_empty() { String::new() } else { format!(" in `{}`", key.unit) };
    let range = key.range_text();
    format!("{kind}{unit}{}{range}", if range.is_empty() { "" } else { ", " })
}

fn fallback(fallback: &Fallback, key: &Key, format: fn(&serde_json::Value) -> String) -> String {
    match fallback {
        Fallback::Absent if key.optional => "none".into(),
        Fallback::Absent | Fallback::Required => "required".into(),
        Fallback::Value(value) => format!("`{}`", format(value)),
        Fallback::Derived(text, _) => (*text).into(),
    }
}

fn in_swift(key: &Key) -> String {
    let names = key.swift_names().chain(key.flag.map(String::from));
    let names = names.map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    match &key.swift_default {
        None => names,
        Some(Fallback::Required) => format!("{names} (required)"),
        Some(default) => format!("{names} (default: {})", fallback(default, key, swift_text)).trim().into(),
    }
}
