//! CAPT (Turpin, Michael and Kumar): interchangeable robots fill a set of goals.

mod assignment;

pub use assignment::assign;
