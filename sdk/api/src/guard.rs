//! Catching panics, since none may cross the boundary.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use apus_abi::calls::Failure;

#[cfg(panic = "abort")]
compile_error!("a plugin reports its panics to Apus; take `panic = \"abort\"` out of its profile");

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
    static LOCATION: Cell<Option<String>> = const { Cell::new(None) };
}

/// Keeps the panics that are caught here off the terminal. Each library has a panic hook of its own.
fn silence_guarded_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |info| match IS_GUARDED.get() {
        true => LOCATION.set(info.location().map(|place| format!("{}:{}", place.file(), place.line()))),
        false => usual(info),
    }));
}

/// Stops the run from within a hook, loop or service, because of bad input. Apus adds the particle and the time to
/// the message, which should name the cause and the remedy.
#[cold]
pub fn refuse(message: impl std::fmt::Display) -> ! {
    panic::resume_unwind(Box::new(format!("{}{message}", Failure::REFUSAL)))
}

/// Turns a panic into its message and its place in the source.
pub(crate) fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static SILENCED: Once = Once::new();
    SILENCED.call_once(silence_guarded_panics);
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    outcome.map_err(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let message =
            owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic without a message");
        LOCATION.take().map_or(message.into(), |location| format!("{message} (at {location})"))
    })
}
