//! Hadoop's settings, read from its files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::{env, fs, io};

use amoeba_table::{Error, Result};
use roxmltree::{Document, Node, ParsingOptions};

pub(crate) type Settings = BTreeMap<String, String>;

/// As in Hadoop, which also stops a variable that names itself.
const MAX_SUBSTITUTIONS: usize = 20;

/// The settings so far, and the names of those that no later one may change.
#[derive(Default)]
pub(crate) struct Sites {
    pub(crate) settings: Settings,
    finals: BTreeSet<String>,
}

pub(crate) fn settings() -> Result<Settings> {
    let under_home = || Some(PathBuf::from(env::var_os("HADOOP_HOME")?).join("etc/hadoop"));
    let mut sites = Sites::default();
    if let Some(folder) = env::var_os("HADOOP_CONF_DIR").map(PathBuf::from).or_else(under_home) {
        for file in ["core-site.xml", "hdfs-site.xml"].map(|name| folder.join(name)) {
            match fs::read(&file).and_then(|bytes| sites.add(&bytes)) {
                Err(source) if source.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::Io { file: file.display().to_string(), source });
                }
                _ => {}
            }
        }
    }
    Ok(all_expanded(&sites.settings))
}

impl Sites {
    /// Nothing that the file points to is fetched, so the use of an external entity is an error.
    pub(crate) fn add(&mut self, xml: &[u8]) -> io::Result<()> {
        // What is not UTF-8 is taken as Latin-1.
        let text = String::from_utf8(xml.to_vec())
            .unwrap_or_else(|_| xml.iter().copied().map(char::from).collect());
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let document = Document::parse_with_options(&text, options).map_err(io::Error::other)?;
        for property in document.descendants().filter(|node| node.has_tag_name("property")) {
            let Some(name) = part(property, "name").filter(|name| !self.finals.contains(name))
            else {
                continue;
            };
            if part(property, "final").is_some_and(|is_final| is_final == "true") {
                self.finals.insert(name.clone());
            }
            self.settings.extend(part(property, "value").map(|value| (name, value)));
        }
        Ok(())
    }
}

/// It may be an element, whose text a comment may split, or an attribute. An empty one is none.
fn part(property: Node, tag: &str) -> Option<String> {
    let text: String = match property.children().find(|child| child.has_tag_name(tag)) {
        Some(element) => {
            element.children().filter(Node::is_text).flat_map(|one| one.text()).collect()
        }
        None => property.attribute(tag)?.into(),
    };
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

pub(crate) fn all_expanded(settings: &Settings) -> Settings {
    settings.iter().map(|(name, value)| (name.clone(), expanded(value, settings))).collect()
}

/// Replaces `${other.setting}` and `${env.NAME}`, which may have a default after `-` or `:-`.
fn expanded(value: &str, settings: &Settings) -> String {
    let step = |value: &String| {
        let (before, rest) = value.split_once("${")?;
        let (name, after) = rest.split_once('}')?;
        let found = match name.strip_prefix("env.") {
            Some(variable) => from_environment(variable)?,
            None => settings.get(name)?.clone(),
        };
        Some(format!("{before}{found}{after}"))
    };
    std::iter::successors(Some(value.to_owned()), step)
        .take(MAX_SUBSTITUTIONS)
        .last()
        .unwrap_or_default()
}

fn from_environment(variable: &str) -> Option<String> {
    let Some((name, default)) = variable.split_once('-') else {
        return env::var(variable).ok();
    };
    let found = match name.strip_suffix(':') {
        Some(name) => env::var(name).ok().filter(|value| !value.is_empty()),
        None => env::var(name).ok(),
    };
    Some(found.unwrap_or_else(|| default.into()))
}
