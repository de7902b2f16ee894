"""The central reference solver, the check of a result, and plots."""
