"""Players and arbitrators as state machines with no I/O and no clock: bytes and the time go in, and bytes come out."""
