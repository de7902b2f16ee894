# How a round ended for one player, or why a change was refused.
int64 stamp           # stamp, id and cycle are those of the newest change that the round included
uint64 id
uint64 cycle
uint64 round
string status         # a result's status, or "refused"
string message
float64[] decision    # empty unless the status is "converged"
float64[] multiplier
string[] absent       # the members of an open game that took no part
