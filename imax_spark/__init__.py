"""Influence maximization on Apache Spark."""
