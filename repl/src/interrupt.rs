//! Ctrl-C, as a flag that the solver polls.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// From the first call on, Ctrl-C sets this flag. If the flag is still set when it comes again, it ends the process.
pub fn flag() -> Arc<AtomicBool> {
    static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    let install = || {
        let flag = Arc::new(AtomicBool::new(false));
        let own = flag.clone();
        // Without a handler Ctrl-C simply ends the process.
        _ = ctrlc::set_handler(move || {
            if own.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
        flag
    };
    FLAG.get_or_init(install).clone()
}
