"""The algorithms that the EP-DFS paper compares with. Each file says what it had to decide."""
