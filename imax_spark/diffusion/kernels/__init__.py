"""The compiled inner loops. They take flat arrays, and know nothing of Spark."""
