"""A replay as one self-contained page, drawn by the console's own chart modules."""

import base64
import hashlib
import html
import json
from string import Template

from spanwatch import __version__
from spanwatch.console import ASSETS
from spanwatch.console.bundling import bundle
from spanwatch.console.report_data import report_data
from spanwatch.monitoring.replay import Replay

_STYLES = (
    "vendor/uplot/uPlot.min.css",
    "styles/base.css",
    "styles/content.css",
    "styles/charts.css",
)


def render_report(replay: Replay, *, title: str) -> str:
    """The page. Its policy lets it load nothing, and run no script but its own."""
    style = "".join(map(_asset, _STYLES))
    script = "\n".join(
        [
            f"/*\n{_asset('vendor/uplot/LICENSE')}*/",
            _asset("vendor/uplot/uPlot.iife.min.js"),
            bundle(ASSETS / "report.js"),
        ]
    )
    # A file name need not be valid Unicode.
    title = title.encode(errors="replace").decode()
    data = report_data(replay) | {"title": title, "release": __version__}
    scored = [day for day in replay.days if day.t2 is not None]
    return Template(ASSETS.with_name("report.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(title),
        verdict=f"{sum(bool(day.alarm) for day in scored)} of {len(scored)} scored days alarmed.",
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        # Without "<", no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
