"""Planar robots that drive into a formation and keep apart on the way."""
