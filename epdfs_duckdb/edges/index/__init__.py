"""Each node's targets, held in memory or read from disk by the page."""
