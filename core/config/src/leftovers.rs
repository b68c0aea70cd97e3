//! The entries that no key reads: errors in TOML, warnings in a SWIFT file.

use std::collections::BTreeSet;

use apus_abi::declarations::ModelInfo;
use serde_json::Value;

use crate::error::{Origin, Result, best, nearest, similarity, suggest};
use crate::models::{kinds, parameter_key};
use crate::rules::{RULES, fits};
use crate::schema::{KEYS, Key, Reader, key};
use crate::source::{Entry, Input, Raw};
use crate::text::parse_number;

/// The runtime's keys, a key per kind, and the parameters of every available model.
fn all_keys(input: &Input, available: &[ModelInfo]) -> Vec<Key> {
    let physics = key().within(&key(), "physics", "");
    let kinds = kinds(available).into_iter().map(|kind| key().within(&physics, kind, ""));
    let parameters =
        available.iter().flat_map(|model| model.parameters.iter().map(|p| parameter_key(model, p)));
    KEYS.iter().cloned().chain(input.lightcone_keys()).chain(kinds).chain(parameters).collect()
}

/// Refuses unknown TOML keys and forbidden SWIFT keys. This comes before reading, where a misspelt key
/// would only show as a missing one.
pub(crate) fn refuse(input: &Input, available: &[ModelInfo]) -> Result<()> {
    let keys = all_keys(input, available);
    for (index, entry) in input.entries.iter().enumerate() {
        if entry.is_swift() {
            let overridden = input.entries[index + 1..].iter().any(|later| later.name == entry.name);
            let refusal = RULES.swift_keys.refused.iter().find(|refusal| refusal.key == entry.name);
            match refusal
                .filter(|refusal| input.switches.contains(refusal.with.as_str()) || !input.is_swift())
            {
                Some(refusal) if !overridden && !is_zero(entry) => {
                    return Err(entry.origin.error(format!("`{}` {}", entry.name, refusal.message)));
                }
                _ => continue,
            }
        }
        if let Some(feature) = missing_model(entry, available) {
            return Err(entry.origin.error(format!("asks for {feature}, which Apus lacks; run without it")));
        }
        if !keys.iter().any(|key| key.matches(&entry.name) || key.flag == Some(&entry.name)) {
            unknown_toml_name(entry, &keys, available)
                .map_or(Ok(()), |message| Err(entry.origin.error(message)))?;
        }
    }
    Ok(())
}

/// What an entry of `[physics]` asks for, if that is a model of SWIFT's which no plugin offers.
fn missing_model(entry: &Entry, available: &[ModelInfo]) -> Option<&'static str> {
    let kind = entry.name.strip_prefix("physics.")?;
    let names = match &entry.raw {
        Raw::Toml(Value::Array(names)) => names.iter().filter_map(Value::as_str).collect(),
        Raw::Toml(name) => Vec::from_iter(name.as_str()),
        Raw::Word(name) | Raw::Swift(name) => vec![name.trim_matches(['"', '\''])],
    };
    let is_offered = |name: &str| available.iter().any(|model| model.kind == kind && model.name == name);
    names.into_iter().filter(|&name| name != "none" && !is_offered(name)).find_map(|name| {
        let choice = format!("{kind}={name}").to_lowercase();
        RULES
            .missing_models
            .iter()
            .find(|(pattern, _)| fits(pattern, &choice))
            .map(|(_, feature)| feature.as_str())
    })
}

