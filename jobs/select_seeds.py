"""Pick the seeds whose word spreads farthest, and estimate how far. See --help."""

import sys

from imax_spark.cli.select import main

if __name__ == "__main__" and (status := main()):
    sys.exit(status)  # never on success, which notebook schedulers would take as a failure
