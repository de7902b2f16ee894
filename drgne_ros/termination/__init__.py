"""When a round ends, and how: residuals, certificates of infeasibility, and the decision."""
