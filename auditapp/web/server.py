"""Starts the server, on loopback for one person or behind a proxy for a team."""

import errno
import logging
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from waitress.server import create_server

from auditapp.domain.errors import DatabaseError, InputError
from auditapp.services.files import read_file
from auditapp.store import schema
from auditapp.store.database import Database
from auditapp.web.access import LOOPBACK_NAMES, USER_HEADER, Personal, Team
from auditapp.web.app import create_app
from auditapp.web.jobs import Jobs
from auditapp.web.visit import Site

_THREADS, _SHORTEST_SECRET = 24, 32


@dataclass(frozen=True)
class Serving:
    """The options of the command serve."""

    host: str
    port: int
    socket: Path | None
    public_url: str | None
    secret_file: Path | None
    user_header: str | None
    read_only: bool
    upload_limit: int
    browser: bool

    def access(self) -> Personal | Team:
        """Refuses a set-up in which anyone could give themselves a name."""
        if self.public_url is None:
            of_a_team = self.socket or self.secret_file or self.user_header
            if of_a_team or self.host not in LOOPBACK_NAMES:
                raise InputError(
                    "A personal server listens only on this machine, and takes no user's name. For "
                    "a team, put it behind the firm's sign-on proxy. Then give --public-url, with "
                    "--socket or --secret-file."
                )
            return Personal()
        if self.socket and not hasattr(socket, "AF_UNIX"):
            raise InputError("This system has no Unix sockets. Use --secret-file and --port.")
        if not (self.socket or self.secret_file):
            raise InputError(
                "Anyone who can reach a port could send a user's name. Give --socket, or give "
                "--secret-file with a secret that only the proxy knows."
            )
        file = self.secret_file
        secret = read_file(file).decode("ascii", "replace").strip() if file else None
        if secret is not None and not (
            len(secret) >= _SHORTEST_SECRET and secret.isascii() and secret.isprintable()
        ):
            raise InputError(
                f"{self.secret_file} must hold one line of at least {_SHORTEST_SECRET} ASCII "
                "characters. To make one, use: openssl rand -hex 32"
            )
        return Team(self.public_url, self.user_header or USER_HEADER, secret)


def serve(location: str, options: Serving, announce: Callable[[str], None]) -> None:
    """Runs until it is stopped by a signal. `announce` is given the address to open."""
    access, database = options.access(), Database(location, read_only=options.read_only)
    found = schema.status(database)
    if found.state != "current" and (found.state != "empty" or options.read_only):
        raise DatabaseError(found.explanation)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="auditapp-")))
        (folder / "jobs").mkdir()
        jobs = Jobs(folder / "jobs", read_only=options.read_only)
        stack.callback(jobs.stop)
        site = Site(database, access, jobs, options.read_only, options.upload_limit)
        server, port = _listening(site, options, stack)
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            # Whoever ignores a closed terminal, as nohup does, must go on doing so.
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(
                    signal.signal, number, signal.signal(number, signal.default_int_handler)
                )
        with suppress(KeyboardInterrupt):
            if isinstance(access, Team):
                announce(f"{access.origin}{access.prefix}/")
            else:
                start = f"http://{'[::1]' if ':' in options.host else options.host}:{port}/?token="
                announce(start + access.new_token())
                if options.browser:
                    _open_browser(start + access.new_token(), folder)
            server.run()


def _listening(site: Site, options: Serving, stack: ExitStack) -> tuple[Any, int]:
    settings: dict[str, Any] = {"threads": _THREADS, "ident": "auditapp"}
    # Above its own limit, the application says what the limit is. Far above it, nothing is read.
    settings["max_request_body_size"] = max(4 * options.upload_limit, 100) * 10**6
    if isinstance(site.access, Team):
        scheme = site.access.origin.partition(":")[0]
        settings |= {"url_prefix": site.access.prefix, "url_scheme": scheme}
    try:
        if options.socket:
            settings |= {"unix_socket": str(options.socket), "unix_socket_perms": "660"}
            server = create_server(create_app(site), **settings)
            stack.callback(options.socket.unlink, missing_ok=True)
            return server, 0
        family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
        listener = stack.enter_context(
            socket.create_server((options.host, options.port), family=family)
        )
    except OSError as error:
        place = options.socket or f"{options.host}, port {options.port}"
        is_taken = error.errno == errno.EADDRINUSE
        cause = "It is in use" if is_taken else str(error.strerror or error).partition(" (")[0]
        raise InputError(
            f"Cannot listen on {place}. {cause}. Choose another. --port 0 takes a free port."
        ) from None
    port = listener.getsockname()[1]
    # A browser shares cookies among the ports of a host, and two servers must not mix theirs up.
    app = create_app(site, f"auditapp-{port}")
    return create_server(app, sockets=[listener], **settings), port


def _open_browser(address: str, folder: Path) -> None:
    """Through a private file, because other users can read a browser's command line."""
    file = folder / "open.html"
    file.write_text(f'<meta http-equiv="refresh" content="0; url={escape(address)}">')
    threading.Thread(target=webbrowser.open, args=[file.as_uri()], daemon=True).start()
