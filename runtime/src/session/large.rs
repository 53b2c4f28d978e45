//! What a session does with arrays that stay on disk.

use std::collections::BTreeMap;
use std::sync::Arc;

use privpy_config::names::Labels;
use privpy_config::{InputName, names};
use privpy_core::plain::show_shape;
use privpy_core::{DType, Machine, Parcel, Plain, Result, Values, ensure, error, prg};
use privpy_ops::{self as ops, Tensor};
use privpy_store::format::{Header, Payload};
use privpy_store::{Place, ShareFile, Source, Split, Splitter, Store, row_words};

use super::parties::transfer_work;
use super::value::{Value, filled};
use super::{Role, Saved, Session, feed, holds_no_data};
use crate::large::{Large, Outline, Rows, Spill, Summand};

/// What a session keeps for its large arrays.
#[derive(Default)]
pub struct Shelf {
    /// The inputs and saved values of a local session that are in neither memory nor a store.
    pub items: BTreeMap<Place, (Outline, Vec<Summand>)>,
    made: u64,
}

impl Session {
    /// Plays a client of a local session: splits `source` block by block into a temporary file.
    pub fn provide_source(&mut self, client: &str, name: Option<&str>, source: Source) -> Result<()> {
        self.parties.check_alive()?;
        let outline = self.outline(source.dtype, &source.shape, &source.labels);
        let Role::Local { inputs, .. } = &mut self.role else { return Err(holds_no_data()) };
        let (name, payload) = (InputName::new(client, name)?, source.check(&self.config)?);
        let mut source = source.watching_digits(format!("the input from {name}"), self.config.settings());
        let splitter = Splitter::new(&prg::fresh_key()?, self.config.settings());
        let spill = Spill::zeros(&self.config, 1, payload.bytes)?.swap_remove(0);
        source.split(&name, &splitter, |first_word, words| spill.write(first_word, words))?;
        let summands = splitter.seeds().map(Summand::Held).chain([Summand::Spilled(spill.into())]).collect();
        inputs.remove(&name);
        self.shelf.items.insert(Place::Input(name), (outline, summands));
        Ok(())
    }

    /// Describes an input or a saved value without loading it.
    pub fn describe_stored(&mut self, place: &Place) -> Result<Outline> {
        self.find(place, false).map(|(outline, _)| outline)
    }

    /// An input or a saved value as a large array. Writing to that never changes what is stored.
    pub fn open_large(&mut self, place: &Place) -> Result<Large> {
        row_words(&self.config, &[0])?;
        let (outline, summands) = self.find(place, true)?;
        let row_words = row_words(&self.config, &outline.shape)?;
        Ok(Large::new(self.next_large(), outline, row_words, summands, Vec::new()))
    }

    /// A temporary large array of zeros.
    pub fn create_large(&mut self, dtype: DType, shape: &[usize]) -> Result<Large> {
        self.settle()?;
        let (row_words, hosted) = (row_words(&self.config, shape)?, self.parties.machines().len());
        let spills = Spill::zeros(&self.config, hosted, 8 * (shape[0] * row_words) as u64);
        let what = format!("a large array of shape {}", show_shape(shape));
        let failures = vec![[u64::from(spills.is_err())]; hosted];
        let failures = self.parties.gather(&format!("making {what} of {dtype}s"), failures)?;
        if let Some(party) = failures.iter().position(|&failure| failure != [0]) {
            let cause = spills.err().map_or("its operator sees why".into(), |cause| cause.message);
            return Err(error!(Storage, "party {party} cannot make {what}: {cause}"));
        }
        Ok(Large::new(
            self.next_large(),
            self.outline(dtype, shape, &Labels::default()),
            row_words,
            Vec::new(),
            spills?,
        ))
    }

    /// Some rows of a large array, as an ordinary value. A failure of the disk fails the session.
    pub fn read_rows(&mut self, array: &Large, rows: Rows) -> Result<Value> {
        self.admit_large(array)?;
        let shape = array.shape_of(rows)?;
        self.budget().check(&shape)?;
        self.settle()?;
        if let Rows::List(_) = rows {
            // So that the disk seeks them all at once.
            array.prefetch(rows)?;
        }
        let read = |index| array.read(index, rows).map(Parcel::Words);
        let parcels = (0..self.parties.machines().len()).map(read).collect::<Result<_>>();
        // The others go ahead.
        let parcels = parcels.inspect_err(|cause| self.parties.fail(cause.clone()))?;
        let split = Split::new(array.outline().dtype, &shape, parcels);
        feed(&mut self.parties, &label(array, rows), &split).map(|tensors| self.value(tensors))
    }

