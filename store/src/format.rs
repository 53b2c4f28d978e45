//! Format 1 of a share file, as pure functions. `docs/formats.md` specifies it.

use std::io::{self, Write};

use privpy_config::names::Labels;
use privpy_config::{Config, InputName};
use privpy_core::plain::{element_count, show_shape};
use privpy_core::prg::Key;
use privpy_core::{Check, DType, MAX_CHECKS, Parcel, Result, Settings, Words, ensure};
use serde::{Deserialize, Serialize};

use crate::blocks::{self, SEALED_BYTES, Sealer, bad_checksum, damaged};

/// The version that is written.
pub const VERSION: u32 = 1;
/// The length of what precedes the header.
pub const PREAMBLE_BYTES: usize = 28;
/// The most elements of a stored array.
pub const MAX_STORED_ELEMENTS: usize = 1 << 40;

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
    /// The same in all parcels of one upload, result or save, and in no other. It also names their tag key.
    pub id: String,
    /// What the array is.
    pub item: Item,
    /// Higher than that of the array that this one replaces.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub generation: u64,
    /// The names of an input's columns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub columns: Option<Vec<String>>,
    /// The JSON text that gives a table's types.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    /// The deployed run that revealed or saved it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    /// The checks of a result or a saved value. A verdict for each follows the elements in the payload.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<Check>,
}

/// A run of a deployment, as all its parties know it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// 32 hexadecimal digits that no other run has.
    pub id: String,
    /// When it started, in RFC 3339.
    pub started: String,
    /// The hash of the program, or the deployment's `program_name`.
    pub program: String,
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
    /// What a program kept for a later one.
    Saved {
        /// The name that it is loaded by.
        name: String,
    },
}

/// The form and the length of a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Payload {
    /// Whether it is a seed, and not words.
    pub is_seed: bool,
    /// Its length.
    pub bytes: u64,
}

impl Payload {
    /// A parcel's payload, and its bytes.
    pub fn of(parcel: &Parcel) -> (Self, &[u8]) {
        const _: () = assert!(cfg!(target_endian = "little"), "words are stored as they lie in memory");
        let (is_seed, bytes): (_, &[u8]) = match parcel {
            Parcel::Seed(key) => (true, &key[..]),
            Parcel::Words(words) => (false, bytemuck::cast_slice(words)),
        };
        (Self { is_seed, bytes: bytes.len() as u64 }, bytes)
    }

    fn fits(self, elements: usize) -> bool {
        if self.is_seed {
            return self.bytes == 32;
        }
        self.bytes.is_multiple_of(8) && self.bytes <= payload_limit(elements)
    }
}

/// The lengths of a file's parts, checked against the limits and the length of the file.
#[derive(Clone, Copy, Debug)]
pub struct Preamble {
    header_bytes: usize,
    payload: Payload,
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
        let payload = Payload { is_seed: form == SEED, bytes: payload_bytes };
        if header_bytes > MAX_HEADER_BYTES || form > WORDS || !payload.fits(MAX_STORED_ELEMENTS) {
            return Err(damaged("its lengths are impossible"));
        }
        let preamble = Self { header_bytes: header_bytes as usize, payload };
        let due = preamble.start_bytes() as u64 + blocks::sealed_len(payload_bytes);
        if file_bytes != due {
            return Err(damaged(&format!("it has {file_bytes} bytes where {due} are due")));
        }
        Ok(preamble)
    }

    /// The length of all that precedes the payload.
    pub(crate) fn start_bytes(self) -> usize {
        PREAMBLE_BYTES + self.header_bytes + blake3::OUT_LEN
    }

    pub(crate) fn payload(self) -> Payload {
        self.payload
    }

    /// The header in a file's first [`Preamble::start_bytes`], and its checksum.
    pub fn header(self, start: &[u8]) -> Result<(Header, blake3::Hash)> {
        let (content, checksum) = start.split_at(PREAMBLE_BYTES + self.header_bytes);
        let origin = blake3::hash(content);
        if origin != *checksum {
            return Err(bad_checksum());
        }
        let header = Header::parse(&content[PREAMBLE_BYTES..])?;
        if !self.payload.fits(header.shape.iter().product::<usize>() + header.checks.len()) {
            return Err(damaged("its payload is too long for its shape"));
        }
        Ok((header, origin))
    }
}

impl Header {
    /// The header of a party's parcel under `config`, of generation 0 and without column names.
    pub fn new(config: &Config, party: usize, item: Item, id: &str, dtype: DType, shape: &[usize]) -> Self {
        let Settings { parties, ring_bits, fraction_bits, .. } = *config.settings();
        let (engine, id, shape) = (config.backend().into(), id.into(), shape.to_vec());
        Self {
            engine,
            party,
            parties,
            ring_bits,
            fraction_bits,
            dtype,
            shape,
            id,
            item,
            generation: 0,
            columns: None,
            schema: None,
            run: None,
            checks: Vec::new(),
        }
    }

