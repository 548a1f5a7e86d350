"""Estimate how far your own seeds spread. See --help."""

import sys

from imax_spark.cli.estimate import main

if __name__ == "__main__" and (status := main()):
    sys.exit(status)  # never on success, which notebook schedulers would take as a failure
