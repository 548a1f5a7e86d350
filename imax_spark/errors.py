"""The ways in which a job ends early."""

from imax_spark.redaction import for_terminal


class InputError(ValueError):
    """A fault in the options or the input. The message names the cause and the fix."""

    def __str__(self) -> str:
        return for_terminal(super().__str__())


class ChangedTooMuch(InputError):
    """The input is so much smaller than last time that it may not be whole."""


class SetupError(RuntimeError):
    """Java or the jars are not to be had. The message names the cause and the fix."""


class StorageFault(OSError):
    """Storage failed in a way that may pass, so a retry is worth while. The message says how."""


class HelpShown(Exception):
    """Raised where argparse would exit, which a notebook's scheduler takes as a failure."""


def flag(name: str) -> str:
    """Return the command-line spelling of the keyword `name`."""
    return "--" + name.replace("_", "-")
