"""What the problem is: players, costs, sets, the graph and the settings."""
