"""The edge form: channels, the players' step, the edges' step, weights and acceleration. See docs/method.md."""
