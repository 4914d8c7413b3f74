//! Options, and their precedence.

mod names;
mod values;

use std::collections::BTreeMap;

use amoeba_layout::ColumnId;
use serde::{Deserialize, Serialize};

use crate::locks::{Login, ZooKeeper};
use crate::schema::Schema;
use crate::{Error, Result, bounds};
use names::{CALL_OPTIONS, LOGIN_OPTIONS, is_kept, recognize};
pub(crate) use names::{COLUMN_OPTIONS, check_for_write, properties_of, property_name};
pub(crate) use values::weights_text;
use values::{is_connect_string, not_negative, size, weights, whole_number, within, workload};

pub type Properties = BTreeMap<String, String>;

/// How many times the share of all other columns together goes to one given to `partitionBy`.
const HINT_WEIGHT: f64 = 2.0;

/// Options as the user typed them.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Given {
    pub call: Properties,
    pub session: Properties,
    pub partition_by: Vec<String>,
    /// Those that a write gives the table. They need not be Amoeba's.
    pub properties: Properties,
    pub kept: Kept,
}

/// What an overwrite leaves of a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kept {
    /// It defines the table anew.
    Nothing,
    /// The rows bring their own columns.
    #[default]
    Properties,
    /// The properties too. The rows must fit the table, as those of an append must.
    Columns,
}

/// A write is skipped if its application has committed this version or a later one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transaction {
    pub application: String,
    pub version: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AdaptMode {
    Auto,
    Inline,
    Background,
    Off,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Options {
    pub adapt: AdaptMode,
    /// `None` to follow the table's size.
    #[serde(default, deserialize_with = "bounds::chosen_block_rows")]
    pub block_rows: Option<u64>,
    /// A join broadcasts the table if it reads no more of it than this.
    pub broadcast_bytes: u64,
    pub bucket_bytes: u64,
    /// `None` to estimate it.
    pub drift: Option<f64>,
    /// SQL for the engine to translate, or empty for no key. It comes only from the call or the session.
    pub hash_by: Option<String>,
    #[serde(default, deserialize_with = "bounds::parts")]
    pub hash_buckets: Option<u32>,
    /// For the data files of trees that have replicas.
    pub hdfs_replication: Option<u32>,
    pub merge_schema: bool,
    pub redundancy: f64,
    #[serde(deserialize_with = "bounds::replicas")]
    pub replicas: usize,
    /// The most that one tree with replicas holds. No option sets it.
    pub span_bytes: u64,
    pub retention_hours: f64,
    pub task_memory: u64,
    pub transaction: Option<Transaction>,
    pub weights: Vec<(String, f64)>,
    /// SQL for the engine to translate. It comes only from the call or the session: a table keeps
    /// the translation, so that nothing stored is ever given to a SQL engine.
    pub workload: Option<Vec<String>>,
    pub zookeeper: Option<ZooKeeper>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            adapt: AdaptMode::Auto,
            block_rows: None,
            broadcast_bytes: 0,
            bucket_bytes: 128 << 20,
            drift: None,
            hash_by: None,
            hash_buckets: None,
            hdfs_replication: None,
            merge_schema: false,
            redundancy: 0.0,
            replicas: 1,
            span_bytes: 2 << 30,
            retention_hours: 24.0,
            task_memory: 256 << 20,
            transaction: None,
            weights: Vec::new(),
            workload: None,
            zookeeper: None,
        }
    }
}

impl Options {
    /// The call's options win over the session's, and those over the table's properties.
    pub fn resolve(given: &Given, table: &Properties) -> Result<Self> {
        let mut options = Self::default();
        let mut stored = table.clone();
        stored.retain(|name, _| name != "workload" && is_kept(name));
        let mut typed = recognize(&given.session)?;
        if let Some(name) = CALL_OPTIONS.into_iter().find(|name| typed.contains_key(*name)) {
            return Err(Error::Invalid(format!(
                "option {name} is for one read or write, and cannot be set in the session"
            )));
        }
        typed.extend(properties_of(given)?);
        typed.extend(recognize(&given.call)?);
        options.transaction = transaction(&typed)?;
        options.hash_by = typed.get("hashBy").map(|text| text.trim().into());
        options.workload = typed.get("workload").map(|text| workload(text)).transpose()?;
        for (name, value) in
            stored.iter().filter(|(name, _)| !typed.contains_key(*name)).chain(&typed)
        {
            options.set(name, value.trim()).map_err(|accepted| {
                // Someone may have put a password in the connect string.
                let shown =
                    if name == "zookeeper" { "as given".into() } else { format!("'{value}'") };
                Error::Invalid(format!("option {name} cannot be {shown}: it takes {accepted}"))
            })?;
        }
        if let Some(zookeeper) = &mut options.zookeeper {
            zookeeper.login = login(&typed)?;
        }
        Ok(options)
    }

