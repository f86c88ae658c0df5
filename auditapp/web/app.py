"""Makes the Flask application: its guards, its pages, and what it shows for an error."""

import secrets
from typing import Any

from flask import Flask, g, request, url_for
from flask_wtf.csrf import CSRFError, CSRFProtect
from werkzeug import Response
from werkzeug.exceptions import HTTPException, InternalServerError

from auditapp.bundled import bundled_folder
from auditapp.domain.errors import AlteredRecordError, AuditAppError, DatabaseError
from auditapp.render.blocks import Text
from auditapp.web.access import HEADERS, Team
from auditapp.web.pages import Link, page
from auditapp.web.views import audit, jobs, models, new_runs, review, runs
from auditapp.web.visit import Site, Visit, site

_MENU = {
    "Home": "models.home",
    "Models": "models.models",
    "Runs": "runs.runs",
    "Findings": "review.findings",
    "Overlays": "review.overlays",
    "Due": "models.due",
    "Audit trail": "audit.trail",
}
_TOLD = {
    404: ("Not found", "There is no page at this address. Check it, or start from the home page."),
    405: ("Not possible", "This address cannot be used in that way. Start from the home page."),
    500: ("A fault", "auditapp has a fault, so it cannot show this. The server's log has details."),
}


def create_app(own: Site, cookie_name: str = "auditapp") -> Flask:
    folder, team = bundled_folder("templates") / "web", own.access
    app = Flask(__name__, template_folder=folder, static_folder=folder / "static")
    app.extensions["auditapp"] = own
    app.jinja_env.trim_blocks = True
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        MAX_CONTENT_LENGTH=own.upload_limit * 10**6,
        SESSION_COOKIE_NAME=cookie_name,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_PATH=(isinstance(team, Team) and team.prefix) or "/",
        SESSION_COOKIE_SECURE=isinstance(team, Team) and team.origin.startswith("https:"),
        WTF_CSRF_TIME_LIMIT=None,  # an opinion can take hours to write
        WTF_CSRF_SSL_STRICT=False,  # the origin is checked against the public address instead
    )
    app.before_request(own.access.admit)
    CSRFProtect(app)
    app.before_request(_begin_visit)
    app.after_request(_with_headers)
    app.context_processor(_frame)
    app.register_error_handler(HTTPException, _refusal)
    app.register_error_handler(AuditAppError, _error)
    for subject in (models, runs, review, new_runs, jobs, audit):
        app.register_blueprint(subject.pages)
    return app


def _begin_visit() -> None:
    # A job's progress is asked for every second, also while the job holds the database.
    if request.endpoint not in (None, "static", "jobs.progress"):
        g.visit = Visit(site(), site().access.sign_on())


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    return response


def _frame() -> dict[str, Any]:
    """Without a visit, the request was refused, and its page says nothing about the database."""
    known = "visit" in g
    menu = (Link(text, url_for(to), to == request.endpoint) for text, to in _MENU.items())
    verified = site().jobs.latest("verify") if known else None
    return {
        "visit": g.get("visit"),
        "menu": list(menu),
        "read_only": site().read_only,
        "has_failed": bool(verified and verified["problems"]),
    }


def _refusal(error: HTTPException) -> tuple[str, int]:
    code = error.code or 500
    title, told = "Refused", error.description or ""
    if isinstance(error, InternalServerError) or told == type(error).description:
        title, told = _TOLD.get(code, (title, told))
    if isinstance(error, CSRFError):
        told = (
            "This form has no valid token, so nothing was recorded. The server may have been "
            "started again. Go back, copy your text, and open the page again."
        )
    elif code == 413:
        told = (
            f"This is too large. The limit for an upload is {site().upload_limit:,} MB. Put a "
            "large file in a zip archive."
        )
    return page(_TOLD[404][0] if code == 404 else title, Text(told, "notice")), code


def _error(error: AuditAppError) -> tuple[str, int]:
    told = Text(str(error), "notice fail")
    if isinstance(error, AlteredRecordError):
        return page("This record fails verification", told, buttons=[audit.verify_button()]), 409
    if isinstance(error, DatabaseError) and not ("visit" in g and g.visit.is_empty):
        return page("The database cannot be used", told), 503
    return page("This cannot be shown", told), 404 if request.method == "GET" else 422
