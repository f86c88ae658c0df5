import io
import re
from datetime import UTC, datetime, timedelta
from html import unescape
from pathlib import Path

import pytest
import time_machine
from werkzeug.datastructures import FileStorage

from auditapp.domain.errors import DatabaseError
from auditapp.services.life import findings
from auditapp.store.database import Database
from auditapp.web.forms import file_name

MENU = ("/", "/waiting", "/models", "/runs", "/findings", "/overlays", "/due", "/audit", "/rights")
HOSTILE = "<script>x</script>\"'{{7*7}}/../?#"


def test_an_empty_database_is_explained_and_not_created(owner):
    person = owner()
    assert "auditapp demo" in person.read("/")
    for address in (*MENU, "/new", "/compare", "/models/new"):
        assert "--db" not in person.read(address)
    assert "holds nothing yet" in person.read("/runs/1", 404)
    assert not Path("auditapp.db").exists()


@pytest.mark.parametrize(
    ("address", "status"),
    [
        *((a, 404) for a in ("/runs/9", f"/runs/{10**30}", "/runs/1/report/x", "/runs/1/losses")),
        *((a, 404) for a in ("/model", "/model?name=%00", "/findings/F-9", "/overlays/x", "/x")),
        *((a, 404) for a in ("/jobs/x", "/new/x", "/attachments/00", "/runs/1/review/x")),
        *((a, 404) for a in ("/runs?state=x", "/compare?first=1&second=x", "/runs/1/losses/1")),
        ("/audit?since=x", 422),
        ("/audit/verify", 405),
        ("/runs?page=-3&sort=-&_scheme=x&endpoint=y&q=%00", 200),
        ("/audit?page=x&sort=Nothing&_external=1&self=1", 200),
    ],
)
def test_a_wrong_address_gets_a_plain_answer(owner, stated, address, status):
    assert "Traceback" not in owner().read(address, status)


def test_a_fault_shows_no_traceback(owner, monkeypatch):
    monkeypatch.setattr("auditapp.web.views.models.every_model", lambda: 1 / 0)
    assert "Division" not in owner().read("/", 500)


def test_users_text_stays_text_and_reading_records_nothing(cli, owner, sql, stated):
    person, file = owner(), (io.BytesIO(b"<script>x</script>"), f"{HOSTILE}.html")
    assert person.send("/models/new", name=HOSTILE, owner=HOSTILE, tier="1").status_code == 303
    raised = {"title": HOSTILE, "severity": "high", "owner": HOSTILE, "comment": HOSTILE}
    assert person.send("/runs/1/review/raise", **raised, attach=file).status_code == 303
    cli.ok("review", "opinion", 1, "--rating", "fit", "-m", HOSTILE)
    cli.ok("overlays", "add", 1, "--share", 0.1, "--reason", HOSTILE, "--until", "2999")
    before, waiting, seen = sql("SELECT count(*) FROM audit_events"), {"/"}, set()
    while waiting:
        seen.add(address := waiting.pop())
        answer = person.open(unescape(address))
        assert answer.status_code == 200, address
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        if address.startswith("/attachments/"):
            assert answer.mimetype == "application/octet-stream"
            assert answer.headers["Content-Disposition"].startswith("attachment")
            continue
        assert "<script>" not in answer.text, address
        found = re.findall(r'<a [^>]*?href="(/[^"]*)"', answer.text)
        waiting |= {link for link in found if "sort=" not in link} - seen
    assert {"/findings/F-1/close", "/overlays/O-1/approve", "/runs/1/report/lineage"} <= seen
    assert any(address.startswith("/attachments/") for address in seen)
    assert sql("SELECT count(*) FROM audit_events") == before


def test_a_long_list_has_search_sorting_and_pages(owner, stated):
    database = Database("auditapp.db")
    for number in range(1, 61):
        grade = ("low", "high", "medium")[number % 3]
        findings.raise_finding(database, 1, grade, f"Topic n{number}x", "maker")
    person = owner()

    def ids(query):
        return list(map(int, re.findall(r">F-(\d+)<", person.read(f"/findings?{query}"))))

    assert ids("") + ids("page=2") == list(range(60, 0, -1))
    assert ids("sort=ID") == list(range(1, 51))
    assert ids("sort=-ID&page=9") == list(range(10, 0, -1))
    assert [number % 3 for number in ids("sort=Grade")] == [1] * 20 + [2] * 20 + [0] * 10
    assert ids("q=N7X+topic") == ids("q=n7x&severity=high") == [7]
    assert ids("q=n7x&severity=low") == ids("state=overdue") == []
    assert 'href="/findings?sort=ID&q=topic&page=2"' in person.read("/findings?sort=ID&q=topic")


def test_a_refused_form_keeps_its_text_and_names_the_field(owner, stated):
    typed = {"title": "Kept title", "severity": "low", "owner": "maker", "due": "2001-01-01"}
    answer = owner().send("/runs/1/review/raise", **typed)
    assert answer.status_code == 422
    assert re.findall(r'aria-invalid="true"[^>]* name="(\w+)"', answer.text) == ["due"]
    assert "“Due date” is 2001-01-01, which is in the past" in answer.text
    assert 'value="Kept title"' in answer.text


def test_a_failure_after_a_write_does_not_say_that_nothing_was_recorded(owner, stated, monkeypatch):
    def away(*_):
        raise DatabaseError("The database is away.")

    monkeypatch.setattr("auditapp.services.review.stored_run", away)
    told = owner().send("/runs/1/review/submit", comment="Please").text
    assert ("Recorded review.submitted" in told, "Nothing was recorded" in told) == (True, False)


