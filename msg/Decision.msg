# A player's settled decision. All decisions with one round number belong together.
uint64 round
float64[] decision
float64[] multiplier  # one for each shared row, the same for all players
