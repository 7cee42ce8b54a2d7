"""Tables whose rows are not one edge each."""
