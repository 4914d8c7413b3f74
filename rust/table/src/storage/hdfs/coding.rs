//! Creating a file only where the library can write its erasure coding.
//!
//! The library computes Reed-Solomon parity under every policy, so HDFS would rebuild a lost block
//! of another codec wrongly. It also drops the part of a cell that does not fit in a block.
//!
//! It has no call that tells a file's policy, but it logs the NameNode's reply to `create`, which
//! does. So this module is the logger of the Rust code, and keeps that one message. If the message
//! is missing or has changed, every write is refused.

use std::cell::RefCell;
use std::sync::Once;

use hdfs_native::file::FileWriter;
use hdfs_native::{Client, HdfsError, Result, WriteOptions};

/// The cells of Hadoop's built-in policies.
const USUAL_CELL_BYTES: u64 = 1 << 20;

tokio::task_local! {
    static REPLY: RefCell<String>;
}

struct Listener;

impl log::Log for Listener {
    fn enabled(&self, message: &log::Metadata) -> bool {
        message.target() == "hdfs_native::hdfs::protocol"
    }

    fn log(&self, message: &log::Record) {
        if self.enabled(message.metadata()) {
            let _ = REPLY.try_with(|reply| {
                let text = message.args().to_string();
                if text.starts_with("create response:") {
                    reply.replace(text);
                }
            });
        }
    }

    fn flush(&self) {}
}

#[derive(Debug, PartialEq)]
enum Coding {
    Sound,
    NeedsBlocks(u64),
    /// With the policy's name.
    Unsound(String),
}

pub(super) enum Created {
    Ready(Box<FileWriter>),
    /// The file must stay empty. One with blocks of this size, which hold whole cells, would do.
    NeedsBlocks(u64),
}

pub(super) async fn create(client: &Client, path: &str, options: &WriteOptions) -> Result<Created> {
    static LISTEN: Once = Once::new();
    LISTEN.call_once(|| {
        if log::set_logger(&Listener).is_ok() {
            log::set_max_level(log::LevelFilter::Debug);
        }
    });
    let created = REPLY.scope(RefCell::default(), async {
        client.create(path, options).await.map(|writer| (writer, REPLY.with(RefCell::take)))
    });
    let (writer, reply) = created.await?;
    let cause = match coding_in(&reply) {
        Some(Coding::Sound) => return Ok(Created::Ready(Box::new(writer))),
        Some(Coding::NeedsBlocks(bytes)) => return Ok(Created::NeedsBlocks(bytes)),
        Some(Coding::Unsound(policy)) => format!(
            "Amoeba cannot write under the erasure coding policy {policy}. Give the table's \
             folder an RS policy, or none with `hdfs ec -setPolicy -replicate`"
        ),
        None => "cannot tell how HDFS would code this file".into(),
    };
    // Clean-up takes it later if this fails.
    let _ = client.delete(path, false).await;
    Err(HdfsError::UnsupportedFeature(cause))
}

/// A built-in policy comes as its id alone, and any other with its name, codec and cell size.
fn coding_in(reply: &str) -> Option<Coding> {
    let (file, policy) = reply.rsplit_once(" ec_policy: ")?;
    if policy.starts_with("None") {
        return Some(Coding::Sound);
    }
    let cell_bytes = match (field(policy, "codec_name"), field(policy, "id")?) {
        (None, "1" | "2" | "5") => USUAL_CELL_BYTES,
        (None, "3") => return Some(Coding::Unsound("RS-LEGACY-6-3-1024k".into())),
        (None, "4") => return Some(Coding::Unsound("XOR-2-1-1024k".into())),
        (None, id) => return Some(Coding::Unsound(format!("number {id}"))),
        (Some("rs"), _) => field(policy, "cell_size")?.parse().ok()?,
        (Some(_), _) => return Some(Coding::Unsound(field(policy, "name")?.into())),
    };
    let block_bytes: u64 = field(file, "blocksize")?.parse().ok()?;
    let whole = block_bytes.checked_next_multiple_of(cell_bytes)?;
    Some(if whole == block_bytes { Coding::Sound } else { Coding::NeedsBlocks(whole) })
}

/// A number or a word in a struct's `Debug` text, without any `Some` and quotes around it.
fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = text.split_once(&format!(" {name}: "))?;
    rest.trim_start_matches("Some(").trim_start_matches('"').split(['"', ')', ',', ' ']).next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_that_is_not_understood_is_never_sound() {
        for reply in ["", "create response: { policy: None }", "{ ec_policy: Some({ number: 1 }) }"]
        {
            assert_eq!(coding_in(reply), None, "{reply}");
        }
        let unknown = "{ blocksize: Some(1048576), ec_policy: Some({ schema: None, id: 6 }) }";
        assert_eq!(coding_in(unknown), Some(Coding::Unsound("number 6".into())));
    }
}
