//! Which addresses a new client should call.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;
use std::{env, fs};

use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::HdfsCluster;
use super::failure::may_pass;
use super::greeting::{Answer, greet};
use crate::runtime::runtime;

/// Once one NameNode has answered, the others get this much longer. It doubles each time that those
/// who answered prove not to be active.
const GRACE: Duration = Duration::from_millis(250);

const FALLBACK: &str = "ipc.client.fallback-to-simple-auth-allowed";

/// The NameNodes that answer and are as secure as the client, in the settings' order: one at least.
/// `round` counts the caller's earlier tries.
pub(super) fn answering(cluster: &HdfsCluster, round: u32) -> io::Result<Vec<String>> {
    let addresses = addresses(cluster);
    let grace = cluster.connect_timeout().min(GRACE * (1 << round.min(10)));
    let (mut usable, mut failures) = (Vec::new(), Vec::new());
    for (index, answer) in runtime()?.block_on(greet_all(cluster, &addresses, grace)) {
        let address = &addresses[index];
        match answer.and_then(|answer| check_security(cluster, answer)) {
            Ok(answer) if cluster.is_secure() && !cluster.is_service() => {
                usable.push(as_in_token(address, answer.from));
            }
            Ok(_) => usable.push(address.clone()),
            Err(error) => {
                failures.push(io::Error::new(error.kind(), format!("{address}: {error}")))
            }
        }
    }
    if !usable.is_empty() {
        return Ok(usable);
    }
    // The most hopeful failure decides whether to try again.
    let Some(kind) = failures.iter().max_by_key(|error| may_pass(error)).map(io::Error::kind)
    else {
        let service = &cluster.authority;
        return Err(io::Error::other(format!(
            "no NameNode in dfs.ha.namenodes.{service} has a dfs.namenode.rpc-address.{service}.<id>"
        )));
    };
    let causes: Vec<String> = failures.iter().map(io::Error::to_string).collect();
    Err(io::Error::new(kind, causes.join("; ")))
}

fn addresses(cluster: &HdfsCluster) -> Vec<String> {
    let resolves = cluster.flag(&cluster.resolve_key()) == Some(true);
    let each = |listed: &str| match resolves.then(|| listed.to_socket_addrs()) {
        Some(Ok(found)) => found.map(|address| address.to_string()).collect(),
        // If the name does not resolve, its greeting says so.
        _ => vec![listed.to_owned()],
    };
    cluster.listed_namenodes().into_iter().flat_map(each).collect()
}

/// The outcomes that come in time, each with the index of its address, in order.
async fn greet_all(
    cluster: &HdfsCluster,
    addresses: &[String],
    grace: Duration,
) -> Vec<(usize, io::Result<Answer>)> {
    let (to_connect, to_answer) = (cluster.connect_timeout(), cluster.call_timeout());
    let mut greetings = JoinSet::new();
    for (index, address) in addresses.iter().cloned().enumerate() {
        greetings.spawn(async move { (index, greet(&address, to_connect, to_answer).await) });
    }
    let (mut outcomes, mut deadline) =
        (Vec::new(), Instant::now() + to_connect + to_answer + grace);
    while let Ok(Some(Ok((index, outcome)))) = timeout_at(deadline, greetings.join_next()).await {
        if outcome.is_ok() {
            deadline = deadline.min(Instant::now() + grace);
        }
        outcomes.push((index, outcome));
    }
    outcomes.sort_by_key(|&(index, _)| index);
    outcomes
}

fn check_security(cluster: &HdfsCluster, answer: Answer) -> io::Result<Answer> {
    if cluster.is_secure() && !answer.wants_kerberos && cluster.flag(FALLBACK) != Some(true) {
        return Err(io::Error::new(
            ErrorKind::PermissionDenied,
            format!(
                "this client uses Kerberos, and the NameNode asks for simple authentication. \
                 To allow that, set {FALLBACK} to true"
            ),
        ));
    }
    Ok(answer)
}

/// The library takes a delegation token only if its service is spelled as the address that it calls.
/// Hadoop spells it with the IP address or, if so configured, with the host's name in lower case.
fn as_in_token(address: &str, resolved: SocketAddr) -> String {
    let file = env::var_os("HADOOP_TOKEN_FILE_LOCATION");
    let tokens = file.and_then(|file| fs::read(file).ok()).unwrap_or_default();
    // In both of the file's formats a short text follows its length.
    let is_named = |service: &String| {
        let field = [&[service.len() as u8], service.as_bytes()].concat();
        tokens.windows(field.len()).any(|window| window == field)
    };
    let spellings = [address.to_owned(), address.to_lowercase(), resolved.to_string()];
    spellings.into_iter().find(is_named).unwrap_or_else(|| address.to_owned())
}