    /// Refuses a parcel that is not for `party` under `config`.
    pub(crate) fn check_is_for(&self, config: &Config, party: usize) -> Result<()> {
        let purpose = |Self { engine, party, parties, ring_bits, fraction_bits, .. }: &Self| {
            format!(
                "party {party} of {parties} on {engine:?} with ring_bits = {ring_bits} and \
                 fraction_bits = {fraction_bits}"
            )
        };
        let own = Self::new(config, party, self.item.clone(), "", self.dtype, &[]);
        let (made_for, own) = (purpose(self), purpose(&own));
        ensure!(made_for == own, Storage, "it was made for {made_for}, but this is {own}; make it again");
        Ok(())
    }

    /// Refuses a header from outside that would not make a sound file with `payload`.
    pub fn check_new(&self, payload: Payload) -> Result<()> {
        self.place().check()?;
        ensure!(
            self.id == format!("{:032x}", self.version().id),
            Value,
            "an id must be 32 hexadecimal digits"
        );
        ensure!(
            payload.fits(stored_count(&self.shape)?),
            Limit,
            "the payload's length does not fit the shape"
        );
        ensure!(
            self.run.is_none() && self.checks.is_empty(),
            Value,
            "an upload comes from no run, and has no checks; leave those fields out"
        );
        self.labels().check(&self.shape)
    }

    /// Its column names and its schema.
    pub fn labels(&self) -> Labels {
        Labels { columns: self.columns.clone(), schema: self.schema.clone() }
    }

    /// The same header with these column names and this schema.
    pub fn labelled(self, labels: &Labels) -> Self {
        Self { columns: labels.columns.clone(), schema: labels.schema.clone(), ..self }
    }

    /// The most bytes that a file with this header can have, if its array is one that memory can hold.
    pub(crate) fn max_file_bytes(&self) -> Result<u64> {
        let around = (PREAMBLE_BYTES + blake3::OUT_LEN) as u64 + u64::from(MAX_HEADER_BYTES);
        Ok(around
            + blocks::sealed_len(payload_limit(
                element_count(&self.shape)? + self.checks.len().min(MAX_CHECKS),
            )))
    }

    /// Reads a header alone, which no checksum has then confirmed.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let header: Self = serde_json::from_slice(bytes).map_err(|_| damaged("its header is malformed"))?;
        stored_count(&header.shape).map_err(|_| damaged("its shape is past the limits"))?;
        Ok(header)
    }
}

/// Reads a whole file. It allocates nothing larger than `file`.
pub fn parse(file: &[u8]) -> Result<(Header, Parcel)> {
    let preamble = Preamble::parse(file, file.len() as u64)?;
    let (start, body) = file.split_at(preamble.start_bytes());
    let (header, origin) = preamble.header(start)?;
    let fill = |payload: &mut [u8]| -> Result<()> {
        let pieces = payload.chunks_mut(blocks::BLOCK_BYTES).zip(body.chunks(SEALED_BYTES));
        for ((piece, sealed), index) in pieces.zip(0..) {
            piece.copy_from_slice(blocks::unseal(&origin, index, sealed)?);
        }
        Ok(())
    };
    if preamble.payload.is_seed {
        let mut key = Key::default();
        return fill(&mut key[..]).map(|()| (header, Parcel::Seed(key)));
    }
    let mut words = vec![0u64; preamble.payload.bytes as usize / 8];
    fill(bytemuck::cast_slice_mut(&mut words))?;
    Ok((header, Parcel::Words(Words::from(words))))
}

/// Writes what [`parse`] reads.
pub fn write(header: &Header, parcel: &Parcel, sink: &mut dyn Write) -> io::Result<()> {
    let (payload, bytes) = Payload::of(parcel);
    let (start, origin) = start(header, payload);
    sink.write_all(&start)?;
    Sealer::new(origin, 0, payload.bytes).write(bytes, sink)
}

/// The number of elements of a stored array, each row of which must be within the limits of one in memory.
pub(crate) fn stored_count(shape: &[usize]) -> Result<usize> {
    let Some((&rows, row)) = shape.split_first() else { return Ok(1) };
    let row_len = element_count(&[&[1], row].concat())?;
    ensure!(
        rows.saturating_mul(row.iter().map(|&axis| axis.max(1)).product()) <= MAX_STORED_ELEMENTS,
        Limit,
        "shape {} is past the limit of {MAX_STORED_ELEMENTS} elements in one stored array; split it",
        show_shape(shape)
    );
    Ok(rows * row_len)
}

/// What precedes the payload, and the checksum that ends it.
pub fn start(header: &Header, payload: Payload) -> (Vec<u8>, blake3::Hash) {
    // Plain fields with text for keys always serialise.
    let header = serde_json::to_vec(header).unwrap_or_default();
    let numbers =
        [VERSION, header.len() as u32, if payload.is_seed { SEED } else { WORDS }].map(u32::to_le_bytes);
    let content = [MAGIC, numbers.as_flattened(), &payload.bytes.to_le_bytes(), &header].concat();
    let origin = blake3::hash(&content);
    ([&content[..], origin.as_bytes()].concat(), origin)
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

fn payload_limit(elements: usize) -> u64 {
    elements as u64 * MAX_BYTES_PER_ELEMENT + MAX_FIXED_BYTES
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk().ok_or_else(|| damaged("it ends too soon"))?;
    *bytes = rest;
    Ok(*taken)
}
