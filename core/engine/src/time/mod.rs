//! Time: the integer timeline, its meaning, and the intervals that particles need.

mod clock;
mod present;
pub mod timeline;

pub use clock::Clock;
pub use present::Present;
pub use timeline::{Bin, END, Tick};
