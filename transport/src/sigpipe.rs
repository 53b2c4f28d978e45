//! Writes that never raise `SIGPIPE`, which would end a host that has not chosen to ignore it.

use std::io::{self, IoSlice, Write};
use std::mem::MaybeUninit;
use std::net::TcpStream;
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, ready};

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

/// A socket for TLS to write to. The standard library's vectored write is `writev`, which raises the signal.
pub(crate) struct Quiet<S>(pub S);

fn send(socket: SockRef, parts: &[IoSlice]) -> io::Result<usize> {
    socket.send_vectored_with_flags(parts, libc::MSG_NOSIGNAL)
}

impl Write for Quiet<&TcpStream> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, parts: &[IoSlice]) -> io::Result<usize> {
        send(self.0.into(), parts)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AsyncRead for Quiet<tokio::net::TcpStream> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl AsyncWrite for Quiet<tokio::net::TcpStream> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.0.poll_write_ready(context))?;
            match self.0.try_io(Interest::WRITABLE, || send((&self.0).into(), parts)) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {}
                outcome => return Poll::Ready(outcome),
            }
        }
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

/// Writes to standard error, if anything reads it. It takes no lock, which a forked child could find held.
///
/// A pipe takes no flag against the signal, so this thread blocks it for the write, and takes back one that the
/// write raised.
#[allow(unsafe_code)]
pub fn write_to_stderr(text: &str) {
    // SAFETY: each set is filled before it is read, and `write` stays within `rest`.
    unsafe {
        let [mut pipe, mut mask] = [MaybeUninit::<libc::sigset_t>::zeroed(); 2];
        libc::sigemptyset(pipe.as_mut_ptr());
        libc::sigaddset(pipe.as_mut_ptr(), libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, pipe.as_ptr(), mask.as_mut_ptr());
        let is_pending = || {
            let mut pending = MaybeUninit::zeroed();
            libc::sigpending(pending.as_mut_ptr()) == 0
                && libc::sigismember(pending.as_ptr(), libc::SIGPIPE) == 1
        };
        let (was_pending, mut rest) = (is_pending(), text.as_bytes());
        while !rest.is_empty() {
            match libc::write(libc::STDERR_FILENO, rest.as_ptr().cast(), rest.len()) {
                written @ 1.. => rest = &rest[written as usize..],
                0 => break,
                _ => match io::Error::last_os_error().kind() {
                    io::ErrorKind::Interrupted => {}
                    io::ErrorKind::BrokenPipe if !was_pending && is_pending() => {
                        libc::sigwait(pipe.as_ptr(), &mut 0);
                        break;
                    }
                    _ => break,
                },
            }
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, mask.as_ptr(), ptr::null_mut());
    }
}
