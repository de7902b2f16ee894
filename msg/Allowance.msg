# How much of each shared row a member of an open game may use now, its background included.
uint64 round
float64[] upper