    /// The error says what is accepted.
    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "adapt" => {
                let mode = serde_json::from_value(value.to_lowercase().into());
                self.adapt = mode.map_err(|_| "auto, inline, background or off")?;
            }
            "blockRows" => self.block_rows = Some(whole_number(value, bounds::BLOCK_ROWS)?),
            "broadcastBytes" => {
                self.broadcast_bytes =
                    size(value, 0..=8 << 30).ok_or("a size from 0 to 8g, such as 64m")?;
            }
            "bucketBytes" => {
                self.bucket_bytes =
                    size(value, 1 << 10..=16 << 30).ok_or("a size from 1k to 16g, such as 128m")?;
            }
            "drift" if value.eq_ignore_ascii_case("auto") => self.drift = None,
            "drift" => {
                let accepted = "auto, or a share of a column's range from 0 to 1, such as 0.01";
                self.drift = Some(within(value, 0.0..=1.0).ok_or(accepted)?);
            }
            "hashBuckets" => self.hash_buckets = Some(whole_number(value, bounds::PARTS)?),
            "hdfsReplication" => self.hdfs_replication = Some(whole_number(value, 1..=512)?),
            "redundancy" => {
                let accepted = "a share of the table's size from 0 to 4, such as 0.2";
                self.redundancy = within(value, 0.0..=4.0).ok_or(accepted)?;
            }
            "replicas" => self.replicas = whole_number(value, bounds::REPLICAS)?,
            "mergeSchema" => {
                self.merge_schema = value.to_lowercase().parse().map_err(|_| "true or false")?;
            }
            "retentionHours" => {
                self.retention_hours = not_negative(value).ok_or("a number of hours, 0 or more")?
            }
            "taskMemory" => {
                self.task_memory =
                    size(value, 1 << 20..=2 << 30).ok_or("a size from 1m to 2g, such as 256m")?;
            }
            "weights" => {
                self.weights =
                    weights(value).ok_or("columns with numbers of 0 or more, as in a:12,b:4")?
            }
            "zookeeper" if value.is_empty() => self.zookeeper = None,
            "zookeeper" if is_connect_string(value) => {
                self.zookeeper = Some(ZooKeeper { connect: value.into(), login: None });
            }
            "zookeeper" => {
                return Err(
                    "host:port,host:port/chroot, with any login in zookeeperUser and zookeeperPassword".into(),
                );
            }
            // One that is read elsewhere, the user's own, or one that a later version wrote.
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn retention_millis(&self) -> i64 {
        (self.retention_hours * 3.6e6) as i64
    }

    /// The weights of the columns that the schema has. One that is stated wins over a hint.
    pub(crate) fn weights_by_id(
        &self,
        schema: &Schema,
        hints: &[ColumnId],
    ) -> BTreeMap<ColumnId, f64> {
        let hinted = hints.iter().map(|&id| (id, HINT_WEIGHT * schema.columns().count() as f64));
        let stated = self.weights.iter();
        hinted
            .chain(stated.filter_map(|(name, weight)| Some((schema.find(name)?.id, *weight))))
            .collect()
    }

    pub(crate) fn check_weights(&self, schema: &Schema) -> Result<()> {
        for (name, weight) in &self.weights {
            let problem = match schema.find(name) {
                None => "the table does not have".into(),
                Some(field) if *weight > 0.0 && !field.kind.is_ordered() => {
                    format!("cannot be cut, being of type {}", field.kind)
                }
                Some(_) => continue,
            };
            return Err(Error::Invalid(format!(
                "option weights names column {name}, which {problem}"
            )));
        }
        Ok(())
    }
}

fn transaction(typed: &Properties) -> Result<Option<Transaction>> {
    let version = typed.get("txnVersion").map(|version| version.trim().parse());
    match (typed.get("txnAppId").cloned(), version) {
        (None, None) => Ok(None),
        (Some(application), Some(Ok(version))) => Ok(Some(Transaction { application, version })),
        _ => Err(Error::Invalid(
            "options txnAppId and txnVersion go together, and txnVersion takes a whole number"
                .into(),
        )),
    }
}

/// Whoever can write to a table could name any server in it, so a login is sent only to one that
/// the user named.
fn login(typed: &Properties) -> Result<Option<Login>> {
    match LOGIN_OPTIONS.map(|name| typed.get(name).cloned()) {
        [None, None] => Ok(None),
        [Some(user), Some(password)] if typed.contains_key("zookeeper") => Ok(Some(Login { user, password })),
        _ => Err(Error::Invalid(
            "options zookeeperUser and zookeeperPassword go together, and with zookeeper given in the call or \
             the session: a login is not sent to a server that only the table names"
                .into(),
        )),
    }
}
