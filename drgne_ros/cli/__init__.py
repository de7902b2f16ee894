"""The `drgne` command."""
