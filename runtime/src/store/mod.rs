//! One party's parcels, as files in its directory.

pub(crate) mod files;
pub mod format;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{self, Path, PathBuf};

use privpy_core::{Cost, DType, Error, Parcel, Result, ensure, error};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{Config, InputName, names};
use format::{Header, Item, PREAMBLE_BYTES, Preamble};

const INPUTS: &str = "inputs";
const RESULTS: &str = "results";
const BARRED: &str = "refused";
const EXTENSION: &str = "share";
const LAST_RUN: &str = "last-run.json";
const LAST_RUN_FORMAT: u32 = 1;

/// The store of one party, for the engine and the numbers of one config.
pub struct Store {
    directory: PathBuf,
    party: usize,
    config: Config,
}

#[derive(Serialize, Deserialize)]
struct LastRun {
    format: u32,
    rounds: u64,
    bytes_sent: u64,
}

impl Store {
    /// Opens the directory, and makes it if it is missing.
    pub fn open(directory: &Path, party: usize, config: &Config) -> Result<Self> {
        let directory = path::absolute(directory).map_err(|cause| files::cannot_read(directory, &cause))?;
        [INPUTS, RESULTS, BARRED]
            .iter()
            .try_for_each(|folder| files::create_directory(&directory.join(folder)))?;
        Ok(Self { directory, party, config: config.clone() })
    }

    /// Keeps a parcel, in place of any of the same name. It is on disk when this returns.
    pub fn put(&self, item: Item, id: &str, dtype: DType, shape: &[usize], parcel: &Parcel) -> Result<()> {
        let header = self.header(item, id.into(), dtype, shape.to_vec());
        files::write(&self.path_of(&header.item), |file| format::write(&header, parcel, file))
    }

    /// This party's parcel of an input.
    pub fn input(&self, name: &InputName) -> Result<(Header, Parcel)> {
        let Some(found) = self.read(&self.input_path(name))? else {
            let present = self.items(INPUTS)?.into_iter().filter_map(|item| match item {
                Item::Input(name) => Some(name),
                Item::Result { .. } => None,
            });
            return Err(name.not_among(present));
        };
        Ok(found)
    }

    /// This party's parcel of a result.
    pub fn result(&self, name: &str) -> Result<(Header, Parcel)> {
        let Some(found) = self.read(&self.result_path(name))? else {
            let present = names::list(self.results()?.iter().map(|result| format!("{:?}", result.name)));
            let party = self.party;
            return Err(error!(NotFound, "party {party} has no result {name:?}. Results present: {present}"));
        };
        Ok(found)
    }

    /// The results, in the order of revealing.
    pub fn results(&self) -> Result<Vec<Revealed>> {
        let results = self.items(RESULTS)?.into_iter().filter_map(|item| match item {
            Item::Result { name, sequence, receivers } => Some(Revealed { name, to: receivers, sequence }),
            Item::Input(_) => None,
        });
        let mut results: Vec<_> = results.collect();
        results.sort_by_key(|result| result.sequence);
        Ok(results)
    }

    /// Bars an upload from use, and says whether it was free until now. It is on disk when this returns.
    pub(crate) fn bar(&self, upload: &str) -> Result<bool> {
        files::create_mark(&self.bar_path(upload))
    }

    pub(crate) fn unbar(&self, upload: &str) -> Result<()> {
        files::remove(&self.bar_path(upload))
    }

    pub(crate) fn is_barred(&self, upload: &str) -> Result<bool> {
        let path = self.bar_path(upload);
        path.try_exists().map_err(|cause| files::cannot_read(&path, &cause))
    }

    pub(crate) fn record_cost(&self, Cost { rounds, bytes_sent }: Cost) -> Result<()> {
        let record = LastRun { format: LAST_RUN_FORMAT, rounds, bytes_sent };
        files::write(&self.directory.join(LAST_RUN), |file| file.write_all(&serde_json::to_vec(&record)?))
    }

    /// The cost of the last session that this party closed.
    pub(crate) fn recorded_cost(&self) -> Result<Cost> {
        let (path, party) = (self.directory.join(LAST_RUN), self.party);
        ensure!(
            path.exists(),
            NotFound,
            "party {party} has not closed a session; run the program to its end"
        );
        let bytes = fs::read(&path).map_err(|cause| files::cannot_read(&path, &cause))?;
        match serde_json::from_slice(&bytes) {
            Ok(LastRun { format: LAST_RUN_FORMAT, rounds, bytes_sent }) => Ok(Cost { rounds, bytes_sent }),
            _ => Err(error!(Storage, "{path:?} is damaged or from a newer PrivPy; run the program again")),
        }
    }

