# New data for one player. It is taken whole or refused whole, and an Outcome answers it.
int64 stamp   # the sender's own; the outcome repeats it
uint64 id     # a change that repeats the last nonzero id is not applied again
uint64 cycle  # 0: the next round. Otherwise it waits until every player present has reached this cycle
Field[] fields
