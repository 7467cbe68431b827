//! Just enough HTTP for a scraper: one GET for each connection.

use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use net_types::Time;
use socket2::{SockRef, Socket};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::task::JoinHandle;

const MAX_CLIENTS: usize = 16;
const LONGEST_REQUEST: usize = 8192;
const TIMEOUT: Duration = Duration::from_secs(5);

/// Takes the text for one scraper.
pub(crate) type Scrape = oneshot::Sender<String>;
type Scrapes = mpsc::UnboundedSender<Scrape>;

/// The endpoint that the configuration asks for, which is tried until it can be opened.
pub(crate) struct Exporter {
    address: Option<SocketAddr>,
    endpoint: Option<Endpoint>,
    /// Why it is not open, and when to try again.
    failure: Option<(String, Time)>,
    scrapes: Scrapes,
    /// Bounded by [`MAX_CLIENTS`].
    waiting: mpsc::UnboundedReceiver<Scrape>,
}

impl Exporter {
    pub(crate) fn new() -> Self {
        let (scrapes, waiting) = mpsc::unbounded_channel();
        Self { address: None, endpoint: None, failure: None, scrapes, waiting }
    }

    /// Waits for a scraper.
    pub(crate) async fn next(&mut self) -> Option<Scrape> {
        self.waiting.recv().await
    }

    /// The old address is given up first, since the new one may overlap it.
    pub(crate) fn configure(&mut self, address: Option<SocketAddr>, now: Time) {
        if address != self.address {
            (self.address, self.endpoint, self.failure) = (address, None, None);
            self.open(now);
        }
    }

    pub(crate) fn failure(&self) -> Option<&str> {
        self.failure.as_ref().map(|(reason, _)| reason.as_str())
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.failure.as_ref().map(|&(_, due)| due)
    }

    pub(crate) fn retry_if_due(&mut self, now: Time) {
        if self.deadline().is_some_and(|due| due <= now) {
            self.open(now);
        }
    }

    fn open(&mut self, now: Time) {
        let Some(address) = self.address else { return };
        match Endpoint::open(address, self.scrapes.clone()) {
            Ok(endpoint) => {
                if self.failure.take().is_some() {
                    tracing::info!("serving metrics on {address}");
                }
                self.endpoint = Some(endpoint);
            }
            Err(error) => {
                let reason = format!("cannot serve metrics on {address}: {error}");
                if self.failure.is_none() {
                    tracing::warn!("{reason}; trying again every second");
                }
                self.failure = Some((reason, now + Duration::from_secs(1)));
            }
        }
    }
}

/// Listens until it is dropped.
struct Endpoint {
    socket: Socket,
    task: JoinHandle<()>,
}

impl Endpoint {
    fn open(address: SocketAddr, scrapes: Scrapes) -> std::io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let (socket, listener) = (SockRef::from(&socket).try_clone()?, socket.listen(64)?);
        Ok(Self { socket, task: tokio::task::spawn_local(accept(listener, scrapes)) })
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        // This frees the address at once; the task closes its descriptor only later.
        self.socket.shutdown(Shutdown::Both).ok();
        self.task.abort();
    }
}

async fn accept(listener: TcpListener, scrapes: Scrapes) {
    let seats = Arc::new(Semaphore::new(MAX_CLIENTS));
    while let Ok(seat) = seats.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let scrapes = scrapes.clone();
        tokio::task::spawn_local(async move {
            tokio::time::timeout(TIMEOUT, serve(stream, &scrapes)).await.ok();
            drop(seat);
        });
    }
}

async fn serve(mut stream: TcpStream, scrapes: &Scrapes) -> Option<()> {
    let mut bytes = Vec::new();
    let (status, body) = loop {
        stream.read_buf(&mut bytes).await.ok().filter(|&count| count > 0)?;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        match (
            request.parse(&bytes),
            request.method,
            request.path.and_then(|path| path.split('?').next()),
        ) {
            (Ok(httparse::Status::Partial), ..) if bytes.len() < LONGEST_REQUEST => {}
            (Ok(httparse::Status::Complete(_)), Some("GET"), Some("/metrics")) => {
                let (answer, text) = oneshot::channel();
                scrapes.send(answer).ok()?;
                break ("200 OK", text.await.ok()?);
            }
            (Ok(httparse::Status::Complete(_)), ..) => {
                break ("404 Not Found", "There is only GET /metrics.\n".into());
            }
            _ => break ("400 Bad Request", String::new()),
        }
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.write_all((head + &body).as_bytes()).await.ok()
}
