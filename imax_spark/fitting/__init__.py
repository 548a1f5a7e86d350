"""Fitting each pair's chance to a log of who did what, and when. `procedure` runs the steps."""
