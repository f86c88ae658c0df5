"""Two people take a model through its life in Chromium. axe-core checks each page that they see.

With AUDITAPP_PICTURES naming a folder, each page is also saved there as a picture, at two widths.
"""

import base64
import hashlib
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from auditapp.web import actions
from auditapp.web.access import Personal
from tests.support import loss_csv, unavailable

pytestmark = pytest.mark.acceptance
NAME = "<b>Capital</b> for the operational risk of a simulated bank " + "W" * 40
UNIT = "Retail banking and brokerage in the northern region " + "x" * 50
FAR, WIDTHS = "2099-12-31", (1366, 768)
MENU = ("Models", "Runs", "Findings", "Overlays", "Due", "Audit trail", "Home")


@pytest.fixture
def browser():
    chromium = shutil.which("chromium") or unavailable("chromium is not installed")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield (started := playwright.chromium.launch(executable_path=chromium, args=[offline]))
        started.close()


class User:
    def __init__(self, browser, address, requests, pictures, **options):
        context = browser.new_context(viewport={"width": WIDTHS[0], "height": 800}, **options)
        self.page, self.errors, self._pictures = context.new_page(), [], pictures
        self.page.on("request", lambda sent: requests.add((sent.method, urlsplit(sent.url).path)))
        self.page.on("console", lambda line: self.errors.append(line.text))
        self.page.goto(address)
        self.home = self.page.url

    def check(self, name):
        if name in self._pictures:
            return
        self._pictures.append(name)
        found = Axe().run(self.page).response["violations"]
        grave = [row for row in found if row["impact"] in ("serious", "critical")]
        assert [(row["id"], row["nodes"][0]["html"]) for row in grave] == [], name
        assert [line for line in self.errors if "Content Security" in line] == []
        for width in WIDTHS[::-1]:
            self.page.set_viewport_size({"width": width, "height": 800})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width, name
            if folder := os.environ.get("AUDITAPP_PICTURES"):
                file = f"{width}-{len(self._pictures):02}-{re.sub(r'[^A-Za-z]+', '-', name)}.png"
                self.page.screenshot(path=Path(folder, file), full_page=True)

    def go(self, path, name=None):
        assert self.page.goto(self.home + path).ok
        self.check(name or path)

    def follow(self, *links, name=None):
        for link in links:
            with self.page.expect_navigation():
                self.page.get_by_role("link", name=link, exact=True).first.click()
        self.check(name or links[-1])

    def send(self, button, **typed):
        for name, value in typed.items():
            field = self.page.locator(f"[name={name}]")
            if field.first.get_attribute("type") == "radio":
                field.and_(self.page.locator(f"[value='{value}']")).check()
            elif isinstance(value, Path):
                field.set_input_files(value)
            else:
                field.fill(value)
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=button, exact=True).press("Enter")

    def act(self, path, title, /, **typed):
        self.go(path, re.sub(r"\d+", "", path))
        self.follow(title)
        self.send(title, **typed)
        self.sees(f"Recorded: {title.lower()}.")

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text, timeout=120_000)

    def download(self, link):
        with self.page.expect_download(timeout=120_000) as download:
            self.page.get_by_role("link", name=link).click(timeout=120_000)
        return download.value.path()


