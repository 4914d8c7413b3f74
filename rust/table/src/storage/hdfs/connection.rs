//! A client of one HDFS, with the timeouts and retries that the library leaves to its callers.

use std::io::{self, ErrorKind};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Weak};
use std::time::Duration;

use hdfs_native::Client;
use parking_lot::Mutex;

use super::failure::{PASSING, may_pass, no_answer, to_io};
use super::{HdfsCluster, namenodes};
use crate::runtime::runtime;

/// A timeout takes so much longer than a refused connection that it counts as this many failures.
pub(super) const TIMEOUT_WEIGHT: u64 = 5;

#[derive(Default)]
pub(super) struct Connection {
    pub(super) cluster: HdfsCluster,
    /// Set once the NameNode has said that they are turned off.
    pub(super) lacks_acls: AtomicBool,
    current: Mutex<Current>,
}

#[derive(Clone, Default)]
struct Current {
    generation: usize,
    client: Option<Client>,
}

impl Connection {
    /// Tables on one cluster share a connection. It is made at the first call.
    pub(super) fn to(cluster: &HdfsCluster) -> Arc<Self> {
        static OPEN: Mutex<Vec<Weak<Connection>>> = Mutex::new(Vec::new());
        let mut open = OPEN.lock();
        open.retain(|connection| connection.strong_count() > 0);
        let known =
            open.iter().filter_map(Weak::upgrade).find(|connection| connection.cluster == *cluster);
        known.unwrap_or_else(|| {
            let connection = Arc::new(Self { cluster: cluster.clone(), ..Self::default() });
            open.push(Arc::downgrade(&connection));
            connection
        })
    }

    /// Calls a NameNode until it answers. `call` must be safe to repeat.
    pub(super) fn call<T>(
        &self,
        mut call: impl AsyncFnMut(&Client) -> hdfs_native::Result<T>,
    ) -> io::Result<T> {
        let (retries, mut failures, mut round) = (self.cluster.retries(), 0, 0);
        loop {
            let current = self.current.lock().clone();
            let client = current.client.map_or_else(|| self.connect(current.generation, round), Ok);
            let timeout = self.cluster.call_timeout();
            let error = match client.and_then(|client| within(timeout, call(&client))) {
                Err(error) if may_pass(&error) => error,
                answer => return answer,
            };
            // The active NameNode may be one that this client has left out.
            self.replace(current.generation);
            let pause = retries.pause(failures);
            failures += if error.kind() == ErrorKind::TimedOut { TIMEOUT_WEIGHT } else { 1 };
            round += 1;
            if failures > retries.most {
                let namenode = &self.cluster.authority;
                return Err(io::Error::other(format!(
                    "gave up on the NameNode of {namenode}: {error}"
                )));
            }
            std::thread::sleep(pause);
        }
    }

    /// Moves data once. What to do about a failure is up to the caller.
    pub(super) fn transfer<T>(
        &self,
        work: impl Future<Output = hdfs_native::Result<T>>,
    ) -> io::Result<T> {
        // The library's repair of a broken pipeline can panic.
        catch_unwind(AssertUnwindSafe(|| within(self.cluster.transfer_timeout(), work)))
            .unwrap_or_else(|_| Err(io::Error::new(PASSING, "the HDFS client panicked")))
    }

    /// Each `generation` starts at another NameNode, which leaves behind one whose calls hang.
    /// No lock is held meanwhile, or threads would wait out their timeouts one after another.
    fn connect(&self, generation: usize, round: u32) -> io::Result<Client> {
        let mut namenodes = namenodes::answering(&self.cluster, round)?;
        let first = generation % namenodes.len();
        namenodes.rotate_left(first);
        let builder = self.cluster.client(&namenodes).with_io_runtime(runtime()?.handle().clone());
        let client = builder.build().map_err(to_io)?;
        Ok(self.current.lock().client.get_or_insert(client).clone())
    }

    /// Of the threads that one client fails, only the first replaces it.
    fn replace(&self, generation: usize) {
        let mut current = self.current.lock();
        if current.generation == generation {
            *current = Current { generation: generation + 1, client: None };
        }
    }
}

fn within<T>(
    timeout: Duration,
    work: impl Future<Output = hdfs_native::Result<T>>,
) -> io::Result<T> {
    match runtime()?.block_on(async { tokio::time::timeout(timeout, work).await }) {
        Ok(outcome) => outcome.map_err(to_io),
        Err(_) => Err(no_answer(timeout)),
    }
}
