import ssl

import pytest
import trustme

from spanwatch.monitoring.notifications.webhook import trusted_authorities
from tests.support.receivers import WebhookReceiver


@pytest.fixture
def receiver():
    with WebhookReceiver() as running:
        yield running


@pytest.fixture
def certificate(tmp_path, monkeypatch):
    """A server's TLS context, and a function after which its authority is trusted."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)

    def trust():
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        trusted_authorities.cache_clear()

    yield context, trust
    trusted_authorities.cache_clear()
