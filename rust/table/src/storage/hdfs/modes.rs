//! The permissions of new files and folders.
//!
//! A folder that the NameNode makes on the way to a file gets its parent's mode without the sticky
//! bit. And the library cannot send a mode both with and without the umask, as Hadoop's client does
//! for the sake of default ACLs. So the folder is looked at before each file is made.

use std::sync::atomic::Ordering;

use hdfs_native::acl::{AclEntryScope, AclStatus};
use hdfs_native::{Client, HdfsError, Result};

use super::HdfsStorage;
use super::connection::Connection;

const STICKY: u32 = 0o1000;
/// The owner can always enter a new folder and add to it.
const OWNER_ADDS: u32 = 0o300;

struct Access {
    mode: u32,
    has_default_acl: bool,
}

/// Makes the folders above a new file, and returns the mode to ask for it.
pub(super) async fn prepare(storage: &HdfsStorage, client: &Client, file: &str) -> Result<u32> {
    let (mut folder, mut missing) = (parent(file), Vec::new());
    let Access { mut mode, has_default_acl } = loop {
        match access(&storage.connection, client, folder).await {
            Err(error) if is_absent(&error) && folder != "/" => missing.push(folder),
            found => break found?,
        }
        folder = parent(folder);
    };
    let cluster = &storage.connection.cluster;
    let acl_decides = has_default_acl
        && cluster.flag("dfs.namenode.posix.acl.inheritance.enabled") != Some(false);
    let umask = if acl_decides { 0 } else { cluster.umask() };

    // A sticky folder above the table, such as /tmp, is open to all without meaning that what they
    // put there is. Any other shares its mode, so that a table can be shared through its folder.
    let is_above_table = folder.len() < storage.root.len();
    if acl_decides {
        mode = 0o777 | if is_above_table { 0 } else { mode & STICKY };
    } else if is_above_table && mode & STICKY != 0 {
        mode = 0o777 & !umask;
    }
    for folder in missing.into_iter().rev() {
        client.mkdirs(folder, mode & (STICKY | 0o777) | OWNER_ADDS, true).await?;
    }
    Ok(0o666 & !umask)
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/')
        .map(|(parent, _)| parent)
        .filter(|parent| !parent.is_empty())
        .unwrap_or("/")
}

async fn access(connection: &Connection, client: &Client, folder: &str) -> Result<Access> {
    if !connection.lacks_acls.load(Ordering::Relaxed) {
        match client.get_acl_status(folder).await {
            Err(HdfsError::RPCError(class, _)) if class.ends_with(".AclException") => {
                connection.lacks_acls.store(true, Ordering::Relaxed);
            }
            acl => {
                let AclStatus { permission, entries, .. } = acl?;
                let has_default_acl = entries.iter().any(|one| one.scope == AclEntryScope::Default);
                return Ok(Access { mode: permission.into(), has_default_acl });
            }
        }
    }
    let mode = client.get_file_info(folder).await?.permission.into();
    Ok(Access { mode, has_default_acl: false })
}

fn is_absent(error: &HdfsError) -> bool {
    matches!(error, HdfsError::FileNotFound(_))
        || matches!(error, HdfsError::RPCError(class, _) if class.ends_with(".FileNotFoundException"))
}
