//! A name may stand for several addresses. A caller tries them all, and a server listens on them all.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use super::handshake::{explain, too_slow, within};

/// How long an address has before the next is tried beside it, as in RFC 8305.
const HEAD_START: Duration = Duration::from_millis(250);

/// Binds each address of `name`, a `host:port`, that this host has.
///
/// # Errors
/// It has none of them, or one cannot be bound: a caller might reach whoever holds that one.
pub fn bind_all(name: &str) -> io::Result<Vec<TcpListener>> {
    bind_each(&distinct(name.to_socket_addrs()?)?)
}

fn bind_each(addresses: &[SocketAddr]) -> io::Result<Vec<TcpListener>> {
    let (absent, present): (Vec<_>, Vec<_>) =
        addresses.iter().map(TcpListener::bind).partition(|bound| bound.as_ref().is_err_and(is_absent));
    if present.is_empty() { absent } else { present }.into_iter().collect()
}

/// Whether this host lacks an address, or its whole family.
fn is_absent(cause: &io::Error) -> bool {
    cause.kind() == ErrorKind::AddrNotAvailable || cause.raw_os_error() == Some(libc::EAFNOSUPPORT)
}

/// The first `attempt` on an address of `name` that succeeds within `limit`.
pub(super) async fn try_all<T: Send + 'static, F: Future<Output = io::Result<T>> + Send + 'static>(
    name: &str,
    limit: Duration,
    attempt: impl Fn(SocketAddr) -> F,
) -> io::Result<T> {
    let deadline = Instant::now() + limit;
    let addresses = distinct(within(limit, tokio::net::lookup_host(name)).await?)?;
    race(&addresses, deadline, attempt).await
}

async fn race<T: Send + 'static, F: Future<Output = io::Result<T>> + Send + 'static>(
    addresses: &[SocketAddr],
    deadline: Instant,
    attempt: impl Fn(SocketAddr) -> F,
) -> io::Result<T> {
    let head_start = HEAD_START.min((deadline - Instant::now()) / (2 * addresses.len() as u32));
    let (mut attempts, mut untried) = (JoinSet::new(), 0..addresses.len());
    let mut failures: Vec<Option<io::Error>> = addresses.iter().map(|_| None).collect();
    while failures.iter().any(Option::is_none) {
        if let Some(index) = untried.next() {
            let first_try = attempt(addresses[index]);
            attempts.spawn(async move { (index, first_try.await) });
        }
        let next_turn = if untried.is_empty() { deadline } else { Instant::now() + head_start };
        match timeout_at(next_turn, attempts.join_next()).await {
            Ok(Some(ended)) => match ended.map_err(io::Error::other)? {
                (_, Ok(success)) => return Ok(success),
                (index, Err(cause)) => {
                    // The peer may start to listen there while a silent address holds us up.
                    if cause.kind() == ErrorKind::ConnectionRefused {
                        let retry = attempt(addresses[index]);
                        attempts.spawn(async move {
                            sleep(HEAD_START).await;
                            (index, retry.await)
                        });
                    }
                    failures[index] = Some(cause);
                }
            },
            Err(_) if next_turn < deadline => {}
            _ => break,
        }
    }
    Err(summary(addresses, failures.into_iter().map(|cause| cause.unwrap_or_else(too_slow)).collect()))
}

/// It counts as a closed port if every address that this host can reach has refused.
fn summary(addresses: &[SocketAddr], mut causes: Vec<io::Error>) -> io::Error {
    if causes.len() == 1 {
        return causes.remove(0);
    }
    let reached = causes.iter().filter(|it| !is_absent(it) && it.kind() != ErrorKind::NetworkUnreachable);
    let kind =
        reached.map(io::Error::kind).reduce(|one, other| if one == other { one } else { ErrorKind::Other });
    let each =
        addresses.iter().zip(&causes).map(|(address, cause)| format!("{}: {}", address.ip(), explain(cause)));
    io::Error::new(kind.unwrap_or(ErrorKind::Other), each.collect::<Vec<_>>().join(", and "))
}

fn distinct(found: impl Iterator<Item = SocketAddr>) -> io::Result<Vec<SocketAddr>> {
    let mut addresses = Vec::new();
    for address in found {
        if !addresses.contains(&address) {
            addresses.push(address);
        }
    }
    if addresses.is_empty() { Err(io::Error::other("the name has no address")) } else { Ok(addresses) }
}

#[cfg(test)]
mod tests {
    use std::future::pending;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use super::*;

    /// What an address does with a call.
    #[derive(Clone, Copy)]
    enum Host {
        Silent,
        Answers,
        Refuses,
        RefusesOnce,
        HasNoRoute,
    }
    use Host::*;

    /// The place of the host that answered. No socket is opened.
    fn call(hosts: &[Host], limit: Duration) -> io::Result<usize> {
        let addresses: Vec<_> =
            (0..hosts.len()).map(|it| ([127, 0, 0, it as u8 + 1], it as u16).into()).collect();
        let refusals = Arc::new(AtomicU32::new(0));
        let attempt = |address: SocketAddr| {
            let (place, refusals) = (usize::from(address.port()), refusals.clone());
            let host = hosts[place];
            async move {
                match host {
                    Silent => pending().await,
                    RefusesOnce if refusals.fetch_add(1, Relaxed) > 0 => Ok(place),
                    Answers => Ok(place),
                    Refuses | RefusesOnce => Err(ErrorKind::ConnectionRefused.into()),
                    HasNoRoute => Err(ErrorKind::NetworkUnreachable.into()),
                }
            }
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(async { race(&addresses, Instant::now() + limit, attempt).await })
    }

    #[test]
    fn any_address_that_answers_is_found() {
        let limit = Duration::from_secs(30);
        assert_eq!(call(&[Silent, Refuses, Answers], limit).unwrap(), 2);
        assert_eq!(call(&[Answers, Answers], limit).unwrap(), 0);
        assert_eq!(call(&[RefusesOnce, Silent], limit).unwrap(), 0);
    }

    #[test]
    fn a_failure_names_each_address() {
        let closed = call(&[HasNoRoute, Refuses], Duration::from_secs(30)).unwrap_err();
        assert_eq!(closed.kind(), ErrorKind::ConnectionRefused);
        let unsure = call(&[Refuses, Silent], Duration::from_millis(100)).unwrap_err();
        assert_eq!(unsure.kind(), ErrorKind::Other);
        assert_eq!(
            explain(&unsure),
            "127.0.0.1: connection refused, and 127.0.0.2: it did not answer in time"
        );
    }

    #[test]
    fn one_address_in_use_is_a_failure() {
        let free = SocketAddr::from(([127, 0, 0, 1], 0));
        let bound = bind_each(&[free, free]).unwrap();
        assert_eq!(bound.len(), 2);
        let taken = bound[1].local_addr().unwrap();
        assert_eq!(bind_each(&[free, taken]).unwrap_err().kind(), ErrorKind::AddrInUse);
    }
}
