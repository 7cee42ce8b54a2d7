"""Graph algorithms on codes, one to a file. They know nothing of ids, options or rows."""
