"""Central numerical methods, shared by the reference solver and the check of a result."""
