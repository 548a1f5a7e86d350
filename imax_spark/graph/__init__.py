"""The graph as DataFrames, passes over it, and its compact copy."""
