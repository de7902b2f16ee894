# One of a player's own fields, named by its path in the scenario, as in "cost.linear" or "rows.matrix".
string name
float64[] values  # the whole value, row by row; or, with rows and columns, a matrix's nonzero entries
uint32[] rows
uint32[] columns
