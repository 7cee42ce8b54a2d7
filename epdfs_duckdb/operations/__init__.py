"""The operations. Each is a function from a `Prepared` and its own options to an `Answer`."""
