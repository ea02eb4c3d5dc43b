"""One module for each agency's format. Each says which columns of a table hold what."""
