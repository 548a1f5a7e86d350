"""Messages name the jobs' flags. For a caller in Python, they name keywords instead."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from imax_spark.errors import InputError
from imax_spark.log import STOPS
from imax_spark.options import SPECS

_QUOTED = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""  # as messages show the user's data
_FLAG = re.compile(
    rf"(?<!\w){_QUOTED}|(?<![^\s(])--(?P<name>[a-z-]+)(?![\w/-]|\.\w)"
    rf"(?: (?P<value>{_QUOTED}|\w+(?:[-=.,]\w+)*))?"
)


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_FLAG.sub(_as_keyword, error.args[0]),)
        raise


def _as_keyword(found: re.Match[str]) -> str:
    name, value = (found["name"] or "").replace("-", "_"), found["value"] or ""
    if name not in SPECS:
        return found[0]
    metavar, rest = SPECS[name].metavar, f" {value}".rstrip()
    if metavar is None:
        return f"{name}=True{rest}"
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?|['\"].*", value):
        return f"{name}={value}"
    is_value = "=" in value or value in (STOPS if name == "allow" else metavar.split("|"))
    return f'{name}="{value}"' if is_value else f"{name}={rest}"
