//! What an HDFS error means, and whether trying again could help.

use std::io::{self, ErrorKind};
use std::time::Duration;

use hdfs_native::HdfsError;

/// The kind of an error that may pass. The call may or may not have taken effect.
pub(super) const PASSING: ErrorKind = ErrorKind::ResourceBusy;

pub(super) fn may_pass(error: &io::Error) -> bool {
    matches!(error.kind(), PASSING | ErrorKind::TimedOut)
}

pub(super) fn no_answer(timeout: Duration) -> io::Error {
    io::Error::new(ErrorKind::TimedOut, format!("HDFS gave no answer in {timeout:?}"))
}

pub(super) fn to_io(error: HdfsError) -> io::Error {
    use HdfsError::*;
    let (kind, message) = match &error {
        RPCError(class, message) | FatalRPCError(class, message) => {
            let (class, message) = (class.rsplit('.').next().unwrap_or(class), summary(message));
            (kind_of_exception(class, &message), format!("{class}: {message}"))
        }
        AlreadyExists(message) => (ErrorKind::AlreadyExists, summary(message)),
        FileNotFound(_) => (ErrorKind::NotFound, error.to_string()),
        SASLError(_) | GSSAPIError(..) | NoSASLMechanism => {
            (ErrorKind::PermissionDenied, format!("cannot authenticate to HDFS: {error}"))
        }
        UnsupportedFeature(_) => (ErrorKind::Unsupported, error.to_string()),
        IOError(_) | DataTransferError(_) | ChecksumError | BlocksNotFound(_)
        | OperationFailed(_) | InternalError(_) => (PASSING, error.to_string()),
        _ => (ErrorKind::Other, error.to_string()),
    };
    io::Error::new(kind, message)
}

/// A server's message without its stack trace.
fn summary(message: &str) -> String {
    message.lines().take_while(|line| !line.starts_with('\t')).collect::<Vec<_>>().join(" ")
}

fn kind_of_exception(class: &str, message: &str) -> ErrorKind {
    match class {
        "FileNotFoundException" => ErrorKind::NotFound,
        "AccessControlException"
        | "AuthorizationException"
        | "SecretManager$InvalidToken"
        | "SaslException" => ErrorKind::PermissionDenied,
        "PathIsNotEmptyDirectoryException" => ErrorKind::DirectoryNotEmpty,
        "ParentNotDirectoryException" => ErrorKind::NotADirectory,
        // A NameNode that is starting leaves safe mode by itself. Otherwise it waits for an operator.
        "SafeModeException" if message.contains("safemode leave") => ErrorKind::ReadOnlyFilesystem,
        "StandbyException"
        | "ObserverRetryOnActiveException"
        | "SafeModeException"
        | "RetriableException"
        | "NotReplicatedYetException" => PASSING,
        _ if class.contains("Quota") => ErrorKind::QuotaExceeded,
        // As when the DataNodes have yet to find a NameNode that has just started.
        "IOException" if message.contains("could only be written to") => PASSING,
        _ => ErrorKind::Other,
    }
}
