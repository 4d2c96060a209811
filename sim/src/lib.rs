//! A whole Baton fleet in one process, in virtual time.
