"""Diffusion models, Monte Carlo cascades and reverse reachable sets."""
