"""The web application."""

from pathlib import Path

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import option
from auditapp.cli.output import tell

app = Commands()


@app.add()
def serve(
    common: Common,
    port: int = option("N", "The port. 0 takes a free one.", default=8765, min=0, max=65535),
    no_browser: bool = option(None, "Do not open a browser.", "--no-browser", default=False),
    read_only: bool = option(
        None, "Let nothing be recorded, as for an auditor.", "--read-only", default=False
    ),
    upload_limit: int = option("MB", "The largest upload.", default=100, min=1, max=500),
    public_url: str | None = option(
        "URL", "Serve a team behind the firm's sign-on proxy. This is the address that they open."
    ),
    socket: Path | None = option("PATH", "For a team: the Unix socket that the proxy connects to."),
    secret_file: Path | None = option(
        "FILE", "For a team: a secret that the proxy sends in the header X-Auditapp-Secret."
    ),
    user_header: str | None = option(
        "NAME", "For a team: the header with the user's name. Default: X-Forwarded-User."
    ),
    host: str = option("ADDRESS", "For a team: the address to listen on.", default="127.0.0.1"),
) -> None:
    """Serve the web application, until you press Ctrl-C.

    The first line has the address to open. By default only you can use it, on this machine.

    Example: auditapp serve
    """
    from auditapp.web import server

    def announce(address: str) -> None:
        common.show({"url": address}, address)
        once = "" if public_url else " The address works once."
        tell(f"Serving {common.database.label}.{once} To stop, press Ctrl-C.")

    of_a_team = socket, public_url, secret_file, user_header
    options = server.Serving(host, port, *of_a_team, read_only, upload_limit, not no_browser)
    server.serve(common.db, options, announce)