def test_an_approval_is_bound_to_what_its_page_showed(cli, signed_on, stated):
    cli.ok("rights", "link", "chair", "committee")
    cli.ok("review", "submit", 1, "-m", "Please")
    chair, address = signed_on("chair"), "/runs/1/review/approve"
    assert "Approve or reject the run" in chair.read("/")
    seen = chair.hidden(address)["digest"]
    cli.ok("review", "opinion", 1, "--rating", "not-fit", "-m", "A late opinion")
    for digest in (seen, ""):
        refused = chair.send(address, digest=digest, comment="My words").text
        assert all(text in refused for text in ("has changed", "My words", "A late opinion"))
    assert cli.json("runs", "show", 1)["review"]["state"] == "submitted"
    assert chair.send(address, comment="Agreed", condition="One\r\n\r\nTwo").status_code == 303
    assert [row["title"] for row in cli.json("runs", "show", 1)["conditions"]] == ["One", "Two"]
    assert "Approve or reject the run" not in chair.read("/")


@pytest.mark.parametrize("action", ["opinion", "raise", "overlay"])
def test_a_blank_text_is_a_missing_one(owner, stated, action):
    blank = dict.fromkeys(("comment", "title", "owner", "reason"), " \n")
    chosen = {"rating": "fit", "severity": "low", "share": "0.1", "until": "2999-01-01"}
    answer = owner().send(f"/runs/1/review/{action}", **blank, **chosen)
    assert (answer.status_code, "This is needed." in answer.text) == (422, True)


def test_the_firms_policy_holds_and_a_stale_rejection_withdraws_nothing(cli, signed_on, stated):
    cli.ok("rights", "link", "chair", "committee")
    cli.ok("policy", "set", "--require", "overlays")
    cli.ok("overlays", "add", 1, "--share", 0.1, "--reason", "Thin", "--until", "2999")
    cli.ok("review", "submit", 1, "-m", "Please")
    chair, review = signed_on("chair"), "/runs/1/review"
    chair.send("/overlays/O-1/approve", comment="Agreed")
    seen = chair.hidden(f"{review}/reject")
    assert "policy does not allow" in chair.send(f"{review}/approve", comment="Agreed").text
    assert chair.send(f"{review}/approve", comment="Agreed", keep_overlay="O-1").status_code == 303
    assert "has changed" in chair.send(f"{review}/reject", comment="No", **seen).text
    assert cli.json("runs", "show", 1)["review"]["state"] == "approved"


def test_an_emptied_field_is_not_passed_over(cli, owner):
    cli.ok("models", "add", "bought", "--owner", "Treasury", "--tier", 1, "--purpose", "Scores")
    answer = owner().send("/model/describe?name=bought", owner="Treasury", tier="2", purpose="")
    assert "“Purpose” can be replaced" in answer.text


def test_a_superseded_run_says_when_the_later_approval_begins(
    cli, owner, stated, approve, as_reviewer
):
    approve(1)
    Path("later.toml").write_text('frequency = "poisson(10)"\nseverity = "gamma(2, 5)"')
    cli.ok("assess", "later.toml", "--name", "capital")
    cli.ok("review", "submit", 2, "-m", "Please")
    with as_reviewer():
        cli.ok("review", "approve", 2, "-m", "Agreed", "--effective", "2999-01-01")
    assert "takes effect only on 2999-01-01" in owner().read("/runs/1")


def test_a_page_shows_todays_overlays(cli, owner, stated, as_reviewer):
    now = datetime.now(UTC)
    cli.ok(
        "overlays", "add", 1, "--share", 1, "--reason", "x", "--until", (now + timedelta(2)).date()
    )
    with as_reviewer():
        cli.ok("overlays", "approve", "O-1", "-m", "Agreed")
    person = owner()
    assert "with overlays" in person.read("/runs/1")
    with time_machine.travel(now + timedelta(4)):
        assert "with overlays" not in person.read("/runs/1")


def test_an_altered_record_is_marked_at_once_wherever_it_appears(
    cli, database, owner, stated, approve, tamper
):
    cli.ok("review", "opinion", 1, "--rating", "not-fit", "-m", "Poor")
    approve(1)
    person, pages = owner(), ("/", "/models", "/runs", "/audit", "/runs/1", "/model?name=capital")
    assert not [
        page for page in pages if "audit chain" in person.read(page).partition("Lineage")[0]
    ]
    tamper("UPDATE model_records SET body = replace(body, 'not-fit', 'fit')")
    for page in pages[:3]:
        assert "unverified" in person.read(page).lower()
    assert "Fails verification" in person.read("/audit")
    for page in pages[4:]:
        assert "fails verification" in person.read(page, 409)
    assert not [page for page in pages if "Fit for purpose" in person.open(page).text]


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("../../etc/losses.csv", "losses.csv"),
        ("C:\\Users\\x\\Schäden.xlsx", "Schäden.xlsx"),
        ("..", "file-"),
        ("--db", "db"),
        ("NUL.csv", "file-NUL.csv"),
        ("a\x00<b>:\n.csv", "a__b___.csv"),
        ("é" * 300 + ".csv", "é" * 98 + ".csv"),
    ],
)
def test_an_uploads_name_is_only_a_name(sent, kept):
    assert file_name(FileStorage(filename=sent)) == kept
