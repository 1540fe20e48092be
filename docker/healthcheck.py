"""The image's health check. Set HEALTHCHECK_URL when serving on another port or with TLS."""

import os
import sys

import httpx

url = os.environ.get("HEALTHCHECK_URL", "http://127.0.0.1:8000/readyz")
try:
    # The certificate names the public host, and this asks the container itself.
    httpx.get(url, timeout=8, verify=False, trust_env=False).raise_for_status()
except httpx.HTTPError as error:
    sys.exit(f"Not ready: {error}")
