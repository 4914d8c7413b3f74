//! The names of options: which are known, which nearly so, and which a table keeps.

use super::{Given, Properties};
use crate::{Error, Result};

const NAMES: [&str; 25] = [
    "adapt",
    "blockRows",
    "broadcastBytes",
    "bucketBytes",
    "drift",
    "hashBuckets",
    "hashBy",
    "hdfsReplication",
    "history",
    "mergeSchema",
    "planner",
    "redundancy",
    "replaceWhere",
    "replicas",
    "retentionHours",
    "taskMemory",
    "timestampAsOf",
    "txnAppId",
    "txnVersion",
    "versionAsOf",
    "weights",
    "workload",
    "zookeeper",
    "zookeeperPassword",
    "zookeeperUser",
];

/// These name columns, so they do not outlive the schema.
pub(crate) const COLUMN_OPTIONS: [&str; 4] = ["hashBuckets", "hashBy", "weights", "workload"];

pub(super) const LOGIN_OPTIONS: [&str; 2] = ["zookeeperUser", "zookeeperPassword"];

/// These make sense for one read or write alone. The engine acts on the first three.
pub(super) const CALL_OPTIONS: [&str; 5] =
    ["versionAsOf", "timestampAsOf", "replaceWhere", "txnAppId", "txnVersion"];

/// Amoeba's options among those typed, under their proper names. Spark passes others of its own.
pub(super) fn recognize(typed: &Properties) -> Result<Properties> {
    let mut known = Properties::new();
    for (name, value) in typed {
        let lower = name.to_lowercase();
        let distance = |known: &&str| strsim::damerau_levenshtein(&lower, &known.to_lowercase());
        let nearest = NAMES.into_iter().min_by_key(distance).unwrap_or_default();
        let problem = match distance(&nearest) {
            0 => {
                known.insert(nearest.into(), value.clone());
                continue;
            }
            // Two letters from a short name are too many other words.
            off @ (1 | 2) if off == 1 || nearest.len() > 7 => {
                format!("unknown option '{name}': did you mean {nearest}?")
            }
            _ => continue,
        };
        return Err(Error::Invalid(format!("{problem} (the options are {})", NAMES.join(", "))));
    }
    Ok(known)
}

pub(super) fn is_kept(name: &str) -> bool {
    !LOGIN_OPTIONS.contains(&name)
        && !CALL_OPTIONS.contains(&name)
        && !["history", "mergeSchema", "planner"].contains(&name)
}

/// The properties and the options of a call that its table keeps.
pub(crate) fn properties_of(given: &Given) -> Result<Properties> {
    let mut properties = Properties::new();
    for (name, value) in &given.properties {
        properties.insert(property_name(name)?, value.clone());
    }
    properties.extend(recognize(&given.call)?.into_iter().filter(|(name, _)| is_kept(name)));
    Ok(properties)
}

/// An option's proper name, or any other as it is.
pub(crate) fn property_name(typed: &str) -> Result<String> {
    match recognize(&[(typed.into(), String::new())].into())?.pop_first() {
        Some((name, _)) if !is_kept(&name) => {
            Err(Error::Invalid(format!("option {name} cannot be a property of a table")))
        }
        known => Ok(known.map_or(typed.into(), |(name, _)| name)),
    }
}

/// Refuses the options that only a read can have.
pub(crate) fn check_for_write(given: &Given) -> Result<()> {
    match recognize(&given.call)?.keys().find(|name| name.ends_with("AsOf")) {
        Some(name) => Err(Error::Invalid(format!(
            "option {name} is for reads: an earlier version can be restored, and not written to"
        ))),
        None => Ok(()),
    }
}
