# A player's estimates after a step. See docs/protocol.md.
uint64 game           # fingerprint of the public terms
uint64 boot           # changes when the sender restarts
uint64 round
uint64 step           # under Algorithm 2, odd: result of the first half step; even: the state with a tilde
uint8 kind            # 0 a step, 2 a refusal of other terms, 3 present with no step to show
uint16 piece          # a long message travels in pieces
uint16 pieces
float64[] estimate    # y; where no player holds another's variables, the estimate of the price change p
float64[] multiplier  # lambda; plus p, where the price rides on a shared row
float64[] survey      # empty
string note           # the terms of a refusal
uint8[] frame         # under Algorithm 2, the rest of the protocol's frame
