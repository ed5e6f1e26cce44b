"""Writing a result's files, and keeping closed ones out of folders that are sent on as open."""
