//! File locks as other file systems have them. This program's `flock` takes the place of the C
//! library's, and behaves by the name of the folder that the file is in.

use std::ffi::c_int;
use std::fs;

use super::*;

const NFS: &str = "as-on-nfs";
const NO_LOCKS: &str = "without-locks";

#[unsafe(no_mangle)]
extern "C" fn flock(file: c_int, operation: c_int) -> c_int {
    let path = fs::read_link(format!("/proc/self/fd/{file}")).unwrap();
    let is_in = |folder| path.iter().any(|name| name == folder);
    let wrong_access = if operation & libc::LOCK_EX != 0 { libc::O_RDONLY } else { libc::O_WRONLY };
    // SAFETY: these calls take only numbers, and `errno` is this thread's own.
    unsafe {
        *libc::__errno_location() = if is_in(NO_LOCKS) {
            libc::ENOLCK
        } else if is_in(NFS) && libc::fcntl(file, libc::F_GETFL) & libc::O_ACCMODE == wrong_access {
            libc::EBADF
        } else {
            return libc::syscall(libc::SYS_flock, file, operation) as c_int;
        };
    }
    -1
}

pub struct Nfs(TempDir);

impl Backend<dyn Locks> for Nfs {
    fn start() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn connect(&self, folder: &str) -> Box<dyn Locks> {
        Box::new(FileLocks::new(self.0.path().join(NFS).join(folder)))
    }
}

#[test]
fn a_dead_holders_list_is_removed_on_nfs() {
    let (nfs, names) = (Nfs::start(), BTreeSet::from(["a".to_owned()]));
    let list = nfs.0.path().join(NFS).join("t/dead.lock");
    fs::create_dir_all(list.parent().unwrap()).and_then(|()| fs::write(&list, "a\n")).unwrap();
    let refusal = fs::File::open(&list).unwrap().lock().unwrap_err();
    assert_eq!(refusal.raw_os_error(), Some(libc::EBADF), "the stand-in is not in use");
    assert!(nfs.connect("t").acquire(&names, Duration::ZERO).unwrap().is_some());
    assert!(!list.exists());
}

#[test]
fn a_file_system_without_locks_grants_everything() {
    let (folder, names) = (TempDir::new().unwrap(), BTreeSet::from(["a".to_owned()]));
    let locks = FileLocks::new(folder.path().join(NO_LOCKS));
    let held = [(); 2].map(|()| locks.acquire(&names, Duration::ZERO).unwrap());
    assert!(held.iter().all(Option::is_some));
}
