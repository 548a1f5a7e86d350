"""The one error that users are meant to see."""


class InputError(ValueError):
    """A fault in the options or the input. The message names the cause and the fix."""


def flag(name: str) -> str:
    """Return the command-line spelling of the keyword `name`."""
    return "--" + name.replace("_", "-")
