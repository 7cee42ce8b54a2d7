"""Sorts of more keys than memory holds."""
