"""A stored forest: its format, its certificate, and how it is opened and navigated."""