/// What is wrong with a name that is no key; `None` if it is the heading of a known table.
fn unknown_toml_name(entry: &Entry, keys: &[Key], available: &[ModelInfo]) -> Option<String> {
    let name = entry.name.as_str();
    let (table, leaf) = name.rsplit_once('.').unwrap_or(("", name));
    let model_tables = available.iter().map(|model| format!("models.{}", model.name));
    let tables: BTreeSet<_> =
        keys.iter().map(|key| key.table().to_owned()).chain(model_tables).chain(["models".into()]).collect();
    if let Some(rest) = name.strip_prefix("models.")
        && !available.iter().any(|model| entry.is_under(&format!("models.{}", model.name)))
    {
        let model = rest.split('.').next().unwrap_or(rest);
        let names: Vec<_> = available.iter().map(|model| model.name.as_str()).collect();
        return Some(format!("there is no model named `{model}`; {}", suggest(model, &names)));
    }
    if tables.contains(name) {
        return (!entry.is_empty_table())
            .then(|| format!("`{name}` is a table; put its keys under `[{name}]`"));
    }
    if entry.is_empty_table() {
        let guess = nearest(name, tables.iter().map(String::as_str))?;
        return Some(format!("there is no table `[{name}]`; did you mean `[{guess}]`?"));
    }
    if leaf == "include" {
        return Some(format!("`{name}` is not a key; `include` goes in the file, above the first table"));
    }
    if keys.iter().any(|key| key.path == table) {
        return Some(format!("`{table}` is a key, not a table; write `{table} = VALUE`"));
    }
    // People who know SWIFT reach for its names, so those count as spellings too.
    let guess = best(keys, |key| {
        let swift = key.swift.as_deref().map_or(0.0, |swift| similarity(leaf, split_swift(swift).1));
        similarity(leaf, key.name()).max(0.99 * swift) + 0.6 * similarity(table, key.table())
    });
    Some(match guess.filter(|_| similarity(name, "include") < 0.7) {
        Some(key) => format!("`{name}` is not a key; did you mean `{}`?", key.path),
        None => format!("`{name}` is not a key; did you mean `include`?"),
    })
}

fn split_swift(name: &str) -> (&str, &str) {
    name.split_once(':').unwrap_or(("", name))
}

/// Whether a SWIFT value is 0, or a list of zeros.
fn is_zero(entry: &Entry) -> bool {
    let Raw::Swift(text) = &entry.raw else { return false };
    text.trim_matches(['[', ']']).split(',').all(|item| parse_number(item) == Some(0.0))
}

/// Warns of the entries that nothing has read.
pub(crate) fn warn(reader: &mut Reader) {
    let keys = all_keys(reader.input, reader.available);
    let mut said = BTreeSet::new();
    for (index, entry) in reader.input.entries.iter().enumerate() {
        let overridden = reader.input.entries[index + 1..].iter().any(|later| later.name == entry.name);
        if reader.claimed[index]
            || overridden
            || entry.is_empty_table()
            || matches!(entry.origin, Origin::Preset(..))
        {
            continue;
        }
        let message = if entry.is_swift() {
            unread_swift_key(entry, &keys, reader)
        } else {
            unread_key(entry, &keys, reader)
        };
        if let Some(message) = message.filter(|message| said.insert(message.clone())) {
            reader.warnings.push(format!("{}: {message}", entry.origin));
        }
    }
}

/// Completes "it is read only ...".
fn needed_for(key: &Key, reader: &Reader) -> Option<String> {
    // Models of different kinds may share a name, and so a table.
    let declares = |model: &&ModelInfo| {
        model.parameters.iter().any(|known| parameter_key(model, known).path == key.path)
    };
    reader.available.iter().find(declares).map(by_unchosen).or_else(|| {
        key.conditions().find(|condition| !(condition.holds)(reader, key)).map(|unmet| unmet.text.into())
    })
}

fn by_unchosen(ModelInfo { kind, name, .. }: &ModelInfo) -> String {
    format!("by a model that is not chosen, such as {kind}={name}")
}

fn unread_key(entry: &Entry, keys: &[Key], reader: &Reader) -> Option<String> {
    let key = &mut keys.iter().find(|key| key.matches(&entry.name) || key.flag == Some(&entry.name))?.clone();
    if key.toml_only {
        key.path.clone_from(&entry.name);
    }
    Some(format!("`{}` has no effect: it is read only {}", entry.name, needed_for(key, reader)?))
}

