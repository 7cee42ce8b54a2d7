"""Turn the rows of a table into pairs of codes."""
