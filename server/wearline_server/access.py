"""Who may use the web side."""

import base64
import ipaddress
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wearline.errors import InputError

_OPEN_PATHS = ("/healthz",)


@dataclass(frozen=True)
class Access:
    """With neither a token nor a proxy, only this machine is served."""

    token: str | None = field(default=None, repr=False)
    behind_proxy: bool = False

    @property
    def is_local_only(self) -> bool:
        return not (self.token or self.behind_proxy)

    def check_address(self, address: str) -> None:
        if self.is_local_only and not _is_loopback(address):
            raise InputError(
                f"anyone who can reach {address} could read the fleet's data. Set a token with "
                "--token-file or WEARLINE_TOKEN, or pass --behind-proxy if a proxy checks logins."
            )

    def refusal(self, headers: Headers) -> Response | None:
        if self.token and not secrets.compare_digest(_offered(headers), self.token.encode()):
            detail = "Send the token as a Bearer token, or as the password of any user name."
            challenge = {"WWW-Authenticate": 'Basic realm="Wearline", charset="UTF-8"'}
            return JSONResponse({"detail": detail}, 401, challenge)
        # Otherwise any web page could point its own name at 127.0.0.1 and read through a browser.
        if self.is_local_only and not _is_loopback(_host_name(headers)):
            detail = "Open this server as localhost, or start it with a token or --behind-proxy."
            return JSONResponse({"detail": detail}, 403)
        return None


class Guard:
    """Wraps the whole application, so that no route can be left open by mistake."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        refusal = None
        if scope["type"] != "lifespan" and scope["path"] not in _OPEN_PATHS:
            refusal = self._access.refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_with_headers)


def _offered(headers: Headers) -> bytes:
    scheme, _, value = headers.get("Authorization", "").encode("latin-1").partition(b" ")
    if scheme.lower() == b"bearer":
        return value.strip()
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except ValueError:
        return b""


def _host_name(headers: Headers) -> str:
    try:
        return urlsplit("//" + headers.get("Host", "localhost")).hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
