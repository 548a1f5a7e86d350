"""Pick whom to block, so that a rumour or an infection spreads least. See --help."""

import sys

from imax_spark.cli.contain import main

if __name__ == "__main__" and (status := main()):
    sys.exit(status)  # never on success, which notebook schedulers would take as a failure
