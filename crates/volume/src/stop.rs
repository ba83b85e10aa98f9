//! Stops the opening of a volume. Headers are read on one thread, so the few functions that touch the disk ask that
//! thread's control, and no format has to pass it on.

use voxtile_base::{Control, Result};

scoped_tls::scoped_thread_local!(static CONTROL: Control);

/// Runs `open` under `control`. Formats pass over files that they cannot read, so after a stop no outcome is trusted.
pub fn during<T>(control: &Control, open: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = CONTROL.set(control, open);
    control.check().and(outcome)
}

/// Fails if a volume is being opened, and a stop has been asked for.
pub fn check() -> Result<()> {
    if CONTROL.is_set() { CONTROL.with(Control::check) } else { Ok(()) }
}

/// The control of the opening, for other threads.
pub fn control() -> Control {
    if CONTROL.is_set() { CONTROL.with(Control::clone) } else { Control::default() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ReadOptions, Volume, formats};
    use std::fs;
    use std::path::Path;
    use std::sync::atomic::Ordering::Relaxed;
    use std::time::{Duration, Instant};
    use voxtile_base::ErrorKind;

    const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/volumes/fixtures");

    #[test]
    fn a_stop_reaches_the_formats_and_ends_with_the_call() {
        let options = ReadOptions::default();
        let control = Control::default();
        control.stop_flag().store(true, Relaxed);
        for name in ["dicom-series", "palette.tif", "gzip.h5"] {
            let path = &Path::new(FIXTURES).join(name);
            let inner = CONTROL.set(&control, || formats::open(path, &options, &options));
            let volume = Volume::open(path, &options).unwrap();
            for stopped in [inner, Volume::open_until(path, &options, &control), volume.open_mask_until(path, &control)]
            {
                assert_eq!(stopped.err().unwrap().kind(), ErrorKind::Interrupted, "{name}");
            }
            assert!(volume.open_mask_until(path, &Control::default()).is_ok());
        }
    }

    #[test]
    fn a_long_scan_stops_midway() {
        let file = tempfile::Builder::new().suffix(".vti").tempfile().unwrap();
        fs::write(file.path(), "<VTKFile type=\"ImageData\">").unwrap();
        // A hole takes no disk, and minutes to search for the next tag.
        file.as_file().set_len(1 << 38).unwrap();
        let control = Control::default();
        let start = Instant::now();
        std::thread::scope(|scope| {
            let opening = scope.spawn(|| Volume::open_until(file.path(), &ReadOptions::default(), &control).err());
            std::thread::sleep(Duration::from_millis(100));
            control.stop_flag().store(true, Relaxed);
            assert_eq!(opening.join().unwrap().unwrap().kind(), ErrorKind::Interrupted);
        });
        assert!(start.elapsed() < Duration::from_secs(20));
    }
}
