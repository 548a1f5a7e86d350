"""What a campaign is built from."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class CampaignOptions:
    """The options of the same names. A list or table is a path, a DataFrame or the ids."""

    exclude: Any = None
    candidates: Any = None
    reached: Any = None
    finished: Any = None
    include: Any = None
    sources: Any = None
    random_sources: int | None = None
    vertices: Any = None
    id: str | int | None = None
    value: str | int | None = None
    cost: str | int | None = None
    group: str | int | None = None
    accept: str | float | None = None  # a column, or everyone's chance
    show: tuple[str, ...] | None = None
    default_value: float | None = None
    default_cost: Decimal | str | None = None
    budget: Decimal | None = None
    beyond_seeds: bool = False
    target: float | None = None
    group_target: float | None = None
    encoding: dict[str, str] | None = None  # by input
    bad_rows: str = "fail"
    max_bad_share: float | None = None

    def encoding_of(self, option: str) -> str | None:
        """Return what --encoding says of the file that `option` names, such as "--seeds ours"."""
        return (self.encoding or {}).get(option.split()[0].removeprefix("--"))

    def limits_on_seeds(self) -> list[str]:
        """Return the given options that keep people from being seeds, but not from counting."""
        given = {
            "--exclude": self.exclude is not None,
            "--candidates": self.candidates is not None,
            "--default-cost exclude": self.excludes_unpriced,
        }
        return [option for option, is_given in given.items() if is_given]

    @property
    def role(self) -> str:
        """What those who are picked become, for messages."""
        return "a seed" if self.sources is None and self.random_sources is None else "blocked"

    @property
    def excludes_unpriced(self) -> bool:
        return self.default_cost == "exclude"
