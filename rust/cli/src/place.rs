//! From a path as typed to a table's location.

use amoeba_table::storage::HdfsCluster;
use amoeba_table::{Error, Location, Result};

use crate::hadoop::{self, Settings};

const DEFAULT_PORT: u16 = 8020;
const UMASK: &str = "fs.permissions.umask-mode";

/// A path with no scheme is local, whatever `fs.defaultFS` says.
pub(crate) fn locate(typed: &str) -> Result<Location> {
    let is_scheme = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric());
    let Some((scheme, rest)) = typed.split_once(":/").filter(|(scheme, _)| is_scheme(scheme))
    else {
        let path = std::path::absolute(typed)
            .map_err(|source| Error::Io { file: typed.into(), source })?;
        return Location::resolve("file", &path.to_string_lossy(), None);
    };
    let (authority, path) = match rest.strip_prefix('/') {
        Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
        None => ("", rest),
    };
    let cluster = match scheme.to_lowercase().as_str() {
        "hdfs" => Some(cluster(authority, typed, hadoop::settings()?)?),
        "file" if !authority.is_empty() => {
            return Err(Error::Invalid(format!("{typed} names a host: write file:///folder")));
        }
        _ => None,
    };
    Location::resolve(scheme, &format!("/{}", path.trim_end_matches('/')), cluster)
}

fn cluster(authority: &str, typed: &str, mut settings: Settings) -> Result<HdfsCluster> {
    let default = settings.get("fs.defaultFS").and_then(|url| url.strip_prefix("hdfs://"));
    let Some(name) = Some(authority).filter(|name| !name.is_empty()).or(default) else {
        return Err(Error::Invalid(format!(
            "{typed} names no NameNode, and neither does fs.defaultFS"
        )));
    };
    let name = name.trim_end_matches('/');
    let authority = match settings.get(&format!("dfs.namenode.rpc-address.{name}")) {
        _ if name.contains(':') || settings.contains_key(&format!("dfs.ha.namenodes.{name}")) => {
            name.into()
        }
        Some(address) => address.clone(),
        None => format!("{name}:{DEFAULT_PORT}"),
    };
    // The core takes it in decimal.
    let umask = settings.remove(UMASK).and_then(|octal| u32::from_str_radix(&octal, 8).ok());
    settings.extend(umask.map(|umask| (UMASK.into(), umask.to_string())));
    Ok(HdfsCluster { authority, settings, ..HdfsCluster::default() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzzer::fuzz;

    /// No client is made, so no server is asked.
    fn authority(xml: &[u8]) -> Option<String> {
        let settings = hadoop::parse(str::from_utf8(xml).ok()?).ok()?;
        Some(cluster("", "hdfs:///t", hadoop::all_expanded(&settings)).ok()?.authority)
    }

    #[test]
    fn fuzz_hadoops_files() {
        let sound = [
            ("fs.defaultFS", "hdfs://${service}/"),
            ("service", "ours"),
            ("dfs.namenode.rpc-address.ours", "host:9000"),
            ("endless", "${endless}${endless}&amp;"),
            (UMASK, "027"),
        ];
        let xml = |settings: &[(String, String)]| {
            let property = |(name, value): &(String, String)| {
                format!("<property><name>{name}</name><value>{value}</value></property><!-- -->")
            };
            let properties: String = settings.iter().map(property).collect();
            format!("<?xml version='1.0'?><configuration>{properties}</configuration>").into_bytes()
        };
        let sound = sound.map(|(name, value)| (name.to_owned(), value.to_owned()));
        assert_eq!(authority(&xml(&sound)).unwrap(), "host:9000");
        fuzz(2000, |mutator| {
            let (mut settings, mut bytes) = (sound.clone(), xml(&sound));
            if mutator.one_in(2) {
                let at = mutator.below(settings.len());
                mutator.text(&mut settings[at].1);
                bytes = xml(&settings);
            } else {
                mutator.bytes(&mut bytes);
            }
            authority(&bytes).is_some()
        });
    }

    #[test]
    fn elements_nested_without_end_are_an_error() {
        assert!(hadoop::parse(&"<a>".repeat(100_000)).is_err());
    }
}
