//! The names of a table's files.
//!
//! Metadata holds ids, never paths, and an id is checked as it is parsed. So no stored value can
//! point a reader or the clean-up outside the table's folder.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Host;
use crate::storage::TEMPORARY;

pub(crate) const METADATA: &str = "_amoeba";
pub(crate) const SNAPSHOTS: &str = "_amoeba/snapshots";
pub(crate) const QUERIES: &str = "_amoeba/queries";
pub(crate) const LOCKS: &str = "_amoeba/locks";
pub(crate) const HOLDS: &str = "_amoeba/holds";

/// How many snapshots share a folder.
pub(crate) const SHELF_VERSIONS: u64 = 100;

pub(crate) fn shelf(number: u64) -> String {
    format!("{SNAPSHOTS}/{number:018}")
}

pub(crate) fn shelf_number(name: &str) -> Option<u64> {
    name.parse().ok().filter(|number| name == format!("{number:018}"))
}

pub(crate) fn snapshot(version: u64) -> String {
    format!("{}/{version:020}.json", shelf(version / SHELF_VERSIONS))
}

pub(crate) fn snapshot_version(name: &str) -> Option<u64> {
    name.strip_suffix(".json").filter(|digits| digits.len() == 20)?.parse().ok()
}

pub(crate) fn hold(version: u64, id: WriteId) -> String {
    format!("{HOLDS}/{version}.{id}")
}

pub(crate) fn parse_hold(name: &str) -> Option<(u64, WriteId)> {
    let (version, id) = name.split_once('.')?;
    Some((version.parse().ok()?, id.to_owned().try_into().ok()?))
}

/// A kind of file that writes make. Each write has a folder of its own in each area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Area {
    Data,
    Manifests,
    Samples,
    Staging,
    Pins,
}

impl Area {
    pub(crate) const ALL: [Self; 5] =
        [Self::Data, Self::Manifests, Self::Samples, Self::Staging, Self::Pins];

    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Data => "data",
            Self::Manifests => "_amoeba/manifests",
            Self::Samples => "_amoeba/samples",
            Self::Staging => "_amoeba/staging",
            Self::Pins => "_amoeba/pins",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Data => ".parquet",
            Self::Manifests | Self::Pins => ".json",
            Self::Samples => ".frames",
            Self::Staging => ".staged",
        }
    }

    pub(crate) fn folder_of(self, write: WriteId) -> String {
        format!("{}/{write}", self.folder())
    }

    pub(crate) fn path(self, file: FileId) -> String {
        format!("{}/{file}{}", self.folder(), self.extension())
    }

    /// The id of a file in a write's folder, or of the one it is a draft of, if Amoeba could have
    /// given it that name.
    pub(crate) fn parse(self, write: WriteId, name: &str) -> Option<FileId> {
        let (stem, rest) = name.split_once(self.extension())?;
        let is_ours = rest.is_empty() || rest.ends_with(TEMPORARY);
        FileId::try_from(format!("{write}/{stem}")).ok().filter(|_| is_ours)
    }
}

/// One attempt to change the table, and the id of its commit if it lands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct WriteId {
    /// Milliseconds since the epoch.
    pub(crate) started: i64,
    random: u64,
}

/// A file of a write. A bucket's data, manifest and sample share one id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FileId {
    pub(crate) write: WriteId,
    random: u64,
}

impl WriteId {
    pub(crate) fn new(host: &dyn Host) -> Self {
        Self { started: host.now().max(0), random: host.random() }
    }

    /// Every attempt of a task names its files afresh, so attempts never collide.
    pub(crate) fn new_file(self, host: &dyn Host) -> FileId {
        FileId { write: self, random: host.random() }
    }
}

impl fmt::Display for WriteId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:013}-{:016x}", self.started, self.random)
    }
}

impl fmt::Display for FileId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{:016x}", self.write, self.random)
    }
}

/// Accepts only the exact text that an id prints as.
fn parse_id<T: fmt::Display>(
    text: &str,
    separator: char,
    make: fn(&str, u64) -> Option<T>,
) -> Result<T, String> {
    text.rsplit_once(separator)
        .and_then(|(head, random)| make(head, u64::from_str_radix(random, 16).ok()?))
        .filter(|id| id.to_string() == text)
        .ok_or_else(|| format!("{text:?} is not an id"))
}

impl TryFrom<String> for WriteId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        parse_id(&text, '-', |started, random| {
            Some(Self { started: started.parse().ok()?, random })
        })
    }
}

impl TryFrom<String> for FileId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        parse_id(&text, '/', |write, random| {
            Some(Self { write: write.to_owned().try_into().ok()?, random })
        })
    }
}

impl From<WriteId> for String {
    fn from(id: WriteId) -> Self {
        id.to_string()
    }
}

impl From<FileId> for String {
    fn from(id: FileId) -> Self {
        id.to_string()
    }
}
