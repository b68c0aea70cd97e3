//! The hooks and loops of one species at one stage, bound to columns.

use apus_abi::calls::{self, Epoch, Pairs};
use apus_abi::declarations::Element;
use apus_abi::plan::{Access, HookInfo, LoopInfo, Reach, Stage};
use apus_cells::{Column, Table};

use crate::library::Instance;
use crate::{Field, Layout};

/// The most columns that one hook or loop may touch.
const MAX_COLUMNS: usize = 160;

/// Something that went wrong with one particle.
#[derive(Clone, Debug)]
pub struct Fault {
    /// Its row.
    pub row: usize,
    /// What happened, to follow the words "particle 7: ".
    pub message: String,
}

/// A hook, bound to columns.
#[derive(Clone)]
pub struct Hook {
    /// The model and the hook, for messages.
    pub name: String,
    instance: Instance,
    index: usize,
    columns: Vec<Column>,
}

/// A loop, bound to columns.
#[derive(Clone)]
pub struct Loop {
    target: Hook,
    /// The columns of the neighbours, in the order of their records.
    pub sources: Vec<Column>,
    /// Who counts as a neighbour.
    pub reach: Reach,
}

/// A column whose values must stay finite.
#[derive(Clone)]
struct Watch {
    column: Column,
    field: String,
    non_negative: bool,
}

/// All that models do to one species at one stage.
#[derive(Clone, Default)]
pub struct Program {
    /// The loops, which run first.
    pub loops: Vec<Loop>,
    /// The hooks.
    pub hooks: Vec<Hook>,
    /// The kept columns that are read.
    pub reads: Vec<Column>,
    /// The kept columns that are written.
    pub writes: Vec<Column>,
    /// The models' scratch columns, which must be zero at the start.
    pub scratch: Vec<Column>,
    watches: Vec<Watch>,
}

impl Hook {
    /// Runs it on all rows of a frame.
    pub fn run(&self, epoch: &Epoch, frame: &mut Table) -> Result<(), Fault> {
        let rows = frame.len();
        self.call(epoch, rows, frame.addresses(), None)
    }

    /// Runs it on a block's own table, with the scratch columns in a frame of as many rows.
    pub fn run_in_place(
        &self,
        epoch: &Epoch,
        layout: &Layout,
        table: &mut Table,
        frame: &mut Table,
    ) -> Result<(), Fault> {
        let rows = table.len();
        assert_eq!(rows, frame.len());
        let (kept, scratch) = (table.addresses(), frame.addresses());
        self.call(
            epoch,
            rows,
            |column| if layout.kept.holds(column) { kept(column) } else { scratch(column) },
            None,
        )
    }

    fn call(
        &self,
        epoch: &Epoch,
        rows: usize,
        address: impl Fn(Column) -> *mut u8,
        pairs: Option<&Pairs<'_>>,
    ) -> Result<(), Fault> {
        let mut columns = [calls::Column { data: std::ptr::null_mut(), element_size: 0 }; MAX_COLUMNS];
        for (bound, &column) in columns.iter_mut().zip(&self.columns) {
            *bound = calls::Column { data: address(column), element_size: column.size() };
        }
        match self.instance.run(self.index, epoch, &columns[..self.columns.len()], rows, pairs) {
            None => Ok(()),
            Some(failure) => Err(Fault {
                row: failure.row.min(rows.saturating_sub(1)),
                message: format!(
                    "{} panicked: {}; correct the model or its input",
                    self.name, failure.message
                ),
            }),
        }
    }
}

impl Loop {
    /// Runs it on one group of rows of a frame.
    pub fn run(&self, epoch: &Epoch, frame: &mut Table, pairs: &Pairs<'_>) -> Result<(), Fault> {
        let rows = frame.len();
        self.target.call(epoch, rows, frame.addresses(), Some(pairs))
    }
}

fn include(columns: &mut Vec<Column>, field: &Field) {
    columns.extend(&field.columns);
    columns.sort();
    columns.dedup();
}

impl Program {
    /// Whether models do nothing here.
    pub fn is_empty(&self) -> bool {
        self.loops.is_empty() && self.hooks.is_empty()
    }

