"""Turn ids into dense codes, and decide where and how edges are scanned, filtered and sorted."""
