//! SWIFT's parameter files: a line format that only resembles YAML.

use std::collections::HashMap;
use std::path::Path;

use super::{Entry, Raw};
use crate::error::{Origin, Result};

pub(crate) fn parse(text: &str, file: &Path, warnings: &mut Vec<String>) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let mut first_lines = HashMap::new();
    let mut section = None;
    for (number, line) in (1..).zip(text.lines()) {
        let origin = Origin::Line(file.into(), number);
        let line = line.split('#').next().unwrap_or_default().trim_end();
        let Some((key, value)) = line.split_once(':') else {
            if line.contains(char::is_alphanumeric) {
                warnings.push(format!("{origin}: this line has no colon and is ignored; write `key: value`"));
            }
            continue;
        };
        let (indented, key, value) = (line.starts_with(char::is_whitespace), key.trim(), value.trim());
        if key.is_empty() {
            return Err(origin.error("there is no name before the colon; write `key: value`"));
        }
        let name =
            match (indented, section) {
                (false, _) => {
                    section = value.is_empty().then_some(key);
                    key.to_owned()
                }
                (true, None) => {
                    return Err(origin
                        .error(format!("`{key}` is in no section; put an unindented `Section:` above it")));
                }
                (true, Some(_)) if value.is_empty() => {
                    return Err(origin
                        .error(format!("`{key}` has no value; give one, or unindent it to open a section")));
                }
                (true, Some(section)) => format!("{section}:{key}"),
            };
        if let Some(first) = first_lines.insert(name.clone(), number) {
            return Err(origin.error(format!("`{name}` is already on line {first}; give it once")));
        }
        if !value.is_empty() {
            entries.push(Entry { name, raw: Raw::Swift(value.into()), origin });
        }
    }
    Ok(entries)
}
