//! Locks as ephemeral nodes in ZooKeeper.
//!
//! Each set of locks has a session of its own. So whatever becomes of a request, ending the session
//! frees all that it took, and a holder whose session has expired cannot free another's.
//!
//! A session's nodes must be few: the server logs their removal as one transaction, and cannot start
//! again from a log that has one of over 1 MB. So a large set has nodes for its first names only,
//! and one more that keeps everyone else from taking any of the table's names.

use std::collections::BTreeSet;
use std::fmt;
use std::io;
use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use zookeeper_client::{Acls, Client, CreateMode, Error as ZkError, MultiWriteError};

use super::{Held, Locks};
use crate::runtime::runtime;
use crate::{Error, Result};

/// How long the locks outlive a holder that dies or stalls. The server may set other bounds.
const SESSION_TIMEOUT: Duration = Duration::from_secs(15);
/// A query may be waiting, and it can do without the locks.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// A server that is silent for this long is left for another.
const SERVER_TIMEOUT: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(25);
const LONGEST_POLL: Duration = Duration::from_secs(1);

/// What a session's nodes may take in a request, where each adds about so much to its path.
const SESSION_BYTES: usize = 256 << 10;
const NODE_BYTES: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ZooKeeper {
    /// `host:port,host:port/chroot`.
    pub connect: String,
    pub login: Option<Login>,
}

/// For digest authentication.
#[derive(Clone, Serialize, Deserialize)]
pub struct Login {
    pub user: String,
    pub password: String,
}

impl fmt::Debug for Login {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Login").field("user", &self.user).finish_non_exhaustive()
    }
}

pub struct ZooKeeperLocks {
    server: ZooKeeper,
    table: u32,
}

/// The nodes that stand for a set of names.
struct Nodes {
    folder: String,
    /// The path of the node that closes the whole table to others.
    whole: String,
    /// The paths to create.
    own: Vec<String>,
    /// The children of `folder` for which `whole` stands in.
    rest: BTreeSet<String>,
}

impl Nodes {
    fn new(folder: String, table: u32, names: &BTreeSet<String>) -> Self {
        let child =
            |name: &String| format!("{table:08x}-{}", utf8_percent_encode(name, NON_ALPHANUMERIC));
        let whole = format!("{folder}/{table:08x}");
        let (mut own, mut rest, mut bytes) = (Vec::new(), BTreeSet::new(), 0);
        for child in names.iter().map(child) {
            bytes += folder.len() + child.len() + NODE_BYTES;
            if bytes <= SESSION_BYTES {
                own.push(format!("{folder}/{child}"));
            } else {
                rest.insert(child);
            }
        }
        if !rest.is_empty() {
            own.push(whole.clone());
        }
        Self { folder, whole, own, rest }
    }
}

struct Session {
    client: Client,
    nodes: Vec<String>,
}

impl Held for Session {}

impl Drop for Session {
    /// Closing the session frees the nodes as well, but only some time after this has returned.
    fn drop(&mut self) {
        let _ = within(REQUEST_TIMEOUT, self.release());
    }
}

impl Session {
    /// False, with none taken, if another has one of them.
    async fn take(&mut self, nodes: &Nodes, acls: Acls<'_>) -> Result<bool, ZkError> {
        let options = CreateMode::Ephemeral.with_acls(acls);
        let mut writes = self.client.new_multi_writer();
        // No operation asks that a node be absent, but this pair does.
        writes.add_create(&nodes.whole, &[], &options)?;
        writes.add_delete(&nodes.whole, None)?;
        nodes.own.iter().try_for_each(|node| writes.add_create(node, &[], &options))?;
        match writes.commit().await {
            Ok(_) => self.nodes.clone_from(&nodes.own),
            Err(MultiWriteError::OperationFailed { source: ZkError::NodeExists, .. }) => {
                return Ok(false);
            }
            Err(error) => return Err(error.into()),
        }
        if !nodes.rest.is_empty() {
            let held = self.client.list_children(&nodes.folder).await?;
            if held.iter().any(|child| nodes.rest.contains(child)) {
                return self.release().await.map(|()| false);
            }
        }
        Ok(true)
    }

    async fn release(&mut self) -> Result<(), ZkError> {
        let mut deletes = self.client.new_multi_writer();
        let nodes = std::mem::take(&mut self.nodes);
        nodes.iter().try_for_each(|node| deletes.add_delete(node, None))?;
        Ok(deletes.commit().await.map(drop)?)
    }
}

fn within<T>(timeout: Duration, work: impl Future<Output = Result<T, ZkError>>) -> io::Result<T> {
    let answer = runtime()?.block_on(async { tokio::time::timeout(timeout, work).await });
    answer.unwrap_or(Err(ZkError::Timeout)).map_err(io::Error::other)
}

impl ZooKeeperLocks {
    /// `table` is the table's path without its file system, which clients may know by other names.
    pub fn new(server: ZooKeeper, table: &str) -> Self {
        Self { server, table: crc32fast::hash(table.as_bytes()) }
    }

    fn try_acquire(
        &self,
        names: &BTreeSet<String>,
        patience: Duration,
    ) -> io::Result<Option<Session>> {
        // The chroot is made a prefix, so that it can be created.
        let connect = &self.server.connect;
        let (hosts, chroot) = connect.split_at(connect.find('/').unwrap_or(connect.len()));
        let folder = format!("{}/amoeba", chroot.trim_end_matches('/'));
        let nodes = Nodes::new(folder, self.table, names);

        let mut connector = Client::connector()
            .with_session_timeout(SESSION_TIMEOUT)
            .with_connection_timeout(SERVER_TIMEOUT)
            .with_fail_eagerly();
        let mut acls = Acls::anyone_all();
        if let Some(Login { user, password }) = &self.server.login {
            connector = connector.with_auth("digest", format!("{user}:{password}").as_bytes());
            acls = Acls::creator_all();
        }
        // The servers are tried in turn, and all but the last may be silent.
        let others = hosts.matches(',').count() as u32;
        let client = within(REQUEST_TIMEOUT + SERVER_TIMEOUT * others, connector.connect(hosts))?;
        let mut session = Session { client, nodes: Vec::new() };
        let (started, mut pause) = (Instant::now(), POLL);
        loop {
            let taken = within(REQUEST_TIMEOUT, async {
                match session.take(&nodes, acls).await {
                    Err(ZkError::NoNode) => {
                        session
                            .client
                            .mkdir(&nodes.folder, &CreateMode::Persistent.with_acls(acls))
                            .await?;
                        session.take(&nodes, acls).await
                    }
                    taken => taken,
                }
            })?;
            if taken || started.elapsed() >= patience {
                return Ok(taken.then_some(session));
            }
            std::thread::sleep(pause.min(patience.saturating_sub(started.elapsed())));
            pause = LONGEST_POLL.min(pause + POLL);
        }
    }
}

impl Locks for ZooKeeperLocks {
    fn acquire(
        &self,
        names: &BTreeSet<String>,
        patience: Duration,
    ) -> Result<Option<Box<dyn Held>>> {
        match self.try_acquire(names, patience) {
            Ok(session) => Ok(session.map(|session| Box::new(session) as Box<dyn Held>)),
            Err(source) => {
                Err(Error::Io { file: format!("ZooKeeper at {}", self.server.connect), source })
            }
        }
    }
}
