"""The stored graph, NAME.epdfs. docs/stored.md describes its format."""
