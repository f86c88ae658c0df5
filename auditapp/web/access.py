"""Who may reach the server, and who is asking."""

import secrets
import threading
from dataclasses import dataclass, field
from typing import NoReturn
from urllib.parse import urlsplit

from flask import abort, redirect, request, session, url_for
from werkzeug import Response

from auditapp.domain.errors import InputError
from auditapp.services.life.rights import sign_on_name

USER_HEADER, SECRET_HEADER = "X-Forwarded-User", "X-Auditapp-Secret"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "img-src 'self' data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_USUAL_PORTS = {"http": 80, "https": 443}


@dataclass
class Personal:
    """One person on this machine. A token that works once becomes their cookie."""

    _tokens: list[str] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def new_token(self) -> str:
        self._tokens.append(token := secrets.token_urlsafe(32))
        return token

    def admit(self) -> Response | None:
        """Refuses a request that is not the owner's. A token is answered with a redirection."""
        if _host_name() not in LOOPBACK_NAMES:
            _refuse_host()
        if USER_HEADER in request.headers:
            abort(403, "This is a personal server, so it takes no user's name from a proxy.")
        _require_same_origin(f"http://{request.host}")
        if (token := request.args.get("token")) is not None and request.method == "GET":
            if not (self._use(token) or session.get("admitted")):
                abort(403, f"This address has been used already, or it is wrong. {_RESTART}")
            session["admitted"] = True
            return redirect(url_for("models.home"), 303)
        # The stylesheet is public, so that a refusal is readable.
        if not session.get("admitted") and request.endpoint != "static":
            abort(403, f"Open the address that the command auditapp serve printed. {_RESTART}")
        return None

    def sign_on(self) -> None:
        return None

    def _use(self, token: str) -> bool:
        with self._lock:
            known = [own for own in self._tokens if _is_same(own, token)]
            for own in known:
                self._tokens.remove(own)
        return bool(known)


_RESTART = "That address works once. For a new one, start the server again."


@dataclass(frozen=True)
class Team:
    """Behind the firm's sign-on proxy. Without a `secret`, the server must be on a Unix socket."""

    public_url: str
    user_header: str
    secret: str | None = field(repr=False)

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.public_url)
            is_plain = not (parts.query or parts.fragment or parts.username or parts.port == 0)
        except ValueError:
            is_plain = False
        if not (is_plain and parts.hostname and parts.scheme in _USUAL_PORTS):
            raise InputError(
                f"--public-url cannot be {self.public_url!r}. Give the address that people open, "
                "such as https://risk.example.com/auditapp."
            )
        if not self.user_header.replace("-", "").isalnum():
            raise InputError(
                f"--user-header cannot be {self.user_header!r}. Use letters, digits and hyphens."
            )

    @property
    def prefix(self) -> str:
        return urlsplit(self.public_url).path.rstrip("/")

    @property
    def origin(self) -> str:
        """As a browser writes it."""
        parts = urlsplit(self.public_url.lower())
        return f"{parts.scheme}://{parts.netloc.removesuffix(f':{_USUAL_PORTS[parts.scheme]}')}"

    def admit(self) -> None:
        """Refuses a request that did not come through the proxy, with one person's name."""
        if _host_name() != urlsplit(self.public_url).hostname:
            _refuse_host()
        if self.secret and not _is_same(self.secret, request.headers.get(SECRET_HEADER, "")):
            abort(403, "This request did not come through the firm's sign-on.")
        _require_same_origin(self.origin)
        # A form's token belongs to one person, also if two people share a browser.
        if session.get("name") != (name := self.sign_on()):
            session.clear()
            session["name"] = name

    def sign_on(self) -> str:
        try:
            name = sign_on_name(
                request.headers.get(self.user_header, "").encode("latin-1").decode()
            )
        except (UnicodeError, InputError):
            name = ""
        if not name or "," in name:  # two headers arrive as one, joined by a comma
            abort(403, "The firm's sign-on did not give one name for you. Ask the administrator.")
        return name


def _is_same(secret: str, given: str) -> bool:
    return secrets.compare_digest(secret.encode(), given.encode(errors="replace"))


def _host_name() -> str | None:
    """Without the port, which a tunnel or a proxy may change."""
    try:
        return urlsplit(f"//{request.host}").hostname
    except ValueError:
        return None


def _refuse_host() -> NoReturn:
    abort(
        400, "This server does not answer to that host name. Use the address that you were given."
    )


def _require_same_origin(origin: str) -> None:
    """A client that sends neither header is no browser. It still needs the form's token."""
    is_ours = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    is_ours = is_ours and request.headers.get("Origin", origin) == origin
    if request.method not in ("GET", "HEAD") and not is_ours:
        abort(403, "This form was sent from another site, so it is refused. Nothing was recorded.")
