//! One established connection. Nothing here blocks, so the party and the keeper can both drive it.

use std::io::{self, BufRead, BufReader, ErrorKind};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::Instant;

use privpy_core::{Error, error};

use super::alarm::Alarm;
use super::frame::{Kind, reason_body};
use super::inbox::{Farewell, Inbox};
use super::outbox::Outbox;
use crate::sigpipe::Quiet;

/// How much is encrypted before it is written: enough to spread the system call, and still in cache.
pub(super) const WRITE_BATCH: usize = 256 << 10;
/// rustls asks for 4 KiB at a time, which would be too many system calls.
const READ_BUFFER: usize = 128 << 10;
/// How many batches one turn writes, so that one busy peer cannot starve the others.
const BATCHES_PER_TURN: usize = 16;

pub(super) struct Connection {
    pub label: String,
    pub inbox: Inbox,
    pub outbox: Outbox,
    pub last_heard: Instant,
    pub last_written: Instant,
    /// Whether the party has asked for a message since the keeper's last turn.
    pub polled: bool,
    /// Whether the keeper has taken over writing.
    pub backlogged: bool,
    /// Once nothing more will arrive, the error for a wait on this peer.
    pub ended: Option<Error>,
    /// False after our farewell, and once the peer has gone.
    pub accepts_frames: bool,
    tls: rustls::Connection,
    socket: BufReader<TcpStream>,
    writable: bool,
    alarm: Arc<Alarm>,
}

impl Connection {
    /// Takes over a non-blocking socket after its handshake.
    pub fn new(label: &str, mut tls: rustls::Connection, socket: TcpStream, alarm: Arc<Alarm>) -> Self {
        tls.set_buffer_limit(Some(WRITE_BATCH));
        Self {
            label: label.to_owned(),
            inbox: Inbox::default(),
            outbox: Outbox::default(),
            last_heard: Instant::now(),
            last_written: Instant::now(),
            polled: false,
            backlogged: false,
            ended: None,
            accepts_frames: true,
            tls,
            socket: BufReader::with_capacity(READ_BUFFER, socket),
            writable: true,
            alarm,
        }
    }

    /// Moves some bytes toward the inbox, and says whether anything changed.
    pub fn read_step(&mut self) -> bool {
        if self.ended.is_some() || self.inbox.is_stalled() {
            return false;
        }
        match self.try_read_step() {
            Ok(()) => {}
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => return false,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => {
                let closed = cause.kind() == ErrorKind::UnexpectedEof;
                let cause = if closed { "it closed without a word".into() } else { cause.to_string() };
                let label = &self.label;
                self.fail(error!(
                    Network,
                    "lost the connection to {label}: {cause}; see its log, and run again"
                ));
            }
        }
        true
    }

    /// Writes what the socket takes in one turn, and notes whether a backlog is left.
    pub fn write(&mut self) {
        match self.try_write() {
            Err(cause) if !matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                // Not yet a failure: what is left to read tells whether the peer finished, aborted or died.
                self.stop_writing();
            }
            _ => self.backlogged = self.has_unsent(),
        }
    }

    pub fn has_unsent(&self) -> bool {
        self.writable && (self.outbox.len() > 0 || self.tls.wants_write())
    }

    /// Sends our last frame, an `Abort` or a `Finished`.
    pub fn say_farewell(&mut self, kind: Kind, reason: &str) {
        self.inbox.discard();
        if !std::mem::take(&mut self.accepts_frames) {
            return;
        }
        if kind == Kind::Abort {
            // What the socket takes at once still goes, but the reason does not queue behind a backlog.
            self.write();
            self.outbox.drop_unstarted();
        }
        self.outbox.push_control(kind, reason_body(reason));
        self.write();
    }

    /// Ends the connection, and with it the waits on every peer.
    pub fn fail(&mut self, cause: Error) {
        self.alarm.raise(cause.clone());
        self.end(cause);
    }

    /// Hangs up, which also tells a peer that its farewell has been read.
    fn end(&mut self, cause: Error) {
        self.ended = Some(cause);
        self.stop_writing();
        let _ = self.socket.get_ref().shutdown(Shutdown::Both);
    }

    fn stop_writing(&mut self) {
        (self.writable, self.accepts_frames, self.backlogged) = (false, false, false);
        self.outbox = Outbox::default();
    }

    fn try_read_step(&mut self) -> io::Result<()> {
        let mut reader = self.tls.reader();
        let mut plaintext = match reader.fill_buf() {
            Ok([]) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(plaintext) => plaintext,
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => return self.decrypt_more(),
            Err(cause) => return Err(cause),
        };
        let offered = plaintext.len();
        let fed = self.inbox.feed(&mut plaintext);
        let used = offered - plaintext.len();
        reader.consume(used);

        let label = &self.label;
        match fed {
            Ok(None) => {}
            Ok(Some(Farewell::Finished)) => self.end(error!(
                Mismatch,
                "program mismatch: {label} has finished its program while this party waits for more from it; \
                 every party must run the same program"
            )),
            Ok(Some(Farewell::Abandoned { reason })) => {
                self.end(error!(Network, "{label} stopped: {reason}"))
            }
            Ok(Some(Farewell::Aborted { reason })) => self.fail(error!(Network, "{label} stopped: {reason}")),
            Err(cause) => {
                self.fail(error!(
                    Network,
                    "{label} sent {cause}; every party must run the same PrivPy release"
                ));
            }
        }
        Ok(())
    }

    fn decrypt_more(&mut self) -> io::Result<()> {
        let reads_socket = self.socket.buffer().is_empty();
        self.tls.read_tls(&mut self.socket)?;
        if reads_socket {
            self.last_heard = Instant::now();
        }
        self.tls.process_new_packets().map(drop).map_err(io::Error::other)
    }

    fn try_write(&mut self) -> io::Result<()> {
        for _ in 0..BATCHES_PER_TURN {
            if !self.has_unsent() {
                break;
            }
            if !self.tls.wants_write() {
                self.outbox.write_to(&mut self.tls.writer())?;
            }
            self.tls.write_tls(&mut Quiet(self.socket.get_ref()))?;
            self.last_written = Instant::now();
        }
        Ok(())
    }
}
