"""From a table or totals to the inputs of an analysis, with arms coded if asked."""
