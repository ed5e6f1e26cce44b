"""Numbers, sentences and messages as users read them."""
