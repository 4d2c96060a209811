//! One robot's agent: protocol, ledger and driver.
