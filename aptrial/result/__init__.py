"""The models of stored results. The terminal, JSON, HTML, PDF and Word are all made from them."""
