//! One blocking connection between a client and a service, which carries whole messages.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use privpy_core::{Error, Result, ensure, error};
use rustls::Connection;
use zeroize::Zeroizing;

use super::frame::{HEADER_LEN, Header, Kind};
use super::handshake::explain;
use crate::sigpipe::Quiet;

/// The longest message on a [`Channel`].
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// How often a wait asks whether to go on.
pub(super) const TICK: Duration = Duration::from_millis(100);

/// Called about every 100 ms of a wait, which its error ends.
pub type Watch<'a> = &'a mut dyn FnMut() -> Result<()>;

/// An authenticated connection. Its errors call the peer "it", and it is useless after one.
pub struct Channel {
    tls: Connection,
    socket: TcpStream,
    /// How long the peer may neither send nor take anything.
    patience: Duration,
}

impl Channel {
    pub(super) fn new(
        Quiet(socket): Quiet<tokio::net::TcpStream>,
        tls: Connection,
        patience: Duration,
    ) -> io::Result<Self> {
        let socket = socket.into_std()?;
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(TICK))?;
        socket.set_write_timeout(Some(TICK))?;
        Ok(Self { tls, socket, patience })
    }

    /// Sends the parts as one message.
    pub fn send(&mut self, parts: &[&[u8]], watch: Watch) -> Result<()> {
        let header = Header::control(Kind::Data, parts.iter().map(|part| part.len()).sum()).to_bytes();
        self.write(&Zeroizing::new([&[&header[..]], parts].concat().concat()), watch)
    }

    /// Shows a waiting peer that this side is slow and not dead.
    pub fn send_heartbeat(&mut self, watch: Watch) -> Result<()> {
        self.write(&Header::control(Kind::Heartbeat, 0).to_bytes(), watch)
    }

    /// The next message, or `None` if the peer has hung up between messages.
    pub fn receive(&mut self, watch: Watch) -> Result<Option<Zeroizing<Vec<u8>>>> {
        loop {
            let mut header = [0; HEADER_LEN];
            if !self.read(&mut header, watch)? {
                return Ok(None);
            }
            let Header { kind, len, .. } =
                Header::parse(header).map_err(|cause| error!(Network, "it sent {cause}"))?;
            if kind == Kind::Heartbeat {
                watch()?;
                continue;
            }
            ensure!(kind == Kind::Data, Network, "it speaks another protocol; check the address");
            ensure!(
                len <= MAX_MESSAGE_BYTES as u64,
                Limit,
                "a frame of {len} bytes is over the limit of {MAX_MESSAGE_BYTES}"
            );
            let mut body = Zeroizing::new(vec![0; len as usize]);
            ensure!(self.read(&mut body, watch)?, Network, "it closed the connection");
            return Ok(Some(body));
        }
    }

    /// Whether an idle channel can still be used: the peer has neither hung up nor sent anything.
    pub fn is_open(&self) -> bool {
        let peeked = self.socket.set_nonblocking(true).and_then(|()| self.socket.peek(&mut [0]));
        self.socket.set_nonblocking(false).is_ok()
            && peeked.is_err_and(|it| it.kind() == ErrorKind::WouldBlock)
    }

    fn write(&mut self, mut bytes: &[u8], watch: Watch) -> Result<()> {
        while !bytes.is_empty() {
            bytes = &bytes[self.tls.writer().write(bytes).map_err(broken)?..];
            while self.tls.wants_write() {
                self.patiently(watch, |tls, socket| tls.write_tls(&mut Quiet(&*socket)))?;
            }
        }
        Ok(())
    }

    /// Fills `buffer`, unless the peer hangs up first.
    fn read(&mut self, mut buffer: &mut [u8], watch: Watch) -> Result<bool> {
        let mut watched = Instant::now();
        while !buffer.is_empty() {
            // A peer that trickles its bytes never lets a read time out.
            if watched.elapsed() > TICK {
                watch()?;
                watched = Instant::now();
            }
            match self.tls.reader().read(buffer) {
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => {
                    self.patiently(watch, |tls, socket| tls.read_tls(socket))?;
                    self.tls.process_new_packets().map_err(|cause| broken(io::Error::other(cause)))?;
                }
                Ok(0) | Err(_) => return Ok(false),
                Ok(len) => buffer = &mut buffer[len..],
            }
        }
        Ok(true)
    }

    fn patiently(
        &mut self,
        watch: Watch,
        step: impl Fn(&mut Connection, &mut TcpStream) -> io::Result<usize>,
    ) -> Result<()> {
        let start = Instant::now();
        while let Err(cause) = step(&mut self.tls, &mut self.socket) {
            if !matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) {
                return Err(broken(cause));
            }
            watch()?;
            ensure!(start.elapsed() < self.patience, Network, "it was silent for {:?}", self.patience);
        }
        Ok(())
    }
}

pub(super) fn broken(cause: io::Error) -> Error {
    error!(Network, "{}", explain(&cause))
}
