//! Vector arithmetic, jets and small solvers for hawkery.
