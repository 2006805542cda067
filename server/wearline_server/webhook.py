"""Posts each alert to a URL until it is taken."""

import base64
import http.client
import logging
import threading
from urllib.parse import unquote, urlsplit

from wearline import __version__
from wearline.errors import InputError
from wearline_server.metrics import Metrics
from wearline_server.store import Database, UnavailableError
from wearline_server.store.alerts import Claim, claim_alert, settle_alert

_log = logging.getLogger(__name__)

_TIMEOUT_S = 10.0
# If this process dies while posting, another takes the alert over after this long.
_CLAIM_S = 60.0
_LONGEST_RETRY_S = 600.0
_POLL_S = 0.5


class Webhook:
    """Its URL often holds a secret, so only the host is ever logged."""

    def __init__(
        self, url: str, database: Database, metrics: Metrics, stopping: threading.Event
    ) -> None:
        try:
            self._url = urlsplit(url)
            self._host, self._port = self._url.hostname or "", self._url.port
        except ValueError:
            self._host = ""
        plain = url.isascii() and url.isprintable() and " " not in url
        if not (plain and self._host and self._url.scheme in ("http", "https")):
            raise InputError("the webhook must be an http:// or https:// URL, with no spaces.")
        self._database, self._metrics, self._stopping = database, metrics, stopping

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                claim = claim_alert(self._database, _CLAIM_S)
                if claim:
                    self._deliver(claim)
            except UnavailableError:
                claim = None  # the alerts wait in the database
            if claim is None:
                self._stopping.wait(_POLL_S)

    def _deliver(self, claim: Claim) -> None:
        try:
            status = self._post(claim)
            failure = None if 200 <= status < 300 else f"status {status}"
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            failure = type(error).__name__
        self._metrics.webhook_posts.labels("failed" if failure else "delivered").inc()
        retry_in_s = min(2.0 ** min(claim.attempts - 1, 20), _LONGEST_RETRY_S) if failure else None
        settle_alert(self._database, claim, retry_in_s)
        if failure:
            _log.warning(
                "The webhook at %s did not take an alert (%s). Trying again in %g s.",
                *(self._host, failure, retry_in_s),
            )
            self._stopping.wait(_POLL_S)  # a backlog must not hammer a receiver that is down

    def _post(self, claim: Claim) -> int:
        """Redirects are not followed: an alert goes only where it was told to."""
        url = self._url
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": claim.id,
            "User-Agent": f"wearline/{__version__}",
        }
        if url.username:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        connection = kind(self._host, self._port or kind.default_port, timeout=_TIMEOUT_S)
        try:
            target = (url.path or "/") + (f"?{url.query}" if url.query else "")
            connection.request("POST", target, claim.body, headers)
            return connection.getresponse().status
        finally:
            connection.close()
