//! Kernels, baselines and Hawkes models for hawkery.
