"""Set what a campaign reached beside what was predicted, and credit each seed. See --help."""

import sys

from imax_spark.cli.review import main

if __name__ == "__main__" and (status := main()):
    sys.exit(status)  # never on success, which notebook schedulers would take as a failure
