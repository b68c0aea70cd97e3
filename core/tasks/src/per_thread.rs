//! Scratch space that each thread of the pool has to itself.

use parking_lot::{Mutex, MutexGuard};

/// Keeps two threads' values off one cache line.
#[repr(align(128))]
struct Slot<T>(Mutex<T>);

/// One value for each thread of the pool, and one that all other threads share.
pub struct PerThread<T>(Vec<Slot<T>>);

impl<T: Default> Default for PerThread<T> {
    fn default() -> Self {
        Self((0..=rayon::current_num_threads()).map(|_| Slot(Mutex::default())).collect())
    }
}

impl<T> PerThread<T> {
    /// This thread's value. Start no parallel work while holding it: the thread might come back for it.
    pub fn get(&self) -> MutexGuard<'_, T> {
        let shared = self.0.len() - 1;
        self.0[rayon::current_thread_index().map_or(shared, |index| index.min(shared))].0.lock()
    }

    /// All the values, in the order of the threads.
    pub fn iter(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().map(|slot| slot.0.lock())
    }
}