fn unread_swift_key(entry: &Entry, keys: &[Key], reader: &Reader) -> Option<String> {
    let name = entry.name.as_str();
    let section = split_swift(name).0;
    if let Some((pattern, feature)) = RULES.swift_keys.missing.iter().find(|(pattern, _)| fits(pattern, name))
    {
        let subject =
            if pattern.ends_with(":*") { format!("section `{section}`") } else { format!("`{name}`") };
        return (!is_zero(entry))
            .then(|| format!("{subject} is ignored: it is for {feature}, which Apus lacks"));
    }
    if let Some(successor) = RULES.swift_keys.retired.get(name) {
        return (!is_zero(entry))
            .then(|| format!("`{name}` is ignored, as SWIFT ignores it; use `{successor}`"));
    }
    if RULES.swift_keys.quiet.iter().any(|pattern| fits(pattern, name)) {
        return None;
    }
    let in_section = |key: &Key| key.swift_names().any(|name| split_swift(&name).0 == section);
    if !section.is_empty() && !reader.resolved.iter().any(|resolved| in_section(&resolved.key)) {
        return Some(match likeliest_reader(section, keys, reader) {
            Some(need) => format!("section `{section}` is ignored: it is read only {need}"),
            None => unknown_section(section, keys),
        });
    }
    if RULES.swift_keys.needless.iter().any(|pattern| fits(pattern, name)) {
        return None;
    }
    let Some(key) = keys.iter().find(|key| key.swift_names().any(|known| known == name)) else {
        let quiet = RULES.swift_keys.quiet.iter().filter(|pattern| !pattern.contains('*')).cloned();
        let names: Vec<_> = keys.iter().flat_map(Key::swift_names).chain(quiet).collect();
        let guess = best(&names, |known| {
            let (known_section, known_key) = split_swift(known);
            similarity(split_swift(name).1, known_key) + 0.6 * similarity(section, known_section)
        })?;
        return Some(if similarity(name, guess) >= 0.7 {
            format!("`{name}` is not a key and is ignored; did you mean `{guess}`?")
        } else {
            format!("`{name}` is ignored: no chosen model reads it (the nearest key is `{guess}`)")
        });
    };
    // SWIFT's files commonly keep keys for other modes, such as `time_end` beside a cosmology.
    let expected = matches!(entry.origin, Origin::Line(..)) && !key.path.starts_with("models.");
    let need = needed_for(key, reader).unwrap_or_else(|| "in another mode, or with its switch on".into());
    (!expected).then(|| format!("`{name}` is ignored: it is read only {need}"))
}

/// Completes "it is read only ..." for a section: by the runtime's condition, or else by the model whose keys are
/// most like the file's.
fn likeliest_reader(section: &str, keys: &[Key], reader: &Reader) -> Option<String> {
    let in_section = |name: &str| split_swift(name).0 == section;
    let reads_section = |key: &Key| key.swift_names().any(|name| in_section(&name));
    if let Some(key) = keys.iter().find(|key| reads_section(key) && !key.path.starts_with("models.")) {
        return needed_for(key, reader);
    }
    let keys_of = |model: &ModelInfo| -> Vec<Key> {
        model
            .parameters
            .iter()
            .map(|parameter| parameter_key(model, parameter))
            .filter(reads_section)
            .collect()
    };
    let likeness = |own: &Vec<Key>| {
        let closest = |entry: &Entry| {
            own.iter()
                .flat_map(Key::swift_names)
                .map(|name| similarity(&entry.name, &name))
                .fold(0.0, f64::max)
        };
        reader.input.entries.iter().filter(|entry| in_section(&entry.name)).map(closest).sum()
    };
    let readers =
        reader.available.iter().map(|model| (model, keys_of(model))).filter(|(_, own)| !own.is_empty());
    best(readers, |(_, own)| likeness(own)).map(|(model, _)| by_unchosen(model))
}

fn unknown_section(section: &str, keys: &[Key]) -> String {
    let names: Vec<_> =
        keys.iter().flat_map(Key::swift_names).chain(RULES.swift_keys.quiet.iter().cloned()).collect();
    let others = names.iter().map(|name| split_swift(name).0);
    let message = format!("section `{section}` is ignored: no chosen model reads it");
    match nearest(section, others).filter(|&guess| guess != section && similarity(section, guess) >= 0.7) {
        Some(guess) => format!("{message}; did you mean `{guess}`?"),
        None => message,
    }
}
