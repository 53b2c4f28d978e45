//! What a client and a store daemon say to each other, as pure functions. `docs/formats.md` specifies it.

use std::collections::BTreeMap;

use privpy_config::Config;
use privpy_core::{Error, ErrorKind, Result, ensure, error};
use privpy_transport::frame::{MAX_REASON_LEN, printable};
use privpy_transport::{Channel, Watch};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::format::{Header, Payload};
use crate::place::{Place, Version};
use crate::store::{Entry, Held, RunState};

/// The version of these messages.
pub const VERSION: u32 = 1;
/// How much of a parcel goes into one message.
pub const CHUNK_BYTES: usize = 256 << 10;

/// What a client asks. No request says who is asking.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Which versions are in a place: [`Reply::Held`].
    Status(Place),
    /// Starts an upload, which the header's id names from then on.
    Begin(Box<Header>, Payload),
    /// `Begin`, for an upload whose sound part outlasts its connection: [`Reply::Received`].
    Resume(Box<Header>, Payload),
    /// The message's bytes are part of an upload's payload. It has no reply; a failure is told at `Stage`.
    Chunk {
        /// The upload.
        id: String,
        /// Where in the payload they belong.
        offset: u64,
    },
    /// Makes an upload that has arrived whole durable, beside the current one.
    Stage {
        /// The upload.
        id: String,
    },
    /// Every server has staged this version, so it replaces the older ones.
    Commit(Place, Version),
    /// This staged version will never be committed.
    Discard(Place, Version),
    /// A result's share file: [`Reply::File`], and then its chunks.
    Fetch(Place, Version),
    /// The client's items: a [`Reply::Entry`] for each, and then [`Reply::Done`].
    List,
    /// Removes one of the client's items.
    Delete(Place),
}

/// What a daemon says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    /// Its first message to a caller that it admits.
    Welcome {
        /// The [`VERSION`] that it speaks.
        version: u32,
        /// How long it bears silence.
        patience_ms: u64,
        /// Its public settings.
        settings: BTreeMap<String, String>,
    },
    /// The versions that the client may know of.
    Held(Held),
    /// How many bytes of the payload it has from earlier tries.
    Received(u64),
    /// A share file follows.
    File {
        /// Its header.
        header: Box<Header>,
        /// Its length.
        bytes: u64,
        /// How far the run that made it has come.
        #[serde(default)]
        run_state: Option<RunState>,
    },
    /// The message's bytes are the next part of the file.
    Chunk,
    /// One of the client's items.
    Entry(Box<Entry>),
    /// The request has been carried out.
    Done {
        /// How long the disk took to sync.
        sync_us: u64,
    },
    /// The request, or the caller, is refused.
    Refused {
        /// The number of the [`ErrorKind`].
        status: i32,
        /// The cause.
        message: String,
    },
}

impl Reply {
    pub(crate) fn refusal(cause: &Error) -> Self {
        Self::Refused {
            status: cause.kind as i32,
            message: printable(cause.message.as_bytes(), MAX_REASON_LEN),
        }
    }

    /// A refusal as an error that is fit to show.
    pub fn accepted(self) -> Result<Self> {
        use ErrorKind::{Config, Limit, Network, NotFound, Storage, Value};
        let Self::Refused { status, message } = self else { return Ok(self) };
        let kind = [Config, Value, NotFound, Limit, Storage].into_iter().find(|&kind| kind as i32 == status);
        Err(Error { kind: kind.unwrap_or(Network), message: printable(message.as_bytes(), MAX_REASON_LEN) })
    }
}

/// Reads a message: a line of JSON, and then raw bytes. It allocates in proportion to `message`.
pub fn parse<T: DeserializeOwned>(message: &[u8]) -> Result<(T, &[u8])> {
    // The parser's own error would quote the peer.
    let malformed = || error!(Network, "a message is malformed; use the same PrivPy release on both sides");
    let end = message.iter().position(|&byte| byte == b'\n').ok_or_else(malformed)?;
    Ok((serde_json::from_slice(&message[..end]).map_err(|_| malformed())?, &message[end + 1..]))
}

/// Sends what [`parse`] reads.
pub fn send(channel: &mut Channel, what: &impl Serialize, bytes: &[u8], watch: Watch) -> Result<()> {
    let line =
        serde_json::to_vec(what).map_err(|cause| error!(Internal, "{cause}; please report this bug"))?;
    channel.send(&[&line, b"\n", bytes], watch)
}

/// Receives a reply that is no refusal, and gives its raw bytes to `take`.
pub fn receive(channel: &mut Channel, watch: Watch, take: &mut dyn FnMut(&[u8])) -> Result<Reply> {
    let message = channel.receive(watch)?.ok_or_else(|| error!(Network, "it closed the connection"))?;
    let (reply, bytes) = parse::<Reply>(&message)?;
    take(bytes);
    reply.accepted()
}

/// What the daemon of `party` must have in common with whoever uses it.
pub fn settings(config: &Config, party: usize) -> BTreeMap<String, String> {
    let for_all = ["backend", "ring_bits", "fraction_bits", "parties"];
    let agreed = config.agreement().into_iter();
    let agreed = agreed.filter(|(key, _)| config.client().is_none() || for_all.contains(&key.as_str()));
    agreed.chain([("party".into(), party.to_string())]).collect()
}

/// Reads a daemon's first message, compares `expected` with its settings, and returns its patience in ms.
pub fn be_welcomed(channel: &mut Channel, expected: &BTreeMap<String, String>, watch: Watch) -> Result<u64> {
    let Reply::Welcome { version, patience_ms, settings } = receive(channel, watch, &mut |_| ())? else {
        return Err(unexpected());
    };
    ensure!(
        version == VERSION,
        Config,
        "it speaks version {version} of the protocol; use the same PrivPy release"
    );
    for (key, here) in expected {
        let there = settings.get(key).map_or("not set".into(), |text| printable(text.as_bytes(), 128));
        ensure!(
            there == *here,
            Config,
            "{key} is {there} there and {here} here; use the same deployment file"
        );
    }
    Ok(patience_ms)
}

pub(crate) fn unexpected() -> Error {
    error!(Network, "it sent a message out of turn; use the same PrivPy release on both sides")
}