    /// Replaces some rows with a value of just their dtype and shape. Of repeated rows the last counts.
    /// A failure of the disk fails the session.
    pub fn write_rows(&mut self, array: &Large, rows: Rows, value: &Value) -> Result<()> {
        self.admit_large(array)?;
        self.admit(&[value])?;
        let (dtype, shape) = (array.outline().dtype, array.shape_of(rows)?);
        ensure!(
            value.dtype() == dtype,
            Type,
            "the array holds {dtype}s, not {}s; cast the value",
            value.dtype()
        );
        ensure!(
            value.shape() == shape,
            Value,
            "the rows have shape {}, and the value {}; broadcast or reshape it",
            show_shape(&shape),
            show_shape(value.shape())
        );
        self.budget().check(&shape)?;
        self.settle()?;
        let label = label(array, rows);
        let task =
            async |index: usize, m: &_| Ok(ops::save(m, &label, filled(&value.slot(index)), false).await?.0);
        let parcels = self.parties.run(transfer_work(&shape), task)?;
        array.write(rows, parcels, &self.config).inspect_err(|cause| self.parties.fail(cause.clone()))
    }

    /// [`Session::save`] for a large array, as it is now. No share passes between the parties.
    pub fn save_large(&mut self, name: &str, array: &Large) -> Result<()> {
        self.admit_large(array)?;
        let place = Place::new("saved", None, Some(name))?;
        let (Outline { dtype, shape, .. }, hosted) = (array.outline(), self.parties.machines().len());
        let outline = self.outline(*dtype, shape, &Labels::default());
        self.settle()?;
        self.parties.gather(&format!("saving of large array {}", array.serial), vec![[0]; hosted])?;
        let keeper = match &mut self.role {
            Role::Local { saved: Saved::InMemory(saved), .. } => {
                let summands = match array.untouched() {
                    Some(originals) => originals.to_vec(),
                    None => snapshot(array, Spill::zeros(&self.config, hosted, array.bytes())?)?,
                };
                saved.remove(name);
                self.shelf.items.insert(place, (outline, summands));
                return Ok(());
            }
            Role::Local { saved: Saved::OnDisk(keeper), .. } => keeper,
            Role::Deployed(server) => &mut server.keeper,
        };
        let nothing = Tensor::public(Plain::vector(Values::Integer(Vec::new())));
        let task = async |_, m: &Machine| match m.has_checks() {
            true => ops::save(m, name, &nothing, true).await,
            false => Ok((Parcel::Words(Vec::new().into()), Vec::new())),
        };
        let verdicts = Split::checked(DType::Integer, &[0], self.parties.run(0, task)?);
        let stage = |index, store: &Store, header| stage(array, &verdicts, index, store, header);
        keeper.save_with(name, (*dtype, shape), &stage, &mut self.parties)
    }

    /// The whole of an item on the shelf, if it is there.
    pub(super) fn take_from_shelf(&mut self, place: &Place) -> Result<Option<Value>> {
        if !self.shelf.items.contains_key(place) {
            return Ok(None);
        }
        let array = self.open_large(place)?;
        let Outline { shape, labels, .. } = array.outline();
        let value = self.read_rows(&array, Rows::Range { first: 0, count: shape[0] })?;
        Ok(Some(value.labelled(labels.clone())))
    }

    /// The item that counts in `place`. Share files give their summands only if it `is_read`.
    fn find(&mut self, place: &Place, is_read: bool) -> Result<(Outline, Vec<Summand>)> {
        self.settle()?;
        place.check()?;
        if let Some(item) = self.shelf.items.get(place) {
            return Ok(item.clone());
        }
        let held = |Split { dtype, shape, labels, parcels, .. }: &Split| {
            (self.outline(*dtype, shape, labels), parcels.iter().cloned().map(Summand::Held).collect())
        };
        match (&self.role, place) {
            (_, Place::Result(_)) => {
                return Err(error!(Value, "a program cannot read a result; use \"input\" or \"saved\""));
            }
            (Role::Local { inputs, .. }, Place::Input(name)) => {
                return inputs.get(name).map(held).ok_or_else(|| name.not_among(self.shelf.inputs(inputs)));
            }
            (Role::Local { saved: Saved::InMemory(saved), .. }, Place::Saved(name)) => {
                return saved.get(name).map(held).ok_or_else(|| self.shelf.not_saved(name, saved));
            }
            (Role::Deployed(server), Place::Input(name)) => server.permit_input(&name.client)?,
            _ => {}
        }
        let keeper =
            self.role.keeper().ok_or_else(|| error!(Internal, "no store; please report this bug"))?;
        let element_bytes = u64::from(self.config.settings().ring_bits / 8);
        let open = |file: &Arc<ShareFile>| {
            let bytes = element_bytes
                * (file.header.shape.iter().product::<usize>() + file.header.checks.len()) as u64;
            is_read.then(|| Summand::of_file(file, bytes)).transpose()
        };
        let (files, summands): (Vec<_>, Vec<_>) =
            keeper.agree_on(place, &mut self.parties, open)?.into_iter().unzip();
        let (header @ Header { dtype, shape, .. }, summands) =
            (&files[0].header, summands.into_iter().flatten().collect::<Vec<_>>());
        if is_read {
            keeper.note_use(header, &self.parties)?;
            // The others go ahead.
            self.resume_checks(header, &summands).inspect_err(|cause| self.parties.fail(cause.clone()))?;
        }
        Ok((self.outline(*dtype, shape, &header.labels()), summands))
    }

