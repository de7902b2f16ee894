"""The same street as an open game: cars join when they plug in, and chargers obey allowances."""
