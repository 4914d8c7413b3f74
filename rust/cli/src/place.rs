//! From a path as typed to a table's location.

use amoeba_table::storage::HdfsCluster;
use amoeba_table::{Error, Location, Result};

use crate::hadoop::{self, Settings};

const DEFAULT_PORT: &str = "8020";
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
    let authority = authority_of(name.trim_end_matches('/'), &settings)?;
    // The core takes it in decimal.
    let umask = settings.remove(UMASK).and_then(|octal| u32::from_str_radix(&octal, 8).ok());
    settings.extend(umask.map(|umask| (UMASK.into(), umask.to_string())));
    Ok(HdfsCluster { authority, settings, ..HdfsCluster::default() })
}

/// The name service or `host:port` that the authority of a URL stands for, as in `HdfsSettings.java`.
fn authority_of(name: &str, settings: &Settings) -> Result<String> {
    let setting = |prefix: &str, host: &str| settings.get(&format!("{prefix}.{host}"));
    let (host, port) =
        name.rsplit_once(':').map_or((name, None), |(host, port)| (host, Some(port)));
    if setting("dfs.ha.namenodes", host).is_some() {
        if port.is_none_or(|port| port == DEFAULT_PORT) {
            return Ok(host.into());
        }
        if setting("dfs.client.failover.proxy.provider", host).is_some() {
            return Err(Error::Invalid(format!(
                "hdfs://{name} has a port, but {host} is a name service: write hdfs://{host}"
            )));
        }
    }
    Ok(match (port, setting("dfs.namenode.rpc-address", host)) {
        (Some(_), _) => name.into(),
        (None, Some(address)) => address.clone(),
        (None, None) => format!("{host}:{DEFAULT_PORT}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzzer::fuzz;

    /// No client is made, so no server is asked.
    fn authority(xml: &[u8]) -> Option<String> {
        let mut sites = hadoop::Sites::default();
        sites.add(xml).ok()?;
        Some(cluster("", "hdfs:///t", hadoop::all_expanded(&sites.settings)).ok()?.authority)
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
            let prolog = "<?xml version='1.0'?><!DOCTYPE configuration [<!ENTITY a 'b'>]>";
            format!("{prolog}<configuration>{properties}</configuration>").into_bytes()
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
        assert!(hadoop::Sites::default().add(&b"<a>".repeat(100_000)).is_err());
    }

    #[test]
    fn entities_that_grow_without_end_are_an_error() {
        let entity = |n: u32| format!("<!ENTITY e{} '{}'>", n + 1, format!("&e{n};").repeat(10));
        let entities: String = (0..9).map(entity).collect();
        let xml = format!("<!DOCTYPE a [<!ENTITY e0 'text'>{entities}]><a>&e9;</a>");
        assert!(hadoop::Sites::default().add(xml.as_bytes()).is_err());
    }

    #[test]
    fn settings_are_read_in_each_form_that_hadoop_takes() {
        let element = |value: &str, more: &str| {
            format!("<property><name>fs.defaultFS</name><value>{value}</value>{more}</property>")
        };
        for properties in [
            "<property name='fs.defaultFS' value='hdfs://host:1'/>".to_owned(),
            element("hdfs://<!-- not this one -->host<![CDATA[:1]]>", ""),
            element("hdfs://host:1", "<final>true</final>") + &element("hdfs://other:2", ""),
            element("hdfs://other:2", "") + &element("hdfs://host:1", "") + &element("", ""),
            element("hdfs://${env.AMOEBA_UNSET:-host}:${env.AMOEBA_UNSET-1}", ""),
        ] {
            let xml = format!("<configuration>{properties}</configuration>");
            for start in [&b""[..], b"\xef\xbb\xbf", b"<!-- caf\xe9 -->"] {
                let found = authority(&[start, xml.as_bytes()].concat());
                assert_eq!(found.as_deref(), Some("host:1"), "{xml}");
            }
        }
    }
}
