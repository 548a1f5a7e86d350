"""Column names that say which way influence flows, such as follower and followee."""

from __future__ import annotations

import re

from imax_spark.read.tabular.column_names import simplify

GIVES, RECEIVES = 1, -1
_WORDS = {
    GIVES: "followee|followed|following|follows|leader|influencer|cited|retweeted|trustee|trusted"
    "|inviter|referrer|sender",
    RECEIVES: "follower|subscriber|fan|influenced|influencee|citing|retweeter|truster|trustor"
    "|invitee|invited|referred|receiver|recipient",
}
_THING = "(?:user|account|node|person|member|profile|paper|screen|name|handle|email|id)"


def influence_of(column_name: str) -> int:
    """Return whether those in this column give influence or receive it; 0 if it does not say."""
    for side, words in _WORDS.items():
        if re.fullmatch(f"{_THING}?(?:{words})s?{_THING}{{0,2}}s?", simplify(column_name)):
            return side
    return 0
