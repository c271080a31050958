"""Speed, beside the peers. `python -m benchmarks.speed` measures all of it."""
