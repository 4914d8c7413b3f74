//! Looking inside a table, for people. Nothing here changes it.

mod files;
mod outline;
mod overview;
mod text;
mod verify;

pub use files::DataFile;
pub use outline::{Branch, Division, Outline};
pub use overview::{ColumnInfo, Commit, HashInfo, Info, LoggedQuery};
pub use text::size_text;
pub(crate) use verify::Damage;
pub use verify::Verified;
