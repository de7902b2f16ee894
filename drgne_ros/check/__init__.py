"""The central judge: it has all the data in one place, and imports only `game`."""
