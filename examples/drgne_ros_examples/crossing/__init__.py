"""Planar robots that cross each other's paths, each planning for itself."""
