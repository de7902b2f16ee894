# One frame of the protocol between peers. See docs/protocol.md.
uint8[] frame
