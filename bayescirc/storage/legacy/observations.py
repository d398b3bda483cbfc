"""Before format 4, times, sensors and directions in space were kept as reserved covariates."""

from __future__ import annotations

from typing import Any

from bayescirc.models.series.conditions import check_kappa
from bayescirc.storage import index_codec
from bayescirc.storage.codec import Arrays
from bayescirc.storage.legacy.formulas import as_it_was_read
from bayescirc.storage.legacy.messages import with_code
from bayescirc.storage.legacy.rules import speed_column


def observations_of(manifest: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Return the state of the `Observations` that a manifest of format 3 describes."""
    fit: Any = next((entry for entry in manifest["fits"] if not isinstance(entry, str)), {})
    kind, settings = fit.get("kind"), fit.get("settings", {})
    decoded = (index_codec.decode(spec, arrays) for spec in manifest["covariates"] or ())
    columns = {column.name: column for column in decoded}
    points = manifest["angles"] | {"index": index_codec.decode(manifest["index"], arrays)}
    points["warnings"] = [*map(with_code, points["warnings"])]
    state: dict[str, Any] = dict.fromkeys(("covariates", "time", "sensor", "time_step")) | {
        "roles": {}
    }
    if kind == "sphere":
        points |= {"type": "directions", "columns": [*columns.values()]}
        return state | {"points": points | {name: settings[name] for name in ("names", "axes")}}

    points |= {"type": "angles", "angle": arrays["angle"]}
    if " minus " in (points["name"] or ""):
        points["pair"] = points["name"].split(" minus ", 1)
    if kind in ("series", "sensors"):
        state["time"] = columns.pop("time", None)
        if "first of the pair" in columns:
            points["minuend"] = columns.pop("first of the pair").to_numpy()
    if kind == "series":
        kappa = settings.get("kappa") and as_it_was_read(settings["kappa"])
        spread = settings.get("spread")
        speed = speed_column([*columns], spread, check_kappa(kappa).columns if kappa else ())
        if speed and columns[speed].dtype == float:
            state["roles"]["speed"] = speed
        if spread:
            state["roles"]["spread"] = spread
    if kind == "sensors":
        state |= {"sensor": columns.pop("sensor"), "time_step": columns.pop("moment").to_numpy()}
    if manifest["covariates"] is not None:
        state["covariates"] = [*columns.values()]
    return state | {"points": points}
