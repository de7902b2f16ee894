"""Player and arbitrator as state machines: messages and time in, messages out."""
