/* For LD_PRELOAD: files under a folder with one of these names behave as on another file system. */
#define _GNU_SOURCE
#include <errno.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
  if (strstr(to, "/fat/")) {
    errno = EPERM;
  } else if (strstr(to, "/fuse/")) {
    errno = ENOSYS;
  } else if (strstr(to, "/smb/")) {
    errno = EOPNOTSUPP;
  } else {
    return syscall(SYS_linkat, from_folder, from, to_folder, to, flags);
  }
  return -1;
}
