"""The files of a run: scratch space, checkpoints, locks and complete replacement."""
