//! Master control, with each of the vehicle's states in the test's hands.

mod contact;
mod faults;
mod levels;
mod limits;
mod orders;
mod rig;
mod shapes;
mod stopping;
mod versions;
mod work;
