//! Ctrl-C, SIGTERM and SIGHUP, as a flag that the solver polls.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::Duration;

use crate::output::unfinished;

/// What a shell makes of a process that SIGINT ended.
pub const STATUS: u8 = 130;
/// How long a command has to finish its files after SIGTERM. Slurm kills it outright after 30 s.
const GRACE: Duration = Duration::from_secs(20);

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Whether anything looks at the flag just now.
static IS_POLLED: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// From the first call on, a signal sets this flag. If the flag is still set when Ctrl-C comes, that ends the process.
pub fn flag() -> Arc<AtomicBool> {
    IS_POLLED.store(true, Ordering::SeqCst);
    listen();
    FLAG.clone()
}

/// Whether the process has been told to end, and not only to stop what it is doing.
pub fn is_ending() -> bool {
    IS_ENDING.load(Ordering::SeqCst)
}

/// Waits for the user. A signal meanwhile ends the process at once.
pub fn while_idle<T>(wait: impl FnOnce() -> T) -> T {
    let was_polled = IS_POLLED.swap(false, Ordering::SeqCst);
    let result = wait();
    IS_POLLED.store(was_polled, Ordering::SeqCst);
    result
}

/// From now on, a signal that ends the process leaves no unfinished files. Without a handler it simply ends it.
pub fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(install);
}

/// Returns only if the command is to wind up by itself. SIGTERM and SIGHUP often come twice, so that means nothing.
fn take(is_final: bool, end_at_once: impl FnOnce()) {
    IS_ENDING.fetch_or(is_final, Ordering::SeqCst);
    let (is_polled, is_repeated) = (IS_POLLED.load(Ordering::SeqCst), FLAG.swap(true, Ordering::SeqCst));
    if is_polled && is_final {
        std::thread::sleep(GRACE);
    } else if is_polled && !is_repeated {
        return;
    }
    unfinished::remove_all();
    if !is_polled {
        end_at_once();
    }
    std::process::exit(STATUS.into());
}

#[cfg(unix)]
fn install() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let wanted = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| signal == SIGINT || !is_ignored(signal));
    let (sender, receiver) = std::sync::mpsc::channel::<signal_hook::iterator::Signals>();
    let listener = std::thread::Builder::new().stack_size(256 << 10).spawn(move || {
        let Ok(mut signals) = receiver.recv() else { return };
        for signal in &mut signals {
            take(signal != SIGINT, || _ = signal_hook::low_level::emulate_default_handler(signal));
        }
    });
    // With no thread to hear them, the signals must keep their usual effect.
    if listener.is_ok()
        && let Ok(signals) = signal_hook::iterator::Signals::new(wanted)
    {
        _ = sender.send(signals);
    }
}

/// `nohup` leaves SIGHUP ignored, and so it must stay.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
    unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn install() {
    _ = ctrlc::set_handler(|| take(false, || {}));
}
