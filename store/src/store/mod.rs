//! One party's parcels, as files in its directory.

mod audit;
mod listing;
mod runs;
mod stock;
mod transfer;
mod trials;
mod usage;
mod versions;

use std::fs::{self, File};
use std::io;
use std::path::{self, Path, PathBuf};

use privpy_config::{Config, InputName};
use privpy_core::{Cost, DType, Error, Parcel, Result, ensure, error};
use serde::{Deserialize, Serialize};

use crate::format::{Header, Item};
use crate::place::{self, Place};
use crate::share_file::{ShareFile, unusable};
use crate::{files, format};
pub use listing::{Damaged, Entry, Revealed};
pub use runs::RunMark;
pub use runs::RunState;
pub use transfer::Incoming;
pub use trials::TrialNote;
pub use versions::Held;

const BARRED: &str = "refused";
const UNFINISHED: &str = "unfinished";
/// The folders that saved values need in a later run.
pub const LASTING_FOLDERS: [&str; 3] = [place::FOLDERS[2], BARRED, UNFINISHED];
const EXTENSION: &str = "share";
const LAST_RUN: &str = "last-run.json";
const LAST_RUN_FORMAT: u32 = 1;

/// The store of one party, for the engine and the numbers of one config.
#[derive(Clone)]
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
        (place::FOLDERS.iter().chain(&[BARRED, UNFINISHED]))
            .try_for_each(|folder| files::create_directory(&directory.join(folder)))?;
        Ok(Self { directory, party, config: config.clone() })
    }

    /// The stores that a config gives this process: a server's own, each party's for a local config with a
    /// `store`, or else none.
    pub fn all_of(config: &Config) -> Result<Vec<Self>> {
        match (config.store(), config.party()) {
            (None, _) => Ok(Vec::new()),
            (Some(directory), Some(party)) => Ok(vec![Self::open(directory, party, config)?]),
            (Some(directory), None) => (0..config.settings().parties)
                .map(|party| Self::open(&directory.join(format!("party-{party}")), party, config))
                .collect(),
        }
    }

    /// Keeps a parcel at once, in place of any of the same name. It is on disk when this returns.
    pub fn put(&self, header: &Header, parcel: &Parcel) -> Result<()> {
        self.index(header)?;
        files::write(&self.path_of(&header.place()), |file| format::write(header, parcel, file))
    }

    /// The header of a new parcel of this party's.
    pub fn header(&self, item: Item, id: &str, dtype: DType, shape: &[usize]) -> Header {
        Header::new(&self.config, self.party, item, id, dtype, shape)
    }

    /// This party's committed parcel of an input.
    pub fn input(&self, name: &InputName) -> Result<(Header, Parcel)> {
        let place = Place::Input(name.clone());
        self.read(&place)?.ok_or_else(|| self.absence(&place))
    }

    /// The committed parcel in a place.
    pub fn read(&self, place: &Place) -> Result<Option<(Header, Parcel)>> {
        self.open_committed(place)?.map(whole).transpose()
    }

    /// The committed file in a place, of which only the header has been read.
    pub fn open_committed(&self, place: &Place) -> Result<Option<ShareFile>> {
        let path = self.path_of(place);
        match File::open(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(files::cannot_read(&path, &cause)),
            Ok(file) => self.own(ShareFile::of(file, &path)?, place).map(Some),
        }
    }

    /// The header of the committed parcel in a place.
    pub fn peek(&self, place: &Place) -> Result<Option<Header>> {
        let path = self.path_of(place);
        path.exists().then(|| read_header(&path)).transpose()
    }

    /// The config that it was opened with.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Where its files are.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Keeps the cost of a session that this party has closed.
    pub fn record_cost(&self, Cost { rounds, bytes_sent }: Cost) -> Result<()> {
        let record = LastRun { format: LAST_RUN_FORMAT, rounds, bytes_sent };
        files::write(&self.directory.join(LAST_RUN), |file| file.write_all(&serde_json::to_vec(&record)?))
    }

    /// The cost of the last session that this party closed.
    pub fn recorded_cost(&self) -> Result<Cost> {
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

    fn path_of(&self, place: &Place) -> PathBuf {
        let (folder, digest) = place.folder_and_digest();
        self.directory.join(folder).join(format!("{digest}.{EXTENSION}"))
    }

    /// Refuses a file that is not this party's for `place`.
    fn own(&self, file: ShareFile, place: &Place) -> Result<ShareFile> {
        self.check_belongs(&file.header, place).map_err(|cause| unusable(file.path(), &cause))?;
        Ok(file)
    }

    fn check_belongs(&self, header: &Header, place: &Place) -> Result<()> {
        header.check_is_for(&self.config, self.party)?;
        if header.place() == *place { Ok(()) } else { Err(renamed()) }
    }
}

fn read_header(path: &Path) -> Result<Header> {
    ShareFile::open(path).map(|file| file.header)
}

fn whole(file: ShareFile) -> Result<(Header, Parcel)> {
    file.parcel().map(|parcel| (file.header, parcel))
}

fn renamed() -> Error {
    error!(Storage, "it was renamed; make it again")
}
