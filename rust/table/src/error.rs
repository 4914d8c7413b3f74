//! Errors, grouped by what the caller should do next.

use std::io;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Correct the input. Nothing was changed.
    #[error("{0}")]
    Invalid(String),
    #[error("there is no Amoeba table at {0}")]
    NoTable(String),
    #[error("{0} already exists")]
    TableExists(String),
    /// Another writer got there first. Nothing was changed; plan again.
    #[error("{0}")]
    Conflict(String),
    /// Go on as if it had succeeded. Nothing was changed.
    #[error("this transaction was committed before")]
    Repeated,
    /// Upgrade Amoeba.
    #[error("cannot read {file}: {cause}")]
    TooNew { file: String, cause: String },
    /// Restore the file.
    #[error("cannot read {file}: {cause}")]
    Unreadable { file: String, cause: String },
    #[error(
        "{0} is missing: it was deleted, or cleaned up since this query was planned. Run it on a new DataFrame"
    )]
    Missing(String),
    /// Mend the storage and try again.
    #[error("I/O on {file} failed: {source}")]
    Io { file: String, source: io::Error },
    /// Look in the table's history before trying again. No file was deleted.
    #[error("cannot tell whether commit {commit} became version {version}: {cause}")]
    UnknownOutcome { commit: String, version: u64, cause: String },
    /// Report a bug.
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    /// Whether the storage answered, and said no.
    pub(crate) fn is_refusal(&self) -> bool {
        use io::ErrorKind::*;
        matches!(self, Self::Io { source, .. }
            if matches!(source.kind(), PermissionDenied | QuotaExceeded | ReadOnlyFilesystem | StorageFull | Unsupported))
    }

    /// Whether another copy of the file's rows might still be read.
    pub(crate) fn is_loss(&self) -> bool {
        matches!(self, Self::Missing(_) | Self::Unreadable { .. } | Self::Io { .. })
    }

    /// Its message, for a file that should be there.
    pub fn as_damage(&self) -> String {
        match self {
            Self::Missing(file) => format!("{file} is missing"),
            error => error.to_string(),
        }
    }

    pub(crate) fn io(file: String, source: io::Error) -> Self {
        match source.kind() {
            io::ErrorKind::NotFound => Self::Missing(file),
            io::ErrorKind::UnexpectedEof => {
                Self::Unreadable { file, cause: "it is truncated".into() }
            }
            _ => Self::Io { file, source },
        }
    }
}

macro_rules! internal_errors {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(source: $source) -> Self {
                Self::Internal(source.to_string())
            }
        }
    )*};
}
internal_errors!(
    arrow_schema::ArrowError,
    parquet::errors::ParquetError,
    serde_json::Error,
    amoeba_layout::Mismatch
);
