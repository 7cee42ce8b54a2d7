"""Deliver an answer: as a file, a database's table, a picture or a relation."""