@pytest.fixture
def behind_nginx(serve, tmp_path):
    """The set-up of the manual, on loopback. Gives its public address."""
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or unavailable("No nginx")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    manual = (Path(__file__).parents[2] / "docs" / "administrator.md").read_text()
    hashed = base64.b64encode(hashlib.sha1(b"password").digest()).decode()
    (tmp_path / "people").write_text(f"maker:{{SHA}}{hashed}\nchair:{{SHA}}{hashed}\n")
    with ExitStack() as stack:
        short = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))  # as a socket needs
        address = f"http://127.0.0.1:{port}/auditapp/"
        stack.callback(serve("--public-url", address, "--socket", f"{short}/web.sock").close)
        location = re.search(r"(?s)```nginx\n(.*?)```", manual)[1]
        location = location.replace("/run/auditapp", short).replace("/etc/nginx", str(tmp_path))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {short}/{kind};" for kind in kinds)
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {short}/pid; events {{}}\nhttp {{ {folders} "
            f"access_log off; server {{ listen 127.0.0.1:{port}; {location} }} }}"
        )
        proxy = subprocess.Popen([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"])
        stack.callback(proxy.wait)
        stack.callback(proxy.terminate)
        while not Path(short, "pid").exists():
            assert proxy.poll() is None
            time.sleep(0.05)
        yield address


def write_losses():
    rows = [
        f"{day},{amount},{2 * float(amount)},{unit}"
        for seed, unit in enumerate([UNIT, "Trading"])
        for line in loss_csv(seed, last="2023-03-31", per_year=25).splitlines()[1:]
        for day, amount in [line.split(",")]
    ]
    file = Path("losses <i>as saved.csv")
    file.write_text("\n".join(["Date,Loss amount A,Loss amount B,Line", *rows]))
    return file


def make_a_run(maker, file, cli):
    for link in MENU:
        maker.follow(link, name=f"empty {link}")
    maker.follow("Start a new run")
    maker.send("Read the file", losses=file)
    maker.check("progress")
    maker.sees("Choose the one that is right")
    maker.check("question")
    maker.send("Read it so", answer="0")
    maker.sees("The reconciliation")
    maker.send("Read the file again", unit="Line", to="2022")
    maker.sees("Trading")
    maker.check("reconciliation")
    read = maker.page.url
    maker.page.get_by_text("More options").first.click()
    maker.send("Start the run", name=NAME, replicates="10")
    maker.sees("--amount 'Loss amount A' --unit Line --to 2022")
    maker.follow("Home", name="running")
    maker.page.get_by_role("link", name="A new run of").click()
    maker.sees("Run 1 is stored.")
    maker.check("stored")
    maker.follow("Open run 1")
    maker.sees(f"{cli.json('runs', 'list')['runs'][0]['level']:.1%} (value at risk)")
    return read


def read_the_run(user, file):
    contents = user.page.get_by_role("navigation", name="Contents").get_by_role("link")
    for link in contents.all_inner_texts():
        user.page.goto(f"{user.home}runs/1")
        user.follow(link)
    user.go("runs/1/report/allocation")
    user.follow(UNIT, name="a unit")
    user.follow("The losses of this unit")
    line = user.page.locator("td a").first.inner_text()
    user.follow(line, name="a line")
    for cell in file.read_text().splitlines()[int(line) - 1].split(","):
        user.sees(cell)
    user.go("runs/1/losses")
    user.follow("Date", "Next", name="sorted losses")
    user.send("Search", q="2020-0")
    expect(user.page.locator("tbody tr").first).to_contain_text("2020-01")


def review(maker, chair, cli):
    path, evidence = "runs/1/review", Path("evidence.html")
    evidence.write_text("<script>document.title = 'run'</script>")
    maker.act(path, "Submit the run", comment="The annual run")
    for _ in range(max(len(cli.json("review", "show", 1)["review"]["open_findings"]), 1)):
        maker.act(path, "Respond to a finding", comment="Checked against the ledger")
    chair.act(path, "Ask a question", comment="Are the data complete?")
    maker.follow("Home", "Answer the approver's question", name="asked")
    maker.act(path, "Answer the question", comment="They are")
    chair.act(
        path, "Give an opinion", rating="fit-with-conditions", comment="Thin", attach=evidence
    )
    assert chair.download("evidence.html").read_text() == evidence.read_text()
    chair.act(path, "Raise a finding", title=UNIT, severity="high", owner="maker")
    finding = f"findings/{cli.json('findings', 'list')['findings'][-1]['id']}"
    chair.act(finding, "Change the owner", owner="maker", comment="As before")
    chair.act(finding, "Extend the due date", due=FAR, comment="More time")
    chair.act(finding, "Accept the risk", until=FAR, comment="It is small")
    maker.act(finding, "Respond", comment="Mended", attach=evidence)
    chair.act(finding, "Close the finding", comment="Tested again")
    for _ in range(3):
        maker.act(path, "Propose an overlay", share="0.1", reason="Few losses", until=FAR)
    for number, verb in ((1, "Approve"), (2, "Reject"), (3, "Approve"), (3, "End")):
        chair.act(f"overlays/O-{number}", f"{verb} the overlay", comment="Decided")
    maker.go(f"{path}/approve")
    maker.send("Approve the run", comment="My own")
    maker.sees("is the author")
    chair.follow("Home", name="home with work")
    chair.follow("Approve or reject the run", "Approve the run")
    chair.send("Approve the run", comment="Agreed", condition="Add scenarios", until="2001-01-01")
    chair.check("refused")
    chair.sees("“Expires after” is 2001-01-01")
    chair.send("Approve the run", until=FAR)
    chair.sees("This run is approved.")
    chair.act("findings/C-1", "Record that it is met", comment="They are added")
    assert cli.json("runs", "show", 1)["approval"]["overlays"] == ["O-1"]


def go_on(maker, chair, file, read, cli):
    maker.follow("Models", NAME, "Monitor a period")
    maker.send("Read the file", losses=file)
    maker.sees("The reconciliation")
    maker.check("a look")
    maker.send("Start monitoring", start="2023-01-01", end="2023-03-31")
    maker.sees("Run 2 is stored.")
    maker.follow("Open run 2")
    for replicates, ending in (("10", "Run 3 is stored."), ("20000", "recorded as run 4")):
        maker.page.goto(read)
        maker.page.get_by_text("More options").first.click()
        maker.send("Start the run", name=NAME, replicates=replicates, seed="2")
        while (
            replicates != "10" and cli.json("audit", "log")["events"][-1]["action"] != "run.started"
        ):
            time.sleep(0.2)
        if replicates != "10":
            maker.send("Cancel")
        maker.sees(ending)
    maker.check("cancelled")
    maker.go("runs/4", "interrupted")
    maker.act("runs/3/review", "Submit the run", comment="Another seed")
    chair.act("runs/3/review", "Reject the run", comment="It is not needed")
    chair.follow("Compare")
    chair.send("Compare", first="1")
    chair.check("compared")
    chair.send("Explain the movement")
    chair.sees("seed: 1 -> 2")
    chair.check("explained")
    for kind in ("PDF", "Word file", "Workbook", "Evidence pack"):
        chair.go("runs/1", "approved")
        chair.send(kind)
        saved = shutil.copy(chair.download("Download"), "saved.zip")
        cli.ok("audit", "verify", "--pack" if kind == "Evidence pack" else "--report", saved)
    chair.check("download")


def keep_the_inventory(maker, chair):
    maker.follow("Models", "List a model")
    maker.send("List a model", name="bought", owner="Treasury", tier="3")
    path = "model?name=bought"
    maker.act(path, "Describe the model", purpose="Scores payments")
    chair.act(path, "Give an opinion", rating="not-fit", comment="It has no documents")
    today = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 86400))
    chair.act(
        path, "Raise a finding", title="No documents", severity="low", owner="maker", due=today
    )
    for link in MENU:
        chair.follow(link, name=f"full {link}")
    chair.go("waiting")
    chair.follow("Models", NAME, name="a model")
    chair.follow("History", "Rights and policy")
    chair.act(path, "Retire the model", comment="It is not used")
    chair.follow("Models")
    chair.send("Committee report")
    assert chair.download("Download").read_bytes().startswith(b"%PDF")
    chair.follow("Audit trail")
    chair.send("Verify the whole database")
    chair.sees("Every stored row is as it was recorded.")
    chair.check("verified")


def assert_all_was_used(app, requests, prefix):
    routes = app.url_map.bind("")
    used = [
        (method, *routes.match(path.removeprefix(prefix), method))
        for method, path in requests
        if path.startswith(f"{prefix}/")
    ]
    wanted = {(m, rule.endpoint) for rule in app.url_map.iter_rules() for m in rule.methods}
    assert {pair for pair in wanted if pair[0] in ("GET", "POST")} == {row[:2] for row in used}
    for endpoint, offered in {
        "review.act_on_run": actions.OF_A_RUN,
        "review.act_on_finding": actions.OF_A_FINDING,
        "review.act_on_overlay": actions.OF_AN_OVERLAY,
        "models.act": actions.OF_A_MODEL,
    }.items():
        assert {row[2]["action"] for row in used if row[:2] == ("POST", endpoint)} == set(offered)


@pytest.mark.parametrize(
    ("database", "mode"), [("sqlite", "team"), ("postgresql", "personal")], indirect=["database"]
)
def test_two_people_use_every_page_and_form(
    request, cli, database, mode, browser, serve, application, as_reviewer
):
    shared, file = (set(), []), write_losses()

    def signed_on(name):
        password = {"username": name, "password": "password"}
        address = request.getfixturevalue("behind_nginx")
        # The proxy must replace this header.
        forged = {"X-Forwarded-User": "someone else"}
        return User(browser, address, *shared, http_credentials=password, extra_http_headers=forged)

    maker = signed_on("maker") if mode == "team" else User(browser, serve().address, *shared)
    read = make_a_run(maker, file, cli)
    if mode == "team":
        cli.ok("rights", "link", "maker", "modeller")
        cli.ok("rights", "link", "chair", "reviewer")
        chair = signed_on("chair")
    else:
        with as_reviewer():
            chair = User(browser, serve().address, *shared)
    read_the_run(maker, file)
    review(maker, chair, cli)
    go_on(maker, chair, file, read, cli)
    keep_the_inventory(maker, chair)
    assert cli.json("runs", "show", 1)["review"]["approved_by"] == "reviewer"
    chair.act("runs/1/review", "Withdraw the approval", comment="The year has ended")
    assert_all_was_used(application(Personal()), shared[0], "/auditapp" * (mode == "team"))

    before = cli.json("audit", "log")
    chair.go("runs/1/review/reject")
    token = chair.page.locator("[name=csrf_token]").input_value()
    address = chair.page.url
    chair.page.goto("about:blank")
    chair.page.set_content(
        f'<form method="post" action="{address}"><input name="csrf_token" value="{token}">'
        '<input name="comment" value="From another site"><button>Send</button></form>'
    )
    chair.send("Send")
    chair.sees("Refused")
    chair.check("cross-site")
    assert cli.json("audit", "log") == before