    /// Runs the hooks on all rows of a frame.
    pub fn run_hooks(&self, epoch: &Epoch, frame: &mut Table) -> Result<(), Fault> {
        self.hooks.iter().try_for_each(|hook| hook.run(epoch, frame))
    }

    /// Looks for a NaN, an infinity or a forbidden sign in what was written.
    pub fn check(&self, frame: &Table) -> Result<(), Fault> {
        for watch in &self.watches {
            let least = if watch.non_negative { 0.0 } else { f32::MIN };
            let is_sound = |value: &f32| (least <= *value) & (*value <= f32::MAX);
            let values = frame.get::<f32>(watch.column);
            // The first pass has no branch, so it runs in vectors.
            if !values.iter().fold(true, |sound, value| sound & is_sound(value)) {
                let row = values.iter().position(|value| !is_sound(value)).unwrap_or(0);
                let pieces = self.loops.iter().map(|pair_loop| &pair_loop.target).chain(&self.hooks);
                let writers: Vec<_> = pieces
                    .filter(|piece| piece.columns.contains(&watch.column))
                    .map(|piece| &*piece.name)
                    .collect();
                let (field, value, rule) =
                    (&watch.field, values[row], if watch.non_negative { " and not negative" } else { "" });
                let message = format!(
                    "its `{field}` is {value:e} after {}, but must be finite{rule}; try shorter steps, or units in which the numbers are nearer to 1",
                    writers.join(" and ")
                );
                return Err(Fault { row, message });
            }
        }
        Ok(())
    }

    fn bind(
        &mut self,
        name: String,
        instance: Instance,
        index: usize,
        info: &HookInfo,
        layout: &Layout,
    ) -> Result<Hook, String> {
        let mut columns = Vec::new();
        for used in &info.fields {
            let field = layout.resolve(used, info.stage)?;
            columns.extend(&field.columns);
            if !field.info.kept {
                if field.owner.is_some() {
                    include(&mut self.scratch, field);
                }
                continue;
            }
            if used.access != Access::Write {
                include(&mut self.reads, field);
            }
            if used.access != Access::Read {
                include(&mut self.writes, field);
                let watch = |&column| Watch {
                    column,
                    field: used.name.clone(),
                    non_negative: field.info.non_negative,
                };
                self.watches
                    .extend(field.columns.iter().filter(|_| field.info.element == Element::F32).map(watch));
            }
        }
        if columns.len() > MAX_COLUMNS {
            return Err(format!(
                "touches {} values per particle; split it into pieces of {MAX_COLUMNS} at most",
                columns.len()
            ));
        }
        Ok(Hook { name, instance, index, columns })
    }

    pub(crate) fn add_hook(
        &mut self,
        name: String,
        instance: Instance,
        index: usize,
        info: &HookInfo,
        layout: &Layout,
    ) -> Result<(), String> {
        let hook = self.bind(name, instance, index, info, layout)?;
        self.hooks.push(hook);
        Ok(())
    }

    pub(crate) fn add_loop(
        &mut self,
        name: String,
        instance: Instance,
        index: usize,
        info: &LoopInfo,
        layout: &Layout,
    ) -> Result<(), String> {
        match (info.target.stage, info.reach) {
            (Stage::Density, Reach::KernelAndSelf) | (Stage::Gradient | Stage::Force, _) => {}
            (Stage::Density, _) => {
                return Err("runs at stage Density, so its reach must be KernelAndSelf".into());
            }
            (stage, _) => {
                return Err(format!(
                    "is a loop at stage {stage:?}; loops run at Density, Gradient and Force"
                ));
            }
        }
        let mut sources = Vec::new();
        for used in &info.sources {
            let field = layout.resolve(used, info.target.stage)?;
            if used.access != Access::Read || !field.info.kept {
                return Err(format!(
                    "may only read kept fields of its neighbours, and `{}` breaks that; correct its view",
                    used.name
                ));
            }
            sources.extend(&field.columns);
        }
        let target = self.bind(name, instance, index, &info.target, layout)?;
        self.loops.push(Loop { target, sources, reach: info.reach });
        Ok(())
    }
}
