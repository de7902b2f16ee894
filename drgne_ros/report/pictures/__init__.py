"""One file for each picture that `plots.draw` writes."""
