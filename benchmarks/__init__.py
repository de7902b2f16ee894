"""Speed, memory and reliability, each figure beside its target. Run `scripts/benchmark`."""