    /// Takes over the checks of a saved value, whose verdicts follow its elements.
    fn resume_checks(&mut self, Header { shape, checks, .. }: &Header, summands: &[Summand]) -> Result<()> {
        if checks.is_empty() {
            return Ok(());
        }
        let width = self.config.settings().ring_bits as usize / 64;
        let read = |summand: &Summand| {
            let mut words = vec![0; checks.len() * width];
            summand.read(shape.iter().product::<usize>() * width, &mut words)?;
            Ok((Parcel::Words(words.into()), checks.clone()))
        };
        let verdicts =
            Split::checked(DType::Integer, &[0], summands.iter().map(read).collect::<Result<_>>()?);
        feed(&mut self.parties, "verdicts", &verdicts).map(drop)
    }

    fn outline(&self, dtype: DType, shape: &[usize], labels: &Labels) -> Outline {
        Outline {
            dtype,
            shape: shape.to_vec(),
            labels: labels.clone(),
            bytes_per_element: self.element_bytes(),
        }
    }

    fn next_large(&mut self) -> [u64; 2] {
        self.shelf.made += 1;
        [self.id, self.shelf.made]
    }

    fn admit_large(&self, array: &Large) -> Result<()> {
        ensure!(
            array.session == self.id,
            InvalidHandle,
            "a large array belongs to another session; use it only in the session that made it"
        );
        self.parties.check_alive()
    }
}

impl Shelf {
    /// The names of its inputs and of `others`.
    pub fn inputs(&self, others: &BTreeMap<InputName, Split>) -> Vec<InputName> {
        let own =
            self.items.keys().filter_map(|place| if let Place::Input(it) = place { Some(it) } else { None });
        own.chain(others.keys()).cloned().collect()
    }

    /// The error for a saved value that is neither here nor among `others`.
    pub fn not_saved(&self, name: &str, others: &BTreeMap<String, Split>) -> privpy_core::Error {
        let own =
            self.items.keys().filter_map(|place| if let Place::Saved(it) = place { Some(it) } else { None });
        names::not_saved(name, own.chain(others.keys()).collect::<Vec<_>>().into_iter())
    }
}

fn label(array: &Large, rows: Rows) -> String {
    format!("large array {}, rows {}", array.serial, rows.digest())
}

fn snapshot(array: &Large, spills: Vec<Spill>) -> Result<Vec<Summand>> {
    let fill = |(index, spill): (usize, Spill)| {
        array.copy(index, |first_word, words| spill.write(first_word, words))?;
        Ok(Summand::Spilled(spill.into()))
    };
    spills.into_iter().enumerate().map(fill).collect()
}

/// A summand that is still a seed stays one, unless `verdicts` must follow it.
fn stage(array: &Large, verdicts: &Split, index: usize, store: &Store, header: Header) -> Result<()> {
    let untouched = array.untouched().filter(|_| verdicts.checks.is_empty());
    if let Some(Summand::Held(parcel)) = untouched.map(|originals| &originals[index]) {
        return store.stage(&header, parcel);
    }
    let (id, (after, bytes)) = (header.id.clone(), Payload::of(&verdicts.parcels[index]));
    let payload = Payload { is_seed: false, bytes: array.bytes() + after.bytes };
    let mut file = store.begin(Header { checks: verdicts.checks.clone(), ..header }, payload)?;
    array.copy(index, |_, words| file.push(bytemuck::cast_slice(words)))?;
    file.push(bytes)?;
    store.stage_incoming(&id, file).map(drop)
}
