//! COBRA's best response (Čáp, Vokřínek and Kleiner, 2015), for robots that may be late.

mod precedence;

pub use precedence::{Gate, Precedence};
