import io
from pathlib import Path

import pytest

from auditapp.web.access import SECRET_HEADER, USER_HEADER, Personal
from tests.web.conftest import Person

SUBMIT, APPROVE = "/runs/1/review/submit", "/runs/1/review/approve"


@pytest.fixture
def events(sql):
    return lambda: sql("SELECT actor, sign_on, account, action FROM audit_events ORDER BY sequence")


def test_a_token_is_needed_and_works_once(application, stated, events):
    app, before = application(access := Personal()), events()
    first, second, token = Person(app), Person(app), access.new_token()
    for address in ("/", "/runs/1", "/?token=", "/?token=wrong", "/?token=é", "/nowhere"):
        assert "capital" not in first.read(address, 403)
    answer = first.open(f"/?token={token}")
    assert (answer.status_code, answer.location) == (303, "/")
    assert {"HttpOnly", "SameSite=Lax"} <= set(answer.headers["Set-Cookie"].split("; "))
    assert "used already" in second.read(f"/?token={token}", 403)
    stolen = first.hidden(SUBMIT) | {"comment": "Mine"}
    assert second.open(SUBMIT, "POST", data=stolen).status_code == 403
    assert events() == before
    assert first.open(SUBMIT, "POST", data=stolen).status_code == 303


@pytest.mark.parametrize("mode", ["personal", "team"])
def test_a_request_from_elsewhere_is_refused_and_writes_nothing(
    mode, owner, signed_on, stated, events
):
    person, before = owner() if mode == "personal" else signed_on("maker"), events()
    forged = {USER_HEADER: "chair"} | ({SECRET_HEADER: "guess"} if mode == "team" else {})
    for headers in (
        {"Host": "other.test"},
        {"Host": "127.0.0.1.other.test"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:2"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        forged,
    ):
        assert person.send(SUBMIT, headers, comment="x").status_code in (400, 403), headers
    for token in ("", "wrong"):
        assert "no valid token" in person.send(SUBMIT, csrf_token=token, comment="x").text
    assert person.open(f"{SUBMIT}?comment=x").status_code == 200
    assert events() == before
    assert person.send(SUBMIT, {"Origin": person.base}, comment="x").status_code == 303


@pytest.mark.parametrize("name", ["", " ", "maker, chair", "x" * 201, "\xff"])
def test_the_proxy_must_give_one_name(signed_on, name):
    assert "did not give one name" in signed_on(name).read("/", 403)


def test_a_forms_token_belongs_to_one_person(signed_on, stated):
    assert signed_on("maker").send(SUBMIT, {USER_HEADER: "chair"}, comment="x").status_code == 400


def test_only_a_linked_name_approves_and_the_trail_has_all_three_names(
    cli, signed_on, stated, events
):
    account, chair = events()[0][0], signed_on("Chair@Example.com")
    cli.ok("review", "submit", 1, "-m", "Please")
    for unlinked in (chair, signed_on(account), signed_on("committee")):
        assert "rights link" in unlinked.send(APPROVE, comment="Agreed").text
    cli.ok("rights", "link", "chair@example.com", "committee")
    cli.ok("rights", "link", "me@example.com", account)
    assert "is the author" in signed_on("me@example.com").send(APPROVE, comment="Mine").text
    assert chair.send(APPROVE, comment="Agreed").status_code == 303
    assert ("committee", "chair@example.com", account, "review.approved") in events()
    assert cli.json("audit", "verify")["ok"]
    assert cli.json("rights", "unlink", "CHAIR@example.com")["links"] == [
        {"sign_on": "me@example.com", "account": account}
    ]
    assert "rights link" in chair.send("/runs/1/review/reject", comment="No").text


def test_one_person_cannot_be_two_by_using_both_routes(cli, signed_on, stated, events, as_reviewer):
    maker, proposal = signed_on("maker"), {"share": "0.1", "reason": "Thin", "until": "2999-01-01"}
    assert maker.send("/runs/1/review/overlay", **proposal).status_code == 303
    assert events()[-1][:2] == ("maker (sign-on)", "maker")
    approval = ("overlays", "approve", "O-1", "-m", "Agreed")
    assert "has no account yet" in cli(*approval).err
    cli.ok("rights", "link", "maker", events()[0][0])
    assert "cannot approve it" in cli(*approval).err
    assert maker.send("/runs/1/review/overlay", **proposal).status_code == 303
    cli.ok("rights", "unlink", "maker")
    cli.ok("rights", "link", "maker", "second-account")
    for number in ("O-1", "O-2"):
        assert "cannot approve it" in maker.send(f"/overlays/{number}/approve", comment="x").text
    with as_reviewer():
        cli.ok(*approval)


def test_an_owner_by_a_sign_on_name_stays_one_after_the_link_has_ended(cli, stated, events):
    cli.ok("rights", "link", "me@example.com", events()[0][0])
    cli.ok("findings", "add", 1, "--severity", "low", "--title", "x", "--owner", "Me@example.com")
    cli.ok("rights", "unlink", "me@example.com")
    assert "cannot close it" in cli("findings", "close", "F-1", "-m", "Mine").err


def test_a_link_needs_the_right_and_a_clear_state(cli, stated, as_reviewer):
    cli.ok("rights", "link", "chair", "committee")
    assert "already" in cli("rights", "link", "Chair", "other").err
    assert "is not linked" in cli("rights", "unlink", "nobody").err
    assert "is a sign-on name" in cli("rights", "link", "a", "b (sign-on)").err
    cli.ok("rights", "grant", "committee", "approver")
    with as_reviewer():
        assert "administrator" in cli("rights", "link", "me", "committee").err


def test_a_read_only_server_offers_and_records_nothing(owner, stated, events):
    auditor, before = owner(read_only=True), events()
    assert "Submit the run" not in auditor.read("/runs/1/review")
    for address in (SUBMIT, "/new", "/models/new", "/model/retire?name=capital"):
        assert auditor.send(address, page="/audit", comment="x").status_code == 403
    made = auditor.send("/reports/xlsx?run=1", page="/audit")
    assert "Download run-1.xlsx" in auditor.wait(made)
    assert auditor.open(f"{made.location}/file").data.startswith(b"PK")
    assert events() == before


def test_an_upload_has_a_limit(owner):
    answer = owner().send("/new", losses=(io.BytesIO(b"1" * 1_100_000), "big.csv"))
    assert (answer.status_code, "1 MB" in answer.text) == (413, True)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--host 0.0.0.0", "only on this machine"),
        ("--socket web.sock", "only on this machine"),
        ("--public-url https://risk.test", "could send a user's name"),
        ("--public-url https://risk.test --secret-file short", "at least 32"),
        ("--public-url risk.test --socket web.sock", "--public-url cannot be"),
        ("--public-url https://risk.test:x --socket web.sock", "--public-url cannot be"),
        ("--public-url https://risk.test --socket s --user-header X_User", "hyphens"),
        ("--read-only", "does not exist"),
    ],
)
def test_an_unsafe_set_up_is_refused_before_anything_listens(cli, monkeypatch, options, told):
    monkeypatch.setattr("auditapp.web.server._listening", lambda *_: pytest.fail("It listens"))
    Path("short").write_text("secret")
    outcome = cli("serve", *options.split())
    assert (outcome.status, told in outcome.err) == (2, True)
