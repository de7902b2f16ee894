"""Solvers for a player's local problem: its cost and set, plus a quadratic pull."""
