//! The command line's end of the control socket.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use serde::de::{DeserializeOwned, IgnoredAny};

use super::reply::Reply;
use super::request::{Request, Topic};

const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

/// The connection for one request.
pub(crate) struct Client(BufReader<UnixStream>);

impl Client {
    /// Sends `request` to the daemon that listens on `socket`.
    pub(crate) fn send(socket: &Path, request: &Request) -> anyhow::Result<Self> {
        let path = socket.display();
        let mut stream = UnixStream::connect(socket).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
                anyhow!("no ospfd is listening on {path}; {}", suggest_remedy(socket))
            }
            ErrorKind::PermissionDenied => {
                anyhow!("this user may not open {path}; use sudo, or join the daemon's group")
            }
            _ => anyhow!("cannot connect to {path}: {error}"),
        })?;
        stream.set_read_timeout((*request != Request::FollowEvents).then_some(REPLY_TIMEOUT))?;
        // A daemon that rejects the connection sends the reason first, which the next read returns.
        stream.write_all(format!("{}\n", serde_json::to_string(request)?).as_bytes()).ok();
        Ok(Self(BufReader::new(stream)))
    }

    /// Sets how long each row of the reply may take.
    pub(crate) fn with_timeout(self, timeout: Duration) -> io::Result<Self> {
        self.0.get_ref().set_read_timeout(Some(timeout))?;
        Ok(self)
    }

    /// Returns all rows of `topic`.
    pub(crate) fn fetch_topic<Row: DeserializeOwned>(
        socket: &Path,
        topic: Topic,
    ) -> anyhow::Result<Vec<Row>> {
        Self::send(socket, &Request::Show { topic })?.into_rows().collect()
    }

    /// Returns the rows as they arrive.
    pub(crate) fn into_rows<Row: DeserializeOwned>(
        mut self,
    ) -> impl Iterator<Item = anyhow::Result<Row>> {
        std::iter::from_fn(move || self.read_row().transpose())
    }

    /// Returns the only row of the reply.
    pub(crate) fn into_row<Row: DeserializeOwned>(mut self) -> anyhow::Result<Row> {
        self.read_row()?.context("the daemon's answer is empty")
    }

    /// Returns when the daemon has closed the connection, which it does by exiting.
    pub(crate) fn wait_for_exit(mut self) -> anyhow::Result<()> {
        while self.read_row::<IgnoredAny>()?.is_some() {}
        io::copy(&mut self.0, &mut io::sink())
            .context("the daemon has agreed to stop, but is still running")?;
        Ok(())
    }

    /// Deserializes a part of a reply.
    pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> anyhow::Result<T> {
        serde_json::from_str(json).context(
            "cannot parse the daemon's reply; if it has another version, run `ospfd restart`",
        )
    }

    fn read_row<Row: DeserializeOwned>(&mut self) -> anyhow::Result<Option<Row>> {
        let mut line = String::new();
        match self.0.read_line(&mut line) {
            Ok(1..) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                let timeout = self.0.get_ref().read_timeout()?.unwrap_or_default();
                bail!("the daemon has not answered for {} s", timeout.as_secs())
            }
            Ok(0) | Err(_) => bail!("the daemon hung up before it had answered"),
        }
        match Self::parse(&line)? {
            Reply::Row(row) => Ok(Some(row)),
            Reply::Error(message) => Err(anyhow!(message)),
            Reply::Done => Ok(None),
        }
    }
}

/// Returns the remedy for a `socket` on which no daemon listens.
fn suggest_remedy(socket: &Path) -> String {
    let directory = socket.parent().and_then(Path::to_str);
    let instance = directory.and_then(|it| it.strip_prefix("/run/ospfd-"));
    let unit = instance.map_or("ospfd".into(), |name| format!("ospfd@{name}"));
    let directories = std::fs::read_dir("/run").into_iter().flatten().flatten();
    let name =
        |it: std::fs::DirEntry| Some(it.file_name().to_str()?.strip_prefix("ospfd-")?.to_owned());
    match Vec::from_iter(BTreeSet::from_iter(directories.filter_map(name)))[..] {
        [] => format!(
            "start one with `systemctl start {unit}` or `ospfd run`, or name its socket with --socket"
        ),
        ref names => format!(
            "run `systemctl start {unit}`, or give --instance with one of these: {}",
            names.join(", ")
        ),
    }
}