    fn header(&self, item: Item, id: String, dtype: DType, shape: Vec<usize>) -> Header {
        let settings = self.config.settings;
        Header {
            engine: self.config.backend().into(),
            party: self.party,
            parties: settings.parties,
            ring_bits: settings.ring_bits,
            fraction_bits: settings.fraction_bits,
            dtype,
            shape,
            id,
            item,
        }
    }

    fn path_of(&self, item: &Item) -> PathBuf {
        match item {
            Item::Input(name) => self.input_path(name),
            Item::Result { name, .. } => self.result_path(name),
        }
    }

    fn input_path(&self, InputName { client, name }: &InputName) -> PathBuf {
        self.path(INPUTS, &format!("{client}\0{}", name.as_deref().unwrap_or_default()))
    }

    fn bar_path(&self, upload: &str) -> PathBuf {
        self.path(BARRED, upload).with_extension("v1")
    }

    fn result_path(&self, name: &str) -> PathBuf {
        self.path(RESULTS, name)
    }

    /// A digest stands for the name, so no name can leave the directory, or collide by letter case.
    fn path(&self, folder: &str, name: &str) -> PathBuf {
        self.directory.join(folder).join(format!("{}.{EXTENSION}", blake3::hash(name.as_bytes())))
    }

    fn read(&self, path: &Path) -> Result<Option<(Header, Parcel)>> {
        let file = match File::open(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(|cause| files::cannot_read(path, &cause))?,
        };
        let bytes = read_start(file, path, |_, file_bytes| file_bytes)?;
        let (header, parcel) = format::parse(&bytes).map_err(|cause| unusable(path, &cause))?;
        self.check_belongs(&header, path).map_err(|cause| unusable(path, &cause))?;
        Ok(Some((header, parcel)))
    }

    fn check_belongs(&self, header: &Header, path: &Path) -> Result<()> {
        let purpose = |Header { engine, party, parties, ring_bits, fraction_bits, .. }: &Header| {
            format!(
                "party {party} of {parties} on {engine:?} with ring_bits = {ring_bits} and \
                 fraction_bits = {fraction_bits}"
            )
        };
        let own = self.header(header.item.clone(), String::new(), header.dtype, Vec::new());
        let (made_for, own) = (purpose(header), purpose(&own));
        ensure!(made_for == own, Storage, "it was made for {made_for}, but this is {own}; make it again");
        ensure!(self.path_of(&header.item) == path, Storage, "it was renamed; make it again");
        Ok(())
    }

    /// A damaged file is left out, so that it stops only those who ask for it.
    fn items(&self, folder: &str) -> Result<Vec<Item>> {
        let folder = self.directory.join(folder);
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = entries.map_err(|cause| files::cannot_read(&folder, &cause))?;
        let item = |path: PathBuf| {
            let through_header = |preamble: Preamble, _| (PREAMBLE_BYTES + preamble.header_bytes()) as u64;
            let start = read_start(File::open(&path).ok()?, &path, through_header).ok()?;
            let item = Header::parse(&start[PREAMBLE_BYTES..]).ok()?.item;
            (self.path_of(&item) == path).then_some(item)
        };
        Ok(entries.iter().map(fs::DirEntry::path).filter_map(item).collect())
    }
}

/// A result that waits in a store.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Revealed {
    /// The name that it is fetched by.
    pub name: String,
    /// Who may fetch it; empty for every receiver.
    pub to: Vec<String>,
    #[serde(skip)]
    pub(crate) sequence: u64,
}

/// The first `wanted(preamble, length of the file)` bytes. Room is made only once the lengths are checked.
fn read_start(
    mut file: File,
    path: &Path,
    wanted: impl Fn(Preamble, u64) -> u64,
) -> Result<Zeroizing<Vec<u8>>> {
    let failed = |cause| files::cannot_read(path, &cause);
    let file_bytes = file.metadata().map_err(failed)?.len();
    let mut bytes = Zeroizing::new(Vec::new());
    (&mut file).take(PREAMBLE_BYTES as u64).read_to_end(&mut bytes).map_err(failed)?;
    let preamble = Preamble::parse(&bytes, file_bytes).map_err(|cause| unusable(path, &cause))?;
    let rest = wanted(preamble, file_bytes) - PREAMBLE_BYTES as u64;
    bytes.try_reserve_exact(rest as usize).map_err(|_| error!(Limit, "{path:?} does not fit in memory"))?;
    file.take(rest).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

fn unusable(path: &Path, cause: &Error) -> Error {
    error!(Storage, "cannot use {path:?}: {cause}")
}

/// An id for the parcels of one upload or result, from public or throw-away bytes that never repeat.
pub(crate) fn id_from(parts: &[&[u8]]) -> String {
    blake3::hash(&parts.concat()).to_hex()[..32].into()
}
