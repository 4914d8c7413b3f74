//! How to reach an HDFS, from Hadoop's settings.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use hdfs_native::{ClientBuilder, WriteOptions};
use serde::{Deserialize, Serialize};

const AUTHENTICATION: &str = "hadoop.security.authentication";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct HdfsCluster {
    /// `host:port`, or a name service.
    pub authority: String,
    /// Who to act as. Under Kerberos, only for a proxy user.
    pub user: Option<String>,
    /// A principal and its keytab. A host without that file uses its tokens or ticket cache.
    pub keytab: Option<(String, String)>,
    /// Hadoop's, with variables expanded and numbers plain.
    pub settings: BTreeMap<String, String>,
}

/// How often to try a NameNode call, and how long to wait in between.
pub(super) struct Retries {
    pub(super) most: u64,
    first_pause: u64,
    longest_pause: u64,
}

impl Retries {
    pub(super) fn pause(&self, failures: u64) -> Duration {
        Duration::from_millis(
            self.first_pause.saturating_mul(1 << failures.min(20)).min(self.longest_pause),
        )
    }
}

impl HdfsCluster {
    fn number(&self, name: &str) -> Option<u64> {
        self.settings.get(name)?.parse().ok()
    }

    pub(super) fn flag(&self, name: &str) -> Option<bool> {
        self.settings.get(name)?.to_lowercase().parse().ok()
    }

    fn namenodes_key(&self) -> String {
        format!("dfs.ha.namenodes.{}", self.authority)
    }

    fn address_key(&self, namenode: &str) -> String {
        format!("dfs.namenode.rpc-address.{}.{namenode}", self.authority)
    }

    pub(super) fn is_service(&self) -> bool {
        self.settings.contains_key(&self.namenodes_key())
    }

    pub(super) fn is_secure(&self) -> bool {
        self.settings.get(AUTHENTICATION).is_some_and(|kind| !kind.eq_ignore_ascii_case("simple"))
    }

    /// The `host:port` of each NameNode that the settings name.
    pub(super) fn listed_namenodes(&self) -> Vec<&str> {
        let Some(ids) = self.settings.get(&self.namenodes_key()) else {
            // Hadoop ignores a user before the host.
            return self.authority.rsplit('@').take(1).collect();
        };
        let address = |id: &str| self.settings.get(&self.address_key(id.trim()));
        ids.split(',').filter_map(address).map(String::as_str).collect()
    }

    /// The setting by which each listed host stands for all the NameNodes that its name resolves to.
    pub(super) fn resolve_key(&self) -> String {
        format!("dfs.client.failover.resolve-needed.{}", self.authority)
    }

    /// The same settings as Hadoop's client obeys, with its defaults.
    pub(super) fn retries(&self) -> Retries {
        if self.is_service() {
            return Retries {
                most: self.number("dfs.client.failover.max.attempts").unwrap_or(15),
                first_pause: self.number("dfs.client.failover.sleep.base.millis").unwrap_or(500),
                longest_pause: self
                    .number("dfs.client.failover.sleep.max.millis")
                    .unwrap_or(15_000),
            };
        }
        let pause = self.number("ipc.client.connect.retry.interval").unwrap_or(1000);
        Retries {
            most: self.number("ipc.client.connect.max.retries").unwrap_or(10),
            first_pause: pause,
            longest_pause: pause,
        }
    }

    /// Hadoop's 0 means none, which would let a query hang for ever.
    fn timeout(&self, name: &str, default: u64) -> Duration {
        Duration::from_millis(self.number(name).filter(|&millis| millis > 0).unwrap_or(default))
    }

    pub(super) fn connect_timeout(&self) -> Duration {
        self.timeout("ipc.client.connect.timeout", 20_000)
    }

    /// For one call to a NameNode.
    pub(super) fn call_timeout(&self) -> Duration {
        self.timeout("ipc.client.rpc-timeout.ms", 120_000)
    }

