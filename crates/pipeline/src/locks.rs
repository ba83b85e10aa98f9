//! Locks on ranges of a file.
#![allow(unsafe_code)] // The standard library has none of these calls.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

// Locks of an open file, unlike those of a process, also keep apart two jobs in one program.
#[cfg(target_os = "linux")]
const LOCK_COMMANDS: [i32; 2] = [libc::F_OFD_SETLK, libc::F_OFD_GETLK];
#[cfg(not(target_os = "linux"))]
const LOCK_COMMANDS: [i32; 2] = [libc::F_SETLK, libc::F_GETLK];

fn lock_call(file: &File, command: i32, bytes: Range<usize>) -> io::Result<libc::flock> {
    // SAFETY: the structure is plain numbers, and is valid for the call on an open descriptor.
    unsafe {
        let mut lock: libc::flock = std::mem::zeroed();
        (lock.l_type, lock.l_start, lock.l_len) = (libc::F_WRLCK as _, bytes.start as _, bytes.len() as _);
        if libc::fcntl(file.as_raw_fd(), command, &mut lock) == 0 { Ok(lock) } else { Err(io::Error::last_os_error()) }
    }
}

/// Locks a range of a file until it is closed or the process dies. False if another holds any of it.
pub fn try_lock(file: &File, bytes: Range<usize>) -> io::Result<bool> {
    match lock_call(file, LOCK_COMMANDS[0], bytes) {
        Err(cause) if matches!(cause.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => Ok(false),
        other => other.map(|_| true),
    }
}

/// Whether anyone holds a lock on the file.
pub fn is_locked(file: &File) -> bool {
    lock_call(file, LOCK_COMMANDS[1], 0..0).is_ok_and(|lock| lock.l_type != libc::F_UNLCK as libc::c_short)
}
