"""Who may be a seed, who is already reached, and what each vertex is worth and costs."""
