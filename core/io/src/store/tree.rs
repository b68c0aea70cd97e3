//! Metadata groups to and from HDF5.

use std::collections::BTreeMap;

use hdf5::types::{TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Group, Location, Result};

use super::raw::{self, PlainType, Slab};
use crate::value::Content;
use crate::{Attributes, MetadataGroup, Value};

/// Metadata is held in memory and copied into every snapshot, so a group may cost no more than this.
const BUDGET_BYTES: usize = 16 << 20;
/// The least that an object is charged, which bounds the work on a group that links to itself.
const OBJECT_BYTES: usize = 256;
const MAX_DEPTH: usize = 16;

/// Strings are of fixed length: the readers decode them as bytes.
fn encode(value: &Value) -> Result<(PlainType, Vec<u8>)> {
    match &value.content {
        Content::Numbers(element, bytes) => Ok((PlainType::number(*element)?, bytes.clone())),
        Content::Texts(texts) => {
            let width = texts.iter().map(String::len).max().unwrap_or(0).max(1);
            let mut bytes = vec![0; width * texts.len()];
            for (slot, text) in bytes.chunks_mut(width).zip(texts) {
                slot[..text.len()].copy_from_slice(text.as_bytes());
            }
            Ok((PlainType::text(width, bytes.is_ascii())?, bytes))
        }
    }
}

pub(crate) fn write_attributes(target: &Location, attributes: &Attributes) -> Result<()> {
    // Names may come from a user's file, and HDF5 takes neither an empty one nor a zero byte.
    let legal = |name: &str| if name.is_empty() { " ".to_owned() } else { name.replace('\0', " ") };
    let latest: BTreeMap<_, _> = attributes.iter().map(|(name, value)| (legal(name), value)).collect();
    for (name, value) in latest {
        let (memory, bytes) = encode(value)?;
        let builder = target.new_attr_builder().empty_as(memory.datatype());
        raw::write_attribute(&builder.shape(value.shape.as_slice()).create(name.as_str())?, &memory, &bytes)?;
    }
    Ok(())
}

pub(crate) fn write_group(parent: &Group, source: &MetadataGroup) -> Result<()> {
    let group = parent.create_group(&source.name)?;
    write_attributes(&group, &source.attributes)?;
    for (name, value, attributes) in &source.datasets {
        let (memory, bytes) = encode(value)?;
        let builder = group.new_dataset_builder().empty_as(memory.datatype());
        let dataset = builder.shape(value.shape.as_slice()).create(name.as_str())?;
        raw::write_dataset(&dataset, Slab::All, &memory, &bytes)?;
        write_attributes(&dataset, attributes)?;
    }
    source.groups.iter().try_for_each(|child| write_group(&group, child))
}

/// Reads a group whole. Also gives the paths of what was left out: all that is neither numbers nor
/// text, or that exceeds the budget.
pub(crate) fn read_group(group: &Group, name: &str) -> Result<(MetadataGroup, Vec<String>)> {
    let mut reader = Reader { budget: BUDGET_BYTES, left_out: Vec::new() };
    Ok((reader.group(group, name, 0)?, reader.left_out))
}

struct Reader {
    budget: usize,
    left_out: Vec<String>,
}

impl Reader {
    fn afford(&mut self, bytes: usize) -> bool {
        self.budget.checked_sub(bytes.max(OBJECT_BYTES)).map(|rest| self.budget = rest).is_some()
    }

    fn group(&mut self, group: &Group, name: &str, depth: usize) -> Result<MetadataGroup> {
        let mut copy = MetadataGroup::new(name, self.attributes(group)?);
        for member in group.member_names()? {
            if let Ok(dataset) = group.dataset(&member)
                && let Some(value) = self
                    .value(&dataset, &|memory, bytes| raw::read_dataset(&dataset, Slab::All, memory, bytes))?
            {
                copy.datasets.push((member, value, self.attributes(&dataset)?));
            } else if let Ok(child) = group.group(&member)
                && depth < MAX_DEPTH
                && self.afford(0)
            {
                copy.groups.push(self.group(&child, &member, depth + 1)?);
            } else {
                self.left_out.push(format!("{}/{member}", group.name()));
            }
        }
        Ok(copy)
    }

    fn attributes(&mut self, owner: &Location) -> Result<Attributes> {
        let mut attributes = Attributes::new();
        for name in owner.attr_names()? {
            let attribute = owner.attr(&name)?;
            match self.value(&attribute, &|memory, bytes| raw::read_attribute(&attribute, memory, bytes))? {
                Some(value) => attributes.push((name, value)),
                None => self.left_out.push(format!("{}/{name}", owner.name())),
            }
        }
        Ok(attributes)
    }

    fn value(&mut self, source: &Container, read: &ReadBytes) -> Result<Option<Value>> {
        let (stored, count) = (source.dtype()?, source.size());
        if source.space()?.is_null() || !self.afford(count.saturating_mul(stored.size())) {
            return Ok(None);
        }
        let read_all = |memory: PlainType, width: usize| {
            let mut bytes = vec![0; count * width];
            read(&memory, &mut bytes).map(|()| bytes)
        };
        let fixed_texts = |width: usize, ascii: bool| {
            let bytes = read_all(PlainType::text(width, ascii)?, width)?;
            Result::<_>::Ok(Content::Texts(bytes.chunks(width).map(decode).collect()))
        };
        let content = match (raw::element_of(&stored), stored.to_descriptor()) {
            (Some(element), _) => {
                Content::Numbers(element, read_all(PlainType::number(element)?, element.size())?)
            }
            (_, Ok(TypeDescriptor::FixedAscii(width))) => fixed_texts(width, true)?,
            (_, Ok(TypeDescriptor::FixedUnicode(width))) => fixed_texts(width, false)?,
            (_, Ok(TypeDescriptor::VarLenAscii)) => Content::Texts(
                source.read_raw::<VarLenAscii>()?.iter().map(|t| decode(t.as_bytes())).collect(),
            ),
            (_, Ok(TypeDescriptor::VarLenUnicode)) => Content::Texts(
                source.read_raw::<VarLenUnicode>()?.iter().map(|t| decode(t.as_bytes())).collect(),
            ),
            _ => return Ok(None),
        };
        Ok(Some(Value { shape: source.shape(), content }))
    }
}

type ReadBytes<'a> = dyn Fn(&PlainType, &mut [u8]) -> Result<()> + 'a;

fn decode(padded: &[u8]) -> String {
    String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
