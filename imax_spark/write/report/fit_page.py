"""The report of a fit: as a page, in a notebook, and on the console."""

from __future__ import annotations

from typing import Any

from imax_spark.write.report.rendering import page_files, render
from imax_spark.write.report.wording import counted, percent, time_span

_MODELS = {"fitted": "fitted chances", "one_p": "one p", "own_rate": "each user's own rate"}


def fit_page(record: dict[str, Any]) -> dict[str, bytes]:
    from imax_spark.write.report.charts.fit import fit_charts

    return page_files("fit.html", fit_charts(record["fit"]), **_values(record))


def fit_html(record: dict[str, Any]) -> str:
    return render("fit_fragment.html", **_values(record))


def fit_summary(record: dict[str, Any]) -> str:
    fit = record["fit"]
    low, high = fit["p_interval"]
    lines = ["This log shows no influence.", ""] if "no_influence" in fit["doubts"] else []
    lines += [f"  {label:<12} {text}" for label, text in _log_facts(fit)[1:]]
    if scores := _scores(fit):
        header = ["on held-out items", "log loss", "AUC"]
        lines += ["", *("{:<22}{:>10}{:>8}".format(*row) for row in [header, *scores])]
    lines += [
        "",
        f"Fitted {counted(fit['pairs'], 'pair')}, with a mean chance of "
        f"{fit['mean_probability']:.3g}.",
        f"The one p that fits best: {fit['p']:.3g} (95%: {low:.3g} to {high:.3g})",
        f"With each item's times shuffled: {fit['shuffled_p']:.3g}",
        f"Delays: half within {time_span(fit['delays']['50'])}, "
        f"and 95% within {time_span(fit['delays']['95'])}",
        "Friends who act alike are not proof of influence: take these as an upper estimate.",
    ]
    if "no_influence" in fit["doubts"]:
        lines.append("Picking seeds on these chances will stop, unless you --allow it.")
    elif record["parameters"]["output"]:
        edges = f"{record['parameters']['output'].rstrip('/')}/edges.parquet"
        lines.append(f"To use them: --edges {edges} --directed --probability probability")
    else:
        lines.append("Give --output DIR to keep them.")
    return "\n".join(lines)


def _values(record: dict[str, Any]) -> dict[str, Any]:
    fit = record["fit"]
    delays = [[f"{share}%", time_span(seconds)] for share, seconds in fit["delays"].items()]
    return {
        "record": record,
        "fit": fit,
        "delays": delays,
        "scores": _scores(fit),
        "log_facts": _log_facts(fit),
    }


def _scores(fit: dict[str, Any]) -> list[list[str]]:
    held_out = fit["held_out"]
    if held_out is None:
        return []
    return [
        [label, f"{held_out['log_loss'][name]:#.4g}", f"{held_out['auc'][name]:.3f}"]
        for name, label in _MODELS.items()
    ]


def _log_facts(fit: dict[str, Any]) -> list[tuple[str, str]]:
    outside = (
        f"{counted(fit['rows_outside_graph'], 'row')} of "
        f"{counted(fit['users_outside_graph'], 'user')} outside the graph"
    )
    tries = f"{fit['tries']:,}, on {percent(fit['tried_pairs'] / fit['pairs'])} of the pairs"
    facts = [
        ("source", fit["source"]),
        (
            "actions",
            f"{fit['actions']:,} by {counted(fit['users'], 'user')} on "
            f"{counted(fit['items'], 'item')}, from {counted(fit['rows_read'], 'row')}",
        ),
        (
            "left out",
            f"{outside}, {counted(fit['repeats'], 'repeat')}, "
            f"{counted(fit['bad_rows'], 'bad row')}",
        ),
        ("times", f"read as {fit['times']}"),
        ("tries", tries),
        ("ties", f"{fit['ties']:,}: both ends of a pair acted at once, which is no try"),
    ]
    if fit["where"]:
        facts.append(
            ("filter", f"{fit['where']}; it left out {counted(fit['filtered_rows'], 'row')}")
        )
    if fit["window_seconds"] is not None:
        late = counted(fit["late"], "try", "tries")
        facts.append(("window", f"{fit['window_seconds']:,.12g} s; {late} were answered after it"))
    return facts
