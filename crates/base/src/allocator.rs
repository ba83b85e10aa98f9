//! The settings of the C library's allocator, without which no budget would hold.
#![allow(unsafe_code)] // The standard library has none of these calls.

use std::sync::{Mutex, PoisonError};

/// The free bytes that a thread's arena may keep for its next allocations.
#[cfg(target_env = "gnu")]
const KEPT_IN_ARENA: i32 = 4 << 20;

/// Whether [`return_memory_promptly`] has been called. The lock also keeps apart the threads that change its settings.
static IS_PROMPT: Mutex<bool> = Mutex::new(false);

/// Makes the allocator give large blocks back when they are freed, for the whole process. Left to
/// itself, glibc comes to keep up to 64 MiB for each thread, which no budget could count.
pub fn return_memory_promptly() {
    *IS_PROMPT.lock().unwrap_or_else(PoisonError::into_inner) = true;
    #[cfg(target_env = "gnu")]
    // SAFETY: these calls only set thresholds.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT_IN_ARENA);
    }
}

/// Keeps the allocator within a limit on address space, if there is one, for the whole process. glibc reserves
/// 64 MiB for each thread's arena, so under 1 GiB sixteen threads would leave nothing. Call it before threads start.
pub fn fit_address_space() {
    #[cfg(target_env = "gnu")]
    if let Some(limit) = crate::address_space() {
        const SPACE_PER_ARENA: u64 = 1 << 30;
        const MOST_ARENAS: u64 = 1024;
        let arenas = (limit / SPACE_PER_ARENA).clamp(1, MOST_ARENAS);
        // SAFETY: this call only sets a limit.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas as i32) };
    }
}

/// Gives freed memory back to the system.
pub fn trim_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: this touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Gives back what the arena of a thread that ends has kept, which [`trim_memory`] cannot reach. Many threads of one pass
/// would otherwise leave a few MiB each to the next, whose one worker may need the whole budget.
pub fn empty_own_arena() {
    // The lock is held, so that no other thread sets the threshold back too early.
    #[cfg(target_env = "gnu")]
    if let is_prompt = IS_PROMPT.lock().unwrap_or_else(PoisonError::into_inner)
        && *is_prompt
    {
        // glibc shortens an arena only when a block of 64 KiB or more is freed in it.
        const BLOCK: usize = 64 << 10;
        // SAFETY: these calls only set a threshold.
        unsafe {
            libc::mallopt(libc::M_TRIM_THRESHOLD, 0);
            drop(std::hint::black_box(Vec::<u8>::with_capacity(BLOCK)));
            libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT_IN_ARENA);
        }
    }
}
