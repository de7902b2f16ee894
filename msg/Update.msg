# New data for one player. Each field replaces that scenario value; an empty one leaves it.
float64[] linear
float64[] lower
float64[] upper
float64[] rows_lower
float64[] rows_upper
float64[] background
