//! Format 1 of a share file, as pure functions. `docs/formats.md` specifies it.

use std::io::{self, Write};

use privpy_core::plain::{MAX_ELEMENTS, element_count};
use privpy_core::prg::Key;
use privpy_core::{DType, Error, Parcel, Result, Words, ensure, error};
use serde::{Deserialize, Serialize};

use crate::InputName;

/// The version that is written.
pub const VERSION: u32 = 1;
/// The length of what precedes the header.
pub const PREAMBLE_BYTES: usize = 28;

const MAGIC: &[u8; 8] = b"\x89PRIVPY\n";
const SEED: u32 = 0;
const WORDS: u32 = 1;
const MAX_HEADER_BYTES: u32 = 1 << 20;
/// Leaves room for engines whose parcels carry authentication.
const MAX_BYTES_PER_ELEMENT: u64 = 128;
/// Room for the part of the authentication that does not grow with the array.
const MAX_FIXED_BYTES: u64 = 8192;

/// The public facts about a parcel. Readers ignore fields that they do not know.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The engine that it was made for.
    pub engine: String,
    /// The party that it belongs to.
    pub party: usize,
    /// How many parties have a parcel of this array.
    pub parties: usize,
    /// The ring.
    pub ring_bits: u32,
    /// The precision.
    pub fraction_bits: u32,
    /// The type of the array's elements.
    pub dtype: DType,
    /// The shape of the array.
    pub shape: Vec<usize>,
    /// The same in all parcels of one upload or result, and in no other.
    pub id: String,
    /// What the array is.
    pub item: Item,
}

/// What a stored array is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Item {
    /// A client's upload.
    Input(InputName),
    /// What a program revealed.
    Result {
        /// The name that it is fetched by.
        name: String,
        /// Its place in the order of revealing, from 1.
        sequence: u64,
        /// Who may fetch it; empty for every receiver.
        receivers: Vec<String>,
    },
}

/// The lengths of a file's parts, checked against the limits and the length of the file.
#[derive(Clone, Copy, Debug)]
pub struct Preamble {
    header_bytes: usize,
    is_seed: bool,
}

impl Preamble {
    /// Reads the start of a file of `file_bytes` bytes.
    pub fn parse(mut start: &[u8], file_bytes: u64) -> Result<Self> {
        ensure!(take(&mut start).ok() == Some(*MAGIC), Storage, "it is not a PrivPy share file");
        let version = u32::from_le_bytes(take(&mut start)?);
        ensure!(version == VERSION, Storage, "it has format {version}, which needs a newer PrivPy");
        let header_bytes = u32::from_le_bytes(take(&mut start)?);
        let form = u32::from_le_bytes(take(&mut start)?);
        let payload_bytes = u64::from_le_bytes(take(&mut start)?);
        let payload_fits = match form {
            SEED => payload_bytes == 32,
            WORDS => payload_bytes.is_multiple_of(8) && payload_bytes <= payload_limit(MAX_ELEMENTS),
            _ => false,
        };
        if header_bytes > MAX_HEADER_BYTES || !payload_fits {
            return Err(damaged("its lengths are impossible"));
        }
        let due = (PREAMBLE_BYTES + blake3::OUT_LEN) as u64 + u64::from(header_bytes) + payload_bytes;
        if file_bytes != due {
            return Err(damaged(&format!("it has {file_bytes} bytes where {due} are due")));
        }
        Ok(Self { header_bytes: header_bytes as usize, is_seed: form == SEED })
    }

    /// The length of the header, which follows the preamble.
    pub fn header_bytes(self) -> usize {
        self.header_bytes
    }
}

impl Header {
    /// Reads a header alone, which no checksum has then confirmed.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let header: Self = serde_json::from_slice(bytes).map_err(|_| damaged("its header is malformed"))?;
        element_count(&header.shape).map_err(|_| damaged("its shape is past the limits"))?;
        Ok(header)
    }
}

/// Reads a whole file. It allocates nothing larger than `file`.
pub fn parse(file: &[u8]) -> Result<(Header, Parcel)> {
    let preamble = Preamble::parse(file, file.len() as u64)?;
    let (content, checksum) = file.split_at(file.len() - blake3::OUT_LEN);
    if blake3::hash(content) != *checksum {
        return Err(damaged("its checksum is wrong"));
    }
    let (header, payload) = content[PREAMBLE_BYTES..].split_at(preamble.header_bytes);
    let header = Header::parse(header)?;
    if preamble.is_seed {
        let mut key = Key::default();
        key.copy_from_slice(payload);
        return Ok((header, Parcel::Seed(key)));
    }
    if payload.len() as u64 > payload_limit(header.shape.iter().product()) {
        return Err(damaged("its payload is too long for its shape"));
    }
    let words: Vec<u64> = bytemuck::pod_collect_to_vec(payload);
    Ok((header, Parcel::Words(Words::from(words))))
}

/// Writes what [`parse`] reads.
pub fn write(header: &Header, parcel: &Parcel, sink: &mut dyn Write) -> io::Result<()> {
    const _: () = assert!(cfg!(target_endian = "little"), "words are stored as they lie in memory");
    let header = serde_json::to_vec(header)?;
    let (form, payload): (u32, &[u8]) = match parcel {
        Parcel::Seed(key) => (SEED, &key[..]),
        Parcel::Words(words) => (WORDS, bytemuck::cast_slice(words)),
    };
    let numbers = [VERSION, header.len() as u32, form].map(u32::to_le_bytes);
    let start = [MAGIC, numbers.as_flattened(), &(payload.len() as u64).to_le_bytes(), &header].concat();
    let checksum = zeroize::Zeroizing::new(blake3::Hasher::new()).update(&start).update(payload).finalize();
    [&start, payload, checksum.as_bytes()].into_iter().try_for_each(|part| sink.write_all(part))
}

fn payload_limit(elements: usize) -> u64 {
    elements as u64 * MAX_BYTES_PER_ELEMENT + MAX_FIXED_BYTES
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk().ok_or_else(|| damaged("it ends too soon"))?;
    *bytes = rest;
    Ok(*taken)
}

fn damaged(how: &str) -> Error {
    error!(Storage, "it is damaged: {how}; restore it, or make it again")
}
