"""Workloads, timing and scoring for the benchmarks. Only one adapter imports hawkery."""
