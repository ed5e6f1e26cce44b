"""From what a user gives to the study to analyse: a table or totals, with arms coded if asked."""
