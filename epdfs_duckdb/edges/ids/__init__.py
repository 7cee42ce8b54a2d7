"""The map between users' ids and the codes 0 to n - 1."""
