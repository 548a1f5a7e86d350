"""Which column a name or position means, and which columns hold an edge's ends."""

from __future__ import annotations

import re
from collections.abc import Sequence

from imax_spark.errors import InputError

_THING = "(?:node|vertex|user|account|person|member|character|id|name|label|key|idx|index)"
_END_WORDS = (  # the earlier pair wins where a table has two
    ("source|src", "target|dst|dest|destination|tgt|trg|sink"),
    ("from", "to"),
    ("follower", "followee|followed|following|leader"),
    ("sender", "receiver|recipient"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("influencer", "influenced|influencee"),
    ("ego", "alter"),
    ("parent", "child"),
    ("origin|origen|origem", "destination|dest|destino"),
    ("quelle|von", "ziel|nach"),
    ("source", "cible"),
    ("start", "end"),
)
_ENDS = [
    tuple(re.compile(f"{_THING}?(?:{words}){_THING}{{0,2}}") for words in pair)
    for pair in _END_WORDS
]
_ROW_LABEL = re.compile(r"|unnamed0\d?|index|level0|row|rowid|edge|edgeid")
_COLUMN_WORD = re.compile(
    f"(?:{_THING}|friend|contact|customer|author|actor|item|page|gene|protein|neighbou?r|follows"
    f"|{'|'.join(words for pair in _END_WORDS for words in pair)}){{1,3}}[12ab]?"
)
_ID_NAME = re.compile(
    r"(.*[\W_])?(?i:id|uid|uuid|key|handle|login|e-?mail|phone)|.*[a-z]I[dD]"
    r"|(?i:(user|customer|client|contact|member|account|subscriber|screen)[\W_]?(id|name|no|number))"
)
# Names that say which way influence flows, such as follower and followee.
GIVES, RECEIVES = 1, -1
_FLOW_WORDS = {
    GIVES: "followee|followed|following|follows|leader|influencer|cited|retweeted|trustee|trusted"
    "|inviter|referrer|sender",
    RECEIVES: "follower|subscriber|fan|influenced|influencee|citing|retweeter|truster|trustor"
    "|invitee|invited|referred|receiver|recipient",
}
_PERSON = "(?:user|account|node|person|member|profile|paper|screen|name|handle|email|id)"


def simplify(name: str) -> str:
    """Return `name` without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def is_column_word(name: str) -> bool:
    """Tell whether `name` is what people call a column of vertices."""
    return bool(_COLUMN_WORD.fullmatch(simplify(name)))


def is_id_name(name: str) -> bool:
    """Tell whether `name` is what people call a column that identifies a person."""
    return is_column_word(name) or bool(_ID_NAME.fullmatch(name.strip()))


def influence_of(column_name: str) -> int:
    """Return whether those in this column give influence or receive it; 0 if it does not say."""
    for side, words in _FLOW_WORDS.items():
        if re.fullmatch(f"{_PERSON}?(?:{words})s?{_PERSON}{{0,2}}s?", simplify(column_name)):
            return side
    return 0


def is_position(column: str | int) -> bool:
    return isinstance(column, int) or bool(re.fullmatch(r"\s*-?[0-9]+\s*", column))


def check_column(column: object, option: str) -> None:
    """Refuse what can be no column's name or position."""
    if column is None or (isinstance(column, str) and column.strip()):
        return
    if not isinstance(column, int) or isinstance(column, bool) or column < 1:
        raise InputError(f"{option} is {column!r}. Give a column's name, or its position from 1.")


def names_among(*columns: str | int | None) -> list[str]:
    """Return the columns that are given by name."""
    return [str(column) for column in columns if column is not None and not is_position(column)]


def named_ends(names: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """Return the columns named like a source and like its target, if both are there."""
    simple = [simplify(name) for name in names]
    for patterns in _ENDS:
        sources, targets = (
            [index for index, name in enumerate(simple) if pattern.fullmatch(name)]
            for pattern in patterns
        )
        if sources and targets:
            return _plainest(sources, simple), _plainest(targets, simple)
    return None


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """Return the columns called `wanted`: exactly, or else but for letter case and padding."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    loose = wanted.strip().casefold()
    return exact or [index for index, name in enumerate(names) if name.strip().casefold() == loose]


def find_column(names: Sequence[str], column: str | int, option: str, source: str) -> int:
    """Return the index of the column that `option` gives by name or by position from 1."""
    if is_position(column) and 1 <= int(column) <= len(names):
        return int(column) - 1
    found = matching(names, str(column)) if str(column).strip() else []
    if len(found) == 1:
        return found[0]
    fault = "several columns" if found else "no column"
    raise InputError(
        f"{source} has {fault} {column!r} for {option}. {list_columns(names)} "
        f"Give {option} a name, or a position from 1."
    )


def find_ends(
    names: Sequence[str], src: str | int | None, dst: str | int | None, source: str
) -> tuple[int, int, bool]:
    """Return the source and target columns, and whether only their place speaks for them."""
    if len(names) < 2:
        raise InputError(
            f"{source} has one column, but an edge needs a source and a target. "
            "If the file has an unusual separator, give --delimiter."
        )
    given = [
        None if column is None else find_column(names, column, option, source)
        for column, option in ((src, "--src"), (dst, "--dst"))
    ]
    if given[0] is not None and given[1] is not None:
        if given[0] == given[1]:
            raise InputError("--src and --dst name the same column. Give each its own.")
        return given[0], given[1], False
    named = named_ends(names)
    usual = [*named[0], *named[1]] if named else _first_two(names)
    if given == [None, None] and len(usual) == 2:
        return usual[0], usual[1], not named
    if given != [None, None]:
        known = given[0] if given[1] is None else given[1]
        others = [index for index in ((0, 1) if len(names) == 2 else usual) if index != known]
        if named and len(others) == 2 == len(usual):
            others = [usual[given.index(None)]]
        if known is not None and len(others) == 1:
            return (known, others[0], False) if given[1] is None else (others[0], known, False)
    raise InputError(
        f"It is not clear which columns of {source} are an edge's source and target. "
        f"{list_columns(names)} Name them with --src and --dst."
    )


def describe_column(names: Sequence[str], index: int) -> str:
    return f"column {index + 1}" + (f" ({names[index]!r})" if names[index] else "")


def list_columns(names: Sequence[str]) -> str:
    if not any(names):
        return f"It has {len(names)} columns and no header."
    listed = ", ".join(repr(name[:60]) for name in names[:30])
    return f"Its columns are {listed}{', ...' if len(names) > 30 else ''}."


def _plainest(columns: list[int], simple: list[str]) -> list[int]:
    """Prefer "source" to "source_name"."""
    return [index for index in columns if not re.search(_THING, simple[index])] or columns


def _first_two(names: Sequence[str]) -> list[int]:
    """Return the first two columns, or none if their names speak against that."""
    simple = [simplify(name) for name in names]
    start = 0
    while names[start + 2 :] and names[start + 1] and _ROW_LABEL.fullmatch(simple[start]):
        start += 1  # each time that pandas saves a table, it adds a column of row numbers
    if len(names) > 2 and simple[start] == "id":
        return []
    for side in (0, 1):
        places = [
            index
            for index, name in enumerate(simple)
            if any(patterns[side].fullmatch(name) for patterns in _ENDS[:3])
        ]
        if places and start + side not in places:
            return []
    return [start, start + 1]
