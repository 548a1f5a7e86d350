"""Keeping passwords out of all that is printed or written, and control codes off the terminal."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

# A password may hold any character, so a login runs to the last @ before the line's next URI.
_LOGIN = r"""(?P<scheme>\b\w+://)(?P<login>[^\s/:'"\[]*:(?:(?!\s\S*://).)*@)"""
# These start like a login, but are a host and its port, with an @ somewhere after them.
_HOST_AND_PORT = re.compile(
    r"(?i)((\w*fss?|spark)://[^:]*|(?!s?ftp|s3)\w+://(localhost|[^:@]*\.[^:@]*)):\d+[/\s,]"
    r"|\w+://[^:]*:\d+(;|/\w*\?)\w+="
)
_TOKEN_AS_USER = re.compile(r"(?i)(https?://)[^\s/:?]+@(?![^\s/]*@)")
_ORACLE_LOGIN = re.compile(r"(?i)(jdbc:oracle:\w+:)[^\s/@]+/.*@")

_NAME = (
    r"(?i)(?P<name>(?:password|passwd|\bpwd|secret[._-]?(?:access[._-]?)?(?:key)?"
    r"|(?<=[?&;])(?:[\w.-]*(?:token|signature|credential|(?:api|access|account)[._-]?key)|sig|key))=)"
)
_ENCLOSED = r"""\{.*?\}(?![^;\s])|'.*?'|".*?\""""
_NEXT_SETTING = r"[&;][\w.-]+="
# In a sentence a secret must end at a space. In an option's value, we know that it goes on.
_SETTING_IN_TEXT = re.compile(
    rf"""{_NAME}(?:{_ENCLOSED}|\S+?(?={_NEXT_SETTING}|['".,:)]{{0,2}}(?:\s|$)))"""
)
_SETTING_IN_VALUE = re.compile(rf"{_NAME}(?:{_ENCLOSED}|.+?(?={_NEXT_SETTING}|\Z))", re.DOTALL)
_START_OF_URI = re.compile(r"""(?<!['"\w])\w+://""")  # in quotes it is an id, as in --where
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

_known: dict[str, str] = {}  # each spelling of a secret, and what is shown in its place


def without_secrets(text: str) -> str:
    """Return `text` less the logins, passwords and tokens that paths and options have held.

    Nothing else is touched, since an id such as at://did:plc:abc can look like a login.
    """
    for spelling in sorted(_known, key=len, reverse=True):
        text = text.replace(spelling, _known[spelling])
    return text


def without_likely_secrets(text: str) -> str:
    """Also hide all that looks like a secret: Spark's errors may quote its own settings."""
    text = re.sub(_LOGIN, _without_login, without_secrets(text))
    text = _TOKEN_AS_USER.sub(r"\1", _ORACLE_LOGIN.sub(r"\1@", text))
    return _SETTING_IN_TEXT.sub(r"\g<name>***", text)


def for_terminal(text: str) -> str:
    """Return `text` without secrets, and with the codes that a terminal would obey spelled out."""
    return _CONTROL.sub(lambda code: ascii(code[0])[1:-1], without_secrets(text))


def remember_secrets(value: str) -> None:
    """Learn the secrets in an option's value, to know them where a message cuts or escapes it."""
    for setting in _SETTING_IN_VALUE.finditer(value):
        _remember(setting[0], f"{setting['name']}***")
    for login in _ORACLE_LOGIN.finditer(value):
        _remember(login[0], f"{login[1]}@")
    for start in _START_OF_URI.finditer(value):
        _remember_login(value[start.start() :])


def _remember_login(uri: str) -> None:
    if token := _TOKEN_AS_USER.match(uri):
        _remember(token[0], token[1])
    found = re.match(r"(?s)\w+://(?P<login>[^/:\[]*:.*)@", uri)
    if found and not _HOST_AND_PORT.match(uri):
        login = found["login"]
        _remember(f"{login}@", "")
        # A URI parser ends the host at any of these, and then names what it took for the host.
        for cut in re.finditer(r"[/?#@]", login):
            if login[: cut.start()].partition(":")[2]:
                _remember(login[: cut.start()], "***")


def _remember(secret: str, shown: str) -> None:
    escaped = quote(secret, safe="/:@=&;+,$!*'()")
    for spelling in (secret, repr(secret)[1:-1], escaped, unquote(secret)):
        _known[spelling] = _known[re.sub("/+", "/", spelling)] = shown


def _without_login(uri: re.Match[str]) -> str:
    if _HOST_AND_PORT.match(uri[0]):
        return uri["scheme"] + re.sub(_LOGIN, _without_login, uri["login"])
    return uri["scheme"]
