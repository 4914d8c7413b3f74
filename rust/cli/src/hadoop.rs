//! Hadoop's settings, read from its files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use amoeba_table::{Error, Result};

pub(crate) type Settings = BTreeMap<String, String>;

/// As in Hadoop, which also stops a variable that names itself.
const MAX_SUBSTITUTIONS: usize = 20;

pub(crate) fn settings() -> Result<Settings> {
    let under_home = || Some(PathBuf::from(env::var_os("HADOOP_HOME")?).join("etc/hadoop"));
    let mut settings = Settings::new();
    if let Some(folder) = env::var_os("HADOOP_CONF_DIR").map(PathBuf::from).or_else(under_home) {
        for name in ["core-site.xml", "hdfs-site.xml"] {
            settings.extend(read_settings(&folder.join(name))?);
        }
    }
    Ok(all_expanded(&settings))
}

fn read_settings(file: &Path) -> Result<Settings> {
    let failed = |source| Error::Io { file: file.display().to_string(), source };
    match fs::read_to_string(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Settings::new()),
        text => text.and_then(|text| parse(&text)).map_err(failed),
    }
}

pub(crate) fn parse(text: &str) -> io::Result<Settings> {
    let document = roxmltree::Document::parse(text).map_err(io::Error::other)?;
    let setting = |property: roxmltree::Node| {
        let part =
            |tag| Some(property.children().find(|one| one.has_tag_name(tag))?.text()?.trim());
        Some((part("name")?.to_owned(), part("value")?.to_owned()))
    };
    Ok(document
        .descendants()
        .filter(|node| node.has_tag_name("property"))
        .filter_map(setting)
        .collect())
}

pub(crate) fn all_expanded(settings: &Settings) -> Settings {
    settings.iter().map(|(name, value)| (name.clone(), expanded(value, settings))).collect()
}

/// Replaces `${other.setting}` and `${env.NAME}`.
fn expanded(value: &str, settings: &Settings) -> String {
    let step = |value: &String| {
        let (before, rest) = value.split_once("${")?;
        let (name, after) = rest.split_once('}')?;
        let found = match name.strip_prefix("env.") {
            Some(name) => env::var(name).ok()?,
            None => settings.get(name)?.clone(),
        };
        Some(format!("{before}{found}{after}"))
    };
    std::iter::successors(Some(value.to_owned()), step)
        .take(MAX_SUBSTITUTIONS)
        .last()
        .unwrap_or_default()
}
