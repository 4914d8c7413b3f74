//! The backends that need the test cluster: the one that `AMOEBA_TEST_CLUSTER` names, or else the
//! one from `make cluster-up`.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::time::Duration;

use amoeba_table::locks::{Locks, Login, ZooKeeper, ZooKeeperLocks};
use amoeba_table::storage::{HdfsCluster, HdfsStorage, Storage};
use serde_json::Value;
use zookeeper_client::{Acls, Client, CreateMode};

use crate::{Backend, race};

fn endpoints() -> Value {
    let default = concat!(env!("CARGO_MANIFEST_DIR"), "/../../build/cluster/env.json");
    let path = std::env::var("AMOEBA_TEST_CLUSTER").unwrap_or(default.into());
    let text = std::fs::read(&path)
        .unwrap_or_else(|error| panic!("{path}: {error}: run `make cluster-up`"));
    serde_json::from_slice(&text).unwrap()
}

fn unique_folder() -> String {
    format!("/conformance-{:016x}", rand::random::<u64>())
}

pub struct Hdfs(HdfsCluster, String);

impl Backend<dyn Storage> for Hdfs {
    fn start() -> Self {
        let endpoints = endpoints();
        let cluster = HdfsCluster {
            authority: endpoints["hdfs"].as_str().unwrap().trim_start_matches("hdfs://").into(),
            settings: serde_json::from_value(endpoints["hadoop"].clone()).unwrap(),
            ..HdfsCluster::default()
        };
        Self(cluster, unique_folder())
    }

    fn connect(&self, folder: &str) -> Box<dyn Storage> {
        // Storages with equal settings would share a connection. The small blocks make files span them.
        let mut cluster = self.0.clone();
        cluster.settings.insert("client".into(), rand::random::<u64>().to_string());
        cluster.settings.insert("dfs.blocksize".into(), "65536".into());
        Box::new(HdfsStorage::new(&cluster, &format!("{}/{folder}", self.1)))
    }
}

/// A chroot that does not exist yet.
pub struct Chroot(String);

impl Chroot {
    fn connect_as(&self, login: Option<(&str, &str)>, table: &str) -> Box<dyn Locks> {
        let login =
            login.map(|(user, password)| Login { user: user.into(), password: password.into() });
        Box::new(ZooKeeperLocks::new(ZooKeeper { connect: self.0.clone(), login }, table))
    }
}

impl Backend<dyn Locks> for Chroot {
    fn start() -> Self {
        Self(format!("{}{}/locks", endpoints()["zookeeper"].as_str().unwrap(), unique_folder()))
    }

    fn connect(&self, folder: &str) -> Box<dyn Locks> {
        self.connect_as(None, folder)
    }
}

#[test]
fn chroots_do_not_share_locks() {
    let names = BTreeSet::from(["a".to_owned()]);
    let held = [Chroot::start(), Chroot::start()]
        .map(|chroot| chroot.connect("t").acquire(&names, Duration::ZERO).unwrap());
    assert!(held.iter().all(Option::is_some));
}

#[test]
fn locks_made_with_a_login_are_closed_to_others() {
    let (chroot, names) = (Chroot::start(), BTreeSet::from(["a".to_owned()]));
    let acquire = |login| chroot.connect_as(login, "t").acquire(&names, Duration::ZERO);
    let held = acquire(Some(("etl", "right secret"))).unwrap().unwrap();
    assert!(acquire(Some(("etl", "right secret"))).unwrap().is_none());
    drop(held);
    for login in [None, Some(("etl", "wrong secret"))] {
        let message = acquire(login).err().unwrap().to_string();
        assert!(message.contains("not authorized") && !message.contains("secret"), "{message}");
    }
    assert!(acquire(Some(("etl", "right secret"))).unwrap().is_some());
}

#[test]
fn a_long_chroot_takes_no_request_past_the_servers_limit() {
    let chroot = Chroot(format!("{}/{}", Chroot::start().0, "long".repeat(250)));
    let names = (0..2000).map(|number| number.to_string()).collect();
    assert!(chroot.connect("t").acquire(&names, Duration::ZERO).unwrap().is_some());
}

#[test]
fn silent_servers_are_left_for_one_that_answers() {
    let silent = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [one, other] = silent.each_ref().map(|server| server.local_addr().unwrap());
    let chroot = Chroot(format!("{one},{other},{}", Chroot::start().0));
    // Each tries the servers in an order that is drawn at random.
    race(12, |racer| {
        let names = BTreeSet::from([racer.to_string()]);
        assert!(chroot.connect("t").acquire(&names, Duration::ZERO).unwrap().is_some());
    });
}

/// The first release made one node for each name, however many, and knew of no other.
#[test]
fn locks_have_few_nodes_and_are_shared_with_the_first_release() {
    let (chroot, runtime) = (Chroot::start(), tokio::runtime::Runtime::new().unwrap());
    let (server, folder) = chroot.0.split_at(chroot.0.find('/').unwrap());
    let client = runtime.block_on(Client::connect(server)).unwrap();
    let node = |name| format!("{folder}/amoeba/{:08x}-{name}", crc32fast::hash(b"t"));
    let ephemeral = CreateMode::Ephemeral.with_acls(Acls::anyone_all());
    let take = |name| runtime.block_on(client.create(&node(name), &[], &ephemeral)).is_ok();
    let acquire = |count: u32| {
        let names = (0..count).map(|number| format!("{number:05}")).collect();
        chroot.connect("t").acquire(&names, Duration::ZERO).unwrap()
    };
    for (count, last) in [(32_768, "32767"), (10, "00009")] {
        let held = acquire(count).unwrap();
        let nodes = runtime.block_on(client.count_descendants_number(folder)).unwrap();
        assert!(nodes * node(last).len() < 500_000, "{nodes} nodes");
        assert!(!take("00000"));
        drop(held);
        assert!(take(last));
        assert!(acquire(count).is_none());
    }
}
