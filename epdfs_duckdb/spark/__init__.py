"""Everything that needs Spark: the second `EdgeStore`, and DataFrames as input and output."""
