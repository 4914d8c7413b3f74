//! What a commit did, as its snapshot tells it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::TreeEntry;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Change {
    pub operation: Operation,
    pub files_added: u64,
    pub files_removed: u64,
    pub bytes_added: u64,
    pub bytes_removed: u64,
    pub detail: String,
}

impl Change {
    pub(crate) fn remove(&mut self, copy: &TreeEntry) {
        self.files_removed += copy.buckets;
        self.bytes_removed += copy.bytes;
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    #[default]
    Create,
    Append,
    Overwrite,
    Delete,
    Update,
    Merge,
    Restore,
    Alter,
    Adapt,
    Optimize,
    Compact,
    Repair,
    Vacuum,
}

impl Operation {
    /// Whether it only moves rows from one bucket to another.
    pub fn is_rewrite(self) -> bool {
        matches!(self, Self::Adapt | Self::Optimize | Self::Compact)
    }

    pub(crate) fn keeps_rows(self) -> bool {
        self.is_rewrite() || matches!(self, Self::Alter | Self::Repair | Self::Vacuum)
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(formatter)
    }
}
