# What a player tells its neighbours and arbitrators after each half step. See docs/protocol.md.
uint64 game           # fingerprint of the public terms
uint64 boot           # changes when the sender restarts
uint64 round
uint64 step           # odd: result of the first half step; even: the state with a tilde
uint8 kind            # 0 a step, 1 the round has ended, 2 a refusal of other terms, 3 present
uint16 piece          # a long message travels in pieces
uint16 pieces
float64[] estimate    # y; under the aggregative method, the estimate of the price change p
float64[] multiplier  # lambda; plus p, where the price rides on a shared row
float64[] survey      # sums going up the spanning tree, or the verdict coming down
string note           # why the round ended, or the terms of a refusal
