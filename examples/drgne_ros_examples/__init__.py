"""Applications built on drgne_ros."""
