"""What every request passes before it is routed, and what every answer carries."""

from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

BODY_BYTES_MAX = 512 * 1024
ADDRESS_BYTES_MAX = 4096

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}


class Guard:
    def __init__(self, app: ASGIApp, names: Collection[str]) -> None:
        self._app = app
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        refusal = self._refusal(scope)
        answer = JSONResponse({"error": refusal[1]}, refusal[0]) if refusal else self._app
        await answer(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # A page of another site can have its own name point here, and then counts as the same origin.
        if _name_in(host) not in self._names:
            return 400, "The console is not served under this name: see the setting http_names."
        if len(scope["path"]) + len(scope["query_string"]) > ADDRESS_BYTES_MAX:
            return 414, f"An address has at most {ADDRESS_BYTES_MAX:,} bytes."
        if "\0" in scope["path"]:
            return 400, "An address holds no zero byte."
        if "transfer-encoding" in headers:
            return 411, "Send the body with a Content-Length."
        length = headers.get("content-length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > BODY_BYTES_MAX:
            return 413, f"A body has at most {BODY_BYTES_MAX:,} bytes."
        if scope["method"] not in ("GET", "HEAD") and _is_cross_site(headers, host):
            return 403, "This request came from another site's page."
        return None


def _name_in(host: str) -> str | None:
    try:
        parts = urlsplit(f"//{host}")
        return parts.hostname if parts.netloc == host and parts.port != 0 and "@" not in host else None
    except ValueError:
        return None


def _is_cross_site(headers: Headers, host: str) -> bool:
    """A program sends neither header, and a browser at least one."""
    if fetched_from := headers.get("sec-fetch-site"):
        return fetched_from not in ("same-origin", "none")
    return headers.get("origin", f"//{host}").partition("//")[2] != host
