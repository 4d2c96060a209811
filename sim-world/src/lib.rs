//! Simulated bodies, the clearance verifier and the recorder.
