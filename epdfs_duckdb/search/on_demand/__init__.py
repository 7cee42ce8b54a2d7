"""The default search, which fills each batch with the lists of the nodes that it reaches."""
