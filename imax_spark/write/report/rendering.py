"""Fills the templates of the pages. Every value is escaped, so users' text stays text."""

from base64 import b64encode
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from imax_spark.diffusion.models import model_class
from imax_spark.write.report import wording


def _filled_columns(rows: list[dict[str, str]]) -> dict[str, list[str]]:
    columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
    return {heading: cells for heading, cells in columns.items() if set(cells) != {wording.MISSING}}


# PackageLoader also reads from a zip, which is how --py-files ships the package.
_TEMPLATES = Environment(
    loader=PackageLoader("imax_spark.write.report"),
    autoescape=True,
    undefined=StrictUndefined,
    extensions=["jinja2.ext.do"],
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    amount=wording.amount,
    as_text=wording.as_text,
    base64=lambda png: b64encode(png).decode(),
    counted=wording.counted,
    duration=wording.duration,
    exact_percent=lambda share: f"{100 * share:.10g}%",
    exact_span=wording.exact_span,
    listed=wording.listed,
    money=wording.money,
    percent=wording.percent,
    rounded=wording.rounded,
    rounded_down=wording.rounded_down,
    time_span=wording.time_span,
    to_digits=wording.to_digits,
    with_interval=wording.with_interval,
    with_name=wording.with_name,
)
_TEMPLATES.globals.update(filled_columns=_filled_columns, model_class=model_class, zip=zip)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def page_files(template: str, charts: dict[str, bytes], **values: Any) -> dict[str, bytes]:
    """Return a page and its PNG charts, by their paths in the output folder."""
    html = render(template, charts=charts, **values)
    images = {f"charts/{name}.png": png for name, png in charts.items()}
    return {"report.html": html.encode(errors="replace"), **images}
