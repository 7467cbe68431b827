//! The daemon's end of the control socket.
//!
//! Each client has a task that asks the main loop for one page at a time, and for the next only
//! when the client has taken the last. A slow client thus costs one page of memory and no time.
//! A long page is sent by a thread of its own.

use std::cell::{Cell, RefCell};
use std::io::ErrorKind;
use std::os::fd::IntoRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;
use std::{fs, io};

use anyhow::{Context, bail};
use nix::sys::stat::{Mode, umask};
use ospf_config::Limits;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::page::{Page, ReplyBuffer};
use super::reply::Reply;
use super::request::Request;
use crate::log::LogRateLimiter;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);

/// A request, to be answered from `cursor` on.
pub(crate) struct Query<Cursor> {
    pub(crate) request: Request,
    pub(crate) cursor: Cursor,
    pub(crate) answer: oneshot::Sender<Page<Cursor>>,
}

/// What the clients' tasks share.
#[derive(Default)]
pub(crate) struct ClientLimiter {
    pub(crate) limits: Cell<Limits>,
    /// Clients turned away for being too many, or for too long a request.
    pub(crate) refused: Cell<u64>,
    clients: Cell<usize>,
    rate_limiter: RefCell<LogRateLimiter>,
}

impl ClientLimiter {
    fn refuse(&self, key: &'static str, cause: &str) -> String {
        let message = format!("{cause}; the limit is limits.{key}");
        self.refused.set(self.refused.get() + 1);
        self.rate_limiter.borrow_mut().warn(
            "",
            key,
            format_args!("turned a control client away: {message}"),
        );
        message
    }
}

/// The socket's file, which goes when this does.
pub(crate) struct Server {
    path: PathBuf,
    pub(crate) client_limiter: Rc<ClientLimiter>,
}

impl Server {
    /// Listens on `path`, open to the daemon's user and group alone.
    pub(crate) fn start<Cursor: Default + 'static>(
        path: &Path,
        limits: Limits,
    ) -> anyhow::Result<(Self, mpsc::Receiver<Query<Cursor>>)> {
        let listener = match bind(path) {
            Err(error) if lacks_room(&error) => {
                tracing::warn!("{error:#}; routing goes on, and it is tried again every second");
                None
            }
            other => Some(other?),
        };
        let (client_limiter, (queries, inbox)) =
            (Rc::new(ClientLimiter::default()), mpsc::channel(16));
        client_limiter.limits.set(limits);
        let (place, shared) = (path.to_owned(), client_limiter.clone());
        tokio::task::spawn_local(async move {
            let listener = match listener {
                Some(listener) => listener,
                None => bind_at_last(&place).await,
            };
            accept(listener, shared, queries).await
        });
        Ok((Self { path: path.into(), client_limiter }, inbox))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

fn bind(path: &Path) -> anyhow::Result<UnixListener> {
    let name = path.display();
    let trouble = |error: io::Error| {
        let message = format!(
            "cannot create the control socket {name}: {error}; name another place with --socket"
        );
        anyhow::Error::from(io::Error::new(error.kind(), message))
    };
    match std::os::unix::net::UnixStream::connect(path) {
        Ok(_) => bail!(
            "another ospfd is already listening on {name}; stop it with `ospfd stop`, or give this one its own --socket"
        ),
        Err(error) if error.kind() != ErrorKind::ConnectionRefused => {}
        Err(_) if fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket()) => {
            fs::remove_file(path).map_err(trouble)?
        }
        Err(_) => bail!("{name} exists and is not a socket; name another path with --socket"),
    }
    path.parent().map(fs::create_dir_all).transpose().map_err(trouble)?;
    let usual = umask(Mode::from_bits_truncate(0o117));
    let listener = UnixListener::bind(path);
    umask(usual);
    let listener = listener.map_err(trouble)?;
    // A default ACL on the directory would have overridden the mask.
    fs::set_permissions(path, fs::Permissions::from_mode(0o660))
        .with_context(|| format!("cannot restrict {name}"))?;
    Ok(listener)
}

/// Any other failure is a mistake on the command line, which waiting would not mend.
fn lacks_room(error: &anyhow::Error) -> bool {
    use ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
    matches!(kind, Some(StorageFull | QuotaExceeded | ReadOnlyFilesystem))
}

