"""Makes one table of several, such as a randomisation list and a clinical database."""
