"""Compare algorithms and your own seed lists, over k and one or more p. See --help."""

import sys

from imax_spark.cli.compare import main

if __name__ == "__main__" and (status := main()):
    sys.exit(status)  # never on success, which notebook schedulers would take as a failure
