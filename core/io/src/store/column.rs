//! One dataset of particle data, filled from the first row to the last.

use std::ops::Range;

use apus_abi::declarations::Element;
use hdf5::dataset::{AllocTime, FillTime};
use hdf5::{Dataset, Group, Result};

use super::mapping::{Source, create_virtual};
use super::raw::{self, PlainType, Slab};

/// Rows are gathered into blocks of about this size, so that small appends cost no call into HDF5.
/// A compressed chunk is one block, and so is compressed once.
const BLOCK_BYTES: usize = 256 << 10;

/// The shape and storage of a dataset.
#[derive(Clone, Copy)]
pub(crate) struct ColumnLayout {
    pub rows: u64,
    pub components: usize,
    pub element: Element,
    /// The gzip level; 0 stores the values contiguously.
    pub gzip: u8,
}

impl ColumnLayout {
    pub(super) fn row_bytes(&self) -> usize {
        self.components * self.element.size()
    }

    fn block_rows(&self) -> usize {
        (BLOCK_BYTES / self.row_bytes()).min(self.rows as usize).max(1)
    }

    pub(super) fn shape(&self, rows: usize) -> Vec<usize> {
        if self.components == 1 { vec![rows] } else { vec![rows, self.components] }
    }
}

pub(super) struct Column {
    pub dataset: Dataset,
    pub layout: ColumnLayout,
    memory: PlainType,
    rows_written: u64,
    /// Less than a block, waiting for more.
    pending: Vec<u8>,
    /// Whole chunks with their first rows, which the file has yet to compress and write.
    pub chunks: Vec<(u64, Vec<u8>)>,
}

impl Column {
    pub(super) fn create(group: &Group, name: &str, layout: ColumnLayout) -> Result<Self> {
        let memory = PlainType::number(layout.element)?;
        let mut builder = group.new_dataset_builder().fill_time(FillTime::Never).no_chunk();
        if layout.gzip > 0 && layout.rows > 0 {
            // Whole chunks are never filled, and pynbody warns of chunks that have no fill value.
            builder = builder.fill_time(FillTime::IfSet);
            builder =
                builder.chunk(layout.shape(layout.block_rows())).shuffle().deflate(layout.gzip).fletcher32();
        } else {
            builder = builder.alloc_time(Some(AllocTime::Early));
        }
        let dataset =
            builder.empty_as(memory.datatype()).shape(layout.shape(layout.rows as usize)).create(name)?;
        Ok(Self { dataset, layout, memory, rows_written: 0, pending: Vec::new(), chunks: Vec::new() })
    }

    /// A column whose rows are all in other files.
    pub(super) fn mapped(
        group: &Group,
        name: &str,
        layout: ColumnLayout,
        sources: &[Source],
    ) -> Result<Self> {
        let (dataset, memory) =
            (create_virtual(group, name, layout, sources)?, PlainType::number(layout.element)?);
        Ok(Self {
            dataset,
            layout,
            memory,
            rows_written: layout.rows,
            pending: Vec::new(),
            chunks: Vec::new(),
        })
    }

    /// Where its values will be in the file, if they are stored plainly and there are any.
    pub(super) fn place(&self) -> Option<Range<u64>> {
        let start = self
            .dataset
            .offset()
            .filter(|_| self.layout.gzip == 0 && self.rows_written < self.layout.rows)?;
        Some(start..start + self.layout.rows * self.layout.row_bytes() as u64)
    }

    pub(super) fn rows_given(&self) -> u64 {
        self.rows_written + (self.pending.len() / self.layout.row_bytes()) as u64
    }

    /// Takes whole rows of the stored type, no more than the dataset has room for.
    pub(super) fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        let block = self.layout.block_rows() * self.layout.row_bytes();
        if !self.pending.is_empty() {
            let (filling, rest) = bytes.split_at(bytes.len().min(block - self.pending.len()));
            self.pending.extend_from_slice(filling);
            bytes = rest;
            if self.pending.len() == block {
                self.write_pending()?;
            }
        }
        let (blocks, rest) = bytes.split_at(bytes.len() - bytes.len() % block);
        self.write(blocks)?;
        self.pending.extend_from_slice(rest);
        if self.rows_given() == self.layout.rows {
            self.write_pending()?;
        }
        Ok(())
    }

    fn write_pending(&mut self) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        self.write(&pending)?;
        pending.clear();
        // The buffer serves the next block, if there is one.
        self.pending = if self.rows_written < self.layout.rows { pending } else { Vec::new() };
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let end = self.rows_written + (bytes.len() / self.layout.row_bytes()) as u64;
        if self.layout.gzip > 0 {
            let (rows, block) =
                (self.layout.block_rows(), self.layout.block_rows() * self.layout.row_bytes());
            for (first, values) in (self.rows_written..).step_by(rows).zip(bytes.chunks(block)) {
                // The last chunk is stored at full size too.
                let mut values = values.to_vec();
                values.resize(block, 0);
                self.chunks.push((first, values));
            }
        } else if end > self.rows_written {
            raw::write_dataset(&self.dataset, Slab::Along(0, self.rows_written..end), &self.memory, bytes)?;
        }
        self.rows_written = end;
        Ok(())
    }
}
