"""The operator's web pages, and the report that shares their charts."""

from pathlib import Path

ASSETS = Path(__file__).with_name("assets")
