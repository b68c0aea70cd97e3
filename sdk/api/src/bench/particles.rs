//! The bench's columns.

use apus_abi::calls::{Column, GROUP};
use apus_abi::declarations::{Element, FieldInfo};
use apus_abi::plan::FieldUse;
use apus_lanes::Line;
use bytemuck::{cast_slice, cast_slice_mut};

/// Does the same for whichever type an element is.
macro_rules! with_type {
    ($element:expr, $alias:ident => $work:expr) => {
        with_type!($element, $alias => $work; F32 f32, F64 f64, U8 u8, I32 i32, U32 u32, I64 i64, U64 u64)
    };
    ($element:expr, $alias:ident => $work:expr; $($variant:ident $type:ty),*) => {
        match $element {
            $(Element::$variant => {
                type $alias = $type;
                $work
            })*
        }
    };
}

#[derive(Clone)]
pub struct Stored {
    pub info: FieldInfo,
    columns: Vec<Vec<Line>>,
}

#[derive(Clone)]
pub struct Particles {
    pub count: usize,
    pub fields: Vec<Stored>,
}

impl Stored {
    pub fn value(&self, row: usize, component: usize) -> f64 {
        with_type!(self.info.element, T => cast_slice::<_, T>(&self.columns[component])[row] as f64)
    }

    pub fn zero(&mut self) {
        self.columns.iter_mut().for_each(|column| column.fill(Line::default()));
    }

    /// The first row at which a test holds for some component, with that component.
    pub fn find(&self, rows: usize, holds: impl Fn(usize, usize) -> bool) -> Option<(usize, usize)> {
        let all = (0..rows).flat_map(|row| (0..self.info.components).map(move |component| (row, component)));
        all.into_iter().find(|&(row, component)| holds(row, component))
    }

    pub fn bytes(&self, row: usize, component: usize) -> &[u8] {
        let size = self.info.element.size();
        &cast_slice(&self.columns[component])[size * row..][..size]
    }
}

impl Particles {
    pub fn new(count: usize, fields: Vec<FieldInfo>) -> Self {
        let store = |info: FieldInfo| {
            let lines = (count.next_multiple_of(GROUP) * info.element.size()).div_ceil(size_of::<Line>());
            Stored { columns: vec![vec![Line::default(); lines]; info.components], info }
        };
        Self { count, fields: fields.into_iter().map(store).collect() }
    }

    pub fn find(&self, name: &str) -> Option<&Stored> {
        self.fields.iter().find(|field| field.info.name == name)
    }

    fn index(&self, name: &str, components: usize) -> usize {
        let Some(index) = self.fields.iter().position(|field| field.info.name == name) else {
            let names: Vec<_> = self.fields.iter().map(|field| field.info.name.as_str()).collect();
            panic!("there is no field `{name}`; there are {}", names.join(", "))
        };
        assert_eq!(self.fields[index].info.components, components, "the components of `{name}`");
        index
    }

    pub fn get<const N: usize>(&self, name: &str) -> Vec<[f64; N]> {
        let field = &self.fields[self.index(name, N)];
        (0..self.count).map(|row| std::array::from_fn(|component| field.value(row, component))).collect()
    }

    /// Rows that pad the last group repeat the last real one.
    pub fn set<const N: usize>(&mut self, name: &str, values: &[[f64; N]]) {
        let index = self.index(name, N);
        let Stored { info, columns } = &mut self.fields[index];
        for (component, column) in columns.iter_mut().enumerate() {
            with_type!(info.element, T => for (row, to) in cast_slice_mut::<_, T>(column).iter_mut().enumerate() {
                *to = values[row.min(values.len() - 1)][component] as T;
            });
        }
    }

    /// The columns of a hook or loop, padded afresh.
    pub fn lend(&mut self, uses: &[FieldUse]) -> Vec<Column> {
        let indices: Vec<_> = uses.iter().map(|used| self.index(&used.name, used.components)).collect();
        for &index in &indices {
            let Stored { info, columns } = &mut self.fields[index];
            let (size, end) = (info.element.size(), self.count * info.element.size());
            for bytes in columns.iter_mut().map(|column| cast_slice_mut::<_, u8>(column)) {
                (end..bytes.len()).for_each(|byte| bytes[byte] = bytes[byte - size]);
            }
        }
        let mut lent = Vec::new();
        for index in indices {
            let Stored { info, columns } = &mut self.fields[index];
            let element_size = info.element.size();
            lent.extend(
                columns.iter_mut().map(|column| Column { data: column.as_mut_ptr().cast(), element_size }),
            );
        }
        lent
    }
}
