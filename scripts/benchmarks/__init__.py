"""Each module with a `main(data)` is a benchmark that `benchmark.py` runs."""
