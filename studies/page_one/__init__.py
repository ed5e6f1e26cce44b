"""Both sides of page one: false claims that are firm, and true ones that are doubted."""
