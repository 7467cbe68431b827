//! The lines of a reply that wait for their client.

use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::Serialize;

use super::reply::Reply;

/// A listing ends its page at this many bytes.
const PAGE_BYTES: usize = 64 << 10;
/// An analysis cannot pause while it holds a copy of the database, so its reply is one long page.
/// That is compressed in blocks of this size.
const BLOCK_BYTES: usize = 4 * PAGE_BYTES;

/// The size of all compressed blocks.
static BUFFERED_BYTES: AtomicUsize = AtomicUsize::new(0);

/// Returns the memory that the long replies of all clients take.
pub(crate) fn count_buffered_bytes() -> usize {
    BUFFERED_BYTES.load(Ordering::Relaxed)
}

struct CompressedBlock(Box<[u8]>);

impl CompressedBlock {
    fn new(bytes: &[u8]) -> Self {
        let block = Self(lz4_flex::block::compress_prepend_size(bytes).as_slice().into());
        BUFFERED_BYTES.fetch_add(block.0.len(), Ordering::Relaxed);
        block
    }
}

impl Drop for CompressedBlock {
    fn drop(&mut self) {
        BUFFERED_BYTES.fetch_sub(self.0.len(), Ordering::Relaxed);
    }
}

/// Bytes, of which all but the last are compressed.
#[derive(Default)]
pub(super) struct ReplyBuffer {
    blocks: Vec<CompressedBlock>,
    tail: Vec<u8>,
}

impl ReplyBuffer {
    /// Returns the bytes, unless there are so many that some are compressed.
    pub(super) fn as_short_reply(&self) -> Option<&[u8]> {
        self.blocks.is_empty().then_some(&self.tail)
    }

    /// Decompresses one block at a time into `output`.
    pub(super) fn write_to(self, output: &mut impl Write) -> io::Result<()> {
        for block in self.blocks {
            output.write_all(
                &lz4_flex::block::decompress_size_prepended(&block.0).map_err(io::Error::other)?,
            )?;
        }
        output.write_all(&self.tail)
    }

    pub(super) fn push_line(&mut self, reply: &Reply<impl Serialize>) {
        let line_start = (self.blocks.len(), self.tail.len());
        if let Err(error) = serde_json::to_writer(&mut *self, reply) {
            if line_start.0 == self.blocks.len() {
                self.tail.truncate(line_start.1);
            }
            return self.push_line(&Reply::<()>::Error(error.to_string()));
        }
        self.tail.push(b'\n');
    }
}

impl Write for ReplyBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.tail.extend_from_slice(bytes);
        if self.tail.len() >= BLOCK_BYTES {
            self.blocks.push(CompressedBlock::new(&self.tail));
            self.tail.clear();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Part of an answer.
pub(crate) struct Page<Cursor> {
    pub(super) lines: ReplyBuffer,
    pub(super) is_error: bool,
    /// Where the next page starts, if there is one.
    pub(crate) next: Option<Cursor>,
}

impl<Cursor> Page<Cursor> {
    pub(crate) fn new() -> Self {
        Self { lines: ReplyBuffer::default(), is_error: false, next: None }
    }

    pub(crate) fn error(message: impl ToString) -> Self {
        let mut page = Self { is_error: true, ..Self::new() };
        page.lines.push_line(&Reply::<()>::Error(message.to_string()));
        page
    }

    /// An answer of one row, or the error.
    pub(crate) fn from_result(outcome: anyhow::Result<impl Serialize>) -> Self {
        let mut page = Self::new();
        match outcome {
            Ok(row) => page.push(row),
            Err(error) => page = Self::error(format!("{error:#}")),
        }
        page
    }

    pub(crate) fn push(&mut self, row: impl Serialize) {
        self.lines.push_line(&Reply::Row(row));
    }

    pub(crate) fn extend(&mut self, rows: impl IntoIterator<Item = impl Serialize>) {
        for row in rows {
            self.push(row);
        }
    }

    /// Adds `rows` until the page is full. Each comes with its key, if a listing can resume after it.
    /// Returns the key of the last row, unless all rows have been added.
    pub(crate) fn fill<Key>(
        &mut self,
        rows: impl Iterator<Item = (Option<Key>, impl Serialize)>,
    ) -> Option<Key> {
        for (key, row) in rows {
            self.push(row);
            if key.is_some() && self.is_full() {
                return key;
            }
        }
        None
    }

    fn is_full(&self) -> bool {
        self.lines.as_short_reply().is_none_or(|bytes| bytes.len() >= PAGE_BYTES)
    }
}
