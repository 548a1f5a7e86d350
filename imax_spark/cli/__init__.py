"""Options, configs and exit statuses of the jobs."""
