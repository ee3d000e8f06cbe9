"""The benchmarks that scripts/bench runs. Each measures tapcut and its peer in the same run."""