    /// For one read or write, which may call the NameNode and wait for three DataNodes in turn.
    pub(super) fn transfer_timeout(&self) -> Duration {
        self.call_timeout() + 3 * self.timeout("dfs.client.socket-timeout", 60_000)
    }

    pub(super) fn umask(&self) -> u32 {
        self.number("fs.permissions.umask-mode").unwrap_or(0o022) as u32
    }

    /// All but the permission, which depends on the folder.
    pub(super) fn write_options(&self) -> WriteOptions {
        WriteOptions {
            block_size: self.number("dfs.blocksize"),
            replication: self.number("dfs.replication").and_then(|n| n.try_into().ok()),
            ..WriteOptions::default()
        }
    }

    /// A client that calls the NameNodes at these addresses, in this order.
    pub(super) fn client(&self, namenodes: &[String]) -> ClientBuilder {
        let mut settings = self.settings.clone();
        let ids: Vec<String> = (0..namenodes.len()).map(|id| id.to_string()).collect();
        settings.insert(self.namenodes_key(), ids.join(","));
        settings.extend(ids.iter().map(|id| self.address_key(id)).zip(namenodes.to_vec()));
        settings.remove(&self.resolve_key());
        if !self.is_secure() {
            // The library would take `SIMPLE` for Kerberos.
            settings.remove(AUTHENTICATION);
        }
        // The library tries each NameNode once. Further rounds are ours, under a timeout.
        let failovers = namenodes.len().saturating_sub(1);
        settings.insert("dfs.client.failover.max.attempts".into(), failovers.to_string());
        // An observer may list stale snapshots, so no proxy provider is named: all goes to the active.
        settings.retain(|name, _| !name.starts_with("dfs.client.failover.proxy.provider"));

        let single = namenodes.first().filter(|_| !self.is_service());
        // Left to itself it would also read HADOOP_CONF_DIR, without expanding what it finds.
        let mut builder = ClientBuilder::new()
            .with_url(format!("hdfs://{}", single.unwrap_or(&self.authority)))
            .with_config_dir("/dev/null")
            .with_config(settings);
        if let Some(user) = &self.user {
            builder = builder.with_user(user);
        }
        match &self.keytab {
            Some((principal, file)) if Path::new(file).is_file() => {
                builder.with_kerberos_principal(principal).with_kerberos_keytab(file)
            }
            _ => builder,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fuzzer::fuzz;

    /// No client is built, so no server is asked.
    #[test]
    fn fuzz_settings() {
        let settings = json!({
            "dfs.ha.namenodes.ours": "one, two",
            "dfs.namenode.rpc-address.ours.one": "host:8020",
            "dfs.client.failover.max.attempts": "15",
            "dfs.client.failover.sleep.base.millis": "500",
            "dfs.client.failover.sleep.max.millis": "15000",
            "dfs.client.failover.proxy.provider.ours": "a.Class",
            "ipc.client.connect.retry.interval": "1000",
            "ipc.client.connect.max.retries": "10",
            "ipc.client.rpc-timeout.ms": "0",
            "dfs.client.socket-timeout": "60000",
            "fs.permissions.umask-mode": "18",
            "dfs.blocksize": "134217728",
            "dfs.replication": "3",
        });
        let sound = json!({"authority": "ours", "user": "me", "settings": settings});
        fuzz(3000, |mutator| {
            let parsed = serde_json::from_slice::<HdfsCluster>(&mutator.json_text(&sound));
            let Ok(cluster) = parsed else { return false };
            let retries = cluster.retries();
            assert!(retries.pause(0) <= retries.pause(retries.most));
            assert!(Duration::ZERO < cluster.call_timeout());
            assert!(cluster.call_timeout() < cluster.transfer_timeout());
            let listed = cluster.listed_namenodes().into_iter().map(String::from);
            drop((cluster.write_options(), cluster.client(&listed.collect::<Vec<_>>())));
            true
        });
    }
}
