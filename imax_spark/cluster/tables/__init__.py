"""Where scratch tables are kept."""
