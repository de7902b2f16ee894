# An edge's variables after a step of its arbitrator. The first fields are those of Estimate.
uint64 game
uint64 boot
uint64 round
uint64 step
uint8 kind
uint16 piece
uint16 pieces
float64[] mu          # the multiplier that makes the two ends' estimates agree
float64[] z           # the multiplier that makes their lambdas agree
float64[] survey
string note
uint8[] frame