async fn bind_at_last(path: &Path) -> UnixListener {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Ok(listener) = bind(path) {
            tracing::info!("the control socket {} is open", path.display());
            return listener;
        }
    }
}

async fn accept<Cursor: Default + 'static>(
    listener: UnixListener,
    client_limiter: Rc<ClientLimiter>,
    queries: mpsc::Sender<Query<Cursor>>,
) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if client_limiter.clients.get() >= client_limiter.limits.get().control_clients {
            let page = Page::<()>::error(
                client_limiter.refuse("control-clients", "too many clients are connected"),
            );
            stream.into_std().map(|mut stream| page.lines.write_to(&mut stream)).ok();
            continue;
        }
        client_limiter.clients.update(|clients| clients + 1);
        let (client_limiter, queries) = (client_limiter.clone(), queries.clone());
        tokio::task::spawn_local(async move {
            serve(stream, &client_limiter, &queries).await;
            client_limiter.clients.update(|clients| clients - 1);
        });
    }
}

/// `None` if the client went away or stalled.
async fn serve<Cursor: Default>(
    mut stream: UnixStream,
    client_limiter: &ClientLimiter,
    queries: &mpsc::Sender<Query<Cursor>>,
) -> Option<()> {
    let request = match read_request(&mut stream, client_limiter).await {
        Ok(request) => request,
        Err(message) => return send(stream, Page::<()>::error(message).lines).await.map(drop),
    };
    let (mut next, mut ends_daemon) =
        (Some(Cursor::default()), matches!(request, Request::Stop { .. } | Request::Restart));
    while let Some(cursor) = next {
        let (answer, page) = oneshot::channel();
        queries.send(Query { request: request.clone(), cursor, answer }).await.ok()?;
        let page = tokio::select! {
            page = page => page.ok()?,
            // A follower may wait for hours, and must not keep its seat once it has gone.
            _ = stream.read_u8(), if request == Request::FollowEvents => return None,
        };
        stream = send(stream, page.lines).await?;
        (next, ends_daemon) = (page.next, ends_daemon && !page.is_error);
    }
    let mut last_line = ReplyBuffer::default();
    last_line.push_line(&Reply::<()>::Done);
    stream = send(stream, last_line).await?;
    if ends_daemon {
        // Left for the kernel to close, which tells the client that this process is gone.
        let _open_until_exit = stream.into_std().ok()?.into_raw_fd();
    }
    Some(())
}

async fn read_request(
    stream: &mut UnixStream,
    client_limiter: &ClientLimiter,
) -> Result<Request, String> {
    let (limit, mut line) = (client_limiter.limits.get().control_request_bytes, Vec::new());
    let mut reader = BufReader::new(stream.take(limit as u64 + 1));
    match timeout(REQUEST_TIMEOUT, reader.read_until(b'\n', &mut line)).await {
        Ok(Ok(length)) if length > limit => {
            Err(client_limiter.refuse("control-request-bytes", "the request is too long"))
        }
        Ok(Ok(_)) => Request::parse(&line),
        Ok(Err(error)) => Err(error.to_string()),
        Err(_) => Err(format!("no request came within {} s", REQUEST_TIMEOUT.as_secs())),
    }
}

/// Returns `stream` once it has taken `lines`.
async fn send(mut stream: UnixStream, lines: ReplyBuffer) -> Option<UnixStream> {
    if let Some(bytes) = lines.as_short_reply() {
        timeout(WRITE_TIMEOUT, stream.write_all(bytes)).await.ok()?.ok()?;
        return Some(stream);
    }
    let (mut stream, (sender, receiver)) = (stream.into_std().ok()?, oneshot::channel());
    let write = move || -> io::Result<_> {
        stream.set_nonblocking(false)?;
        stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
        lines.write_to(&mut stream)?;
        stream.set_nonblocking(true)?;
        Ok(stream)
    };
    std::thread::Builder::new()
        .name("reply".into())
        .spawn(move || _ = sender.send(write()))
        .ok()?;
    UnixStream::from_std(receiver.await.ok()?.ok()?).ok()
}
