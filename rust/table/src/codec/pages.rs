//! The pages of a chunk, checked and decompressed, for our decoders and the library's alike.
//!
//! Left to itself, the library allocates whatever a header asks for.

use std::cell::RefCell;
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;
use zstd::bulk::Decompressor;
use zstd::zstd_safe::get_frame_content_size;

use super::Codec;

/// Parquet has no larger page.
pub(super) const MAX_PAGE_BYTES: u64 = i32::MAX as u64;

/// A page that claims to be larger gets its memory only as its bytes come out.
const BELIEVED_BYTES: u64 = 64 << 20;

pub(super) struct PlainPages {
    stored: SerializedPageReader<Bytes>,
    codec: Codec,
    /// Whether our own writer made them. The library's writes no strings with their lengths apart.
    is_flat: bool,
}

fn refuse<T>(cause: &str) -> Result<T> {
    Err(ParquetError::General(cause.into()))
}

impl PlainPages {
    pub(super) fn new(
        (bytes, codec): (Bytes, Codec),
        column: ColumnDescPtr,
        is_flat: bool,
    ) -> Result<Self> {
        let chunk = ColumnChunkMetaData::builder(column);
        let chunk = chunk.set_total_compressed_size(bytes.len() as i64).build()?;
        Ok(Self {
            stored: SerializedPageReader::new(Arc::new(bytes), &chunk, 0, None)?,
            codec,
            is_flat,
        })
    }

    fn checked(&self, mut page: Page) -> Result<Page> {
        use Encoding::*;
        match page.encoding() {
            PLAIN | RLE_DICTIONARY | DELTA_BINARY_PACKED => {}
            DELTA_LENGTH_BYTE_ARRAY if self.is_flat => {}
            other => return refuse(&format!("pages are not written as {other}")),
        }
        match &mut page {
            Page::DataPageV2 { .. } => return refuse("pages are not written in version 2"),
            Page::DataPage { buf, .. } => *buf = inflate(buf, self.codec)?,
            Page::DictionaryPage { buf, num_values, .. } => {
                *buf = inflate(buf, self.codec)?;
                if *num_values as usize > buf.len() {
                    return refuse("a dictionary is cut short");
                }
            }
        }
        Ok(page)
    }
}

fn inflate(page: &Bytes, codec: Codec) -> Result<Bytes> {
    thread_local!(static ZSTD: RefCell<Decompressor<'static>> = RefCell::default());
    if codec == Codec::None {
        return Ok(page.clone());
    }
    let mut plain = Vec::new();
    match get_frame_content_size(page) {
        Ok(Some(length @ ..=BELIEVED_BYTES)) => {
            plain.reserve_exact(length as usize);
            ZSTD.with_borrow_mut(|zstd| zstd.decompress_to_buffer(page, &mut plain))?;
        }
        Ok(Some(..=MAX_PAGE_BYTES)) => {
            zstd::Decoder::with_buffer(&page[..])?.single_frame().read_to_end(&mut plain)?;
        }
        _ => return refuse("a page has no size"),
    }
    Ok(plain.into())
}

impl Iterator for PlainPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}

impl PageReader for PlainPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        self.stored.get_next_page()?.map(|page| self.checked(page)).transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.stored.skip_next_page()
    }
}
