"""The mathematics: updates, step sizes, convergence conditions, scaling and residuals."""
