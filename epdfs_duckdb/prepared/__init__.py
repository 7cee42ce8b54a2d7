"""The derived data of one graph: built on demand, saved, loaded and released."""
