"""The test bench: benchmarks beside a peer."""
