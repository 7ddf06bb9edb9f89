"""Benchmarks. Run ``python benchmarks/ --help``."""
