"""The process of a run: stopping, progress, threads and the limits on memory."""
