import http.client
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from html import unescape
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest

from auditapp.store.database import Database
from auditapp.web.access import SECRET_HEADER, USER_HEADER, Personal, Team
from auditapp.web.app import create_app
from auditapp.web.jobs import Jobs
from auditapp.web.visit import Site

SECRET, PUBLIC = "s" * 32, "http://risk.test"


class Person:
    """Uses the application in this process, as a browser would."""

    def __init__(self, app, base="http://127.0.0.1:1", headers=None):
        self.client, self.base, self.headers = app.test_client(), base, headers or {}

    def open(self, address, method="GET", headers=None, **more):
        sent = self.headers | (headers or {})
        return self.client.open(address, self.base, method=method, headers=sent, **more)

    def read(self, address, status=200):
        answer = self.open(address)
        assert answer.status_code == status, answer.text
        return unescape(answer.text)

    def hidden(self, address):
        fields = re.findall(r"<input[^>]*type=\"hidden\"[^>]*>", self.open(address).text)
        return {re.search('name="(.*?)"', f)[1]: re.search('value="(.*?)"', f)[1] for f in fields}

    def send(self, address, headers=None, page=None, **typed):
        return self.open(address, "POST", headers, data=self.hidden(page or address) | typed)

    def wait(self, answer):
        """For the job that the answer leads to. Returns its page."""
        assert answer.status_code == 303, answer.text
        while self.open(f"/jobs/{answer.location.rpartition('/')[2]}/progress").json["running"]:
            time.sleep(0.05)
        return self.read(answer.location)


@pytest.fixture(autouse=True)
def _any_database_first(request):
    if "database" in request.fixturenames:
        request.getfixturevalue("database")


@pytest.fixture
def application(tmp_path):
    with ExitStack() as stack:

        def make(access, read_only=False):
            (folder := tmp_path / "jobs").mkdir(exist_ok=True)
            stack.callback((jobs := Jobs(folder, read_only=read_only)).stop)
            location = os.environ.get("AUDITAPP_DB", "auditapp.db")
            site = Site(Database(location, read_only=read_only), access, jobs, read_only, 1)
            return create_app(site)

        yield make


@pytest.fixture
def owner(application):
    """Gives the person who started a personal server, after they have opened its address."""

    def admitted(**options):
        person = Person(application(access := Personal(), **options))
        assert person.open(f"/?token={access.new_token()}").status_code == 303
        return person

    return admitted


@pytest.fixture
def signed_on(application):
    app = application(Team(PUBLIC, USER_HEADER, SECRET))
    return lambda name: Person(app, PUBLIC, {USER_HEADER: name, SECRET_HEADER: SECRET})


@pytest.fixture(scope="session")
def _stated_files():
    return {}


@pytest.fixture
def stated(cli, small, _stated_files):
    """Run 1, of the model capital. On SQLite it is made once, and then copied."""
    file = Database(os.environ.get("AUDITAPP_DB", "auditapp.db")).file
    if file and _stated_files:
        file.write_bytes(_stated_files["sqlite"])
        return
    Path("capital.toml").write_text('frequency = "poisson(9)"\nseverity = "gamma(2, 5)"')
    run = cli.json("assess", "capital.toml", "--name", "capital")
    for code in {row["code"] for row in run["findings"]}:
        cli.ok("review", "respond", 1, code, "-m", "Checked")
    if file:
        _stated_files["sqlite"] = file.read_bytes()


class Server:
    """The command serve, in a process of its own."""

    def __init__(self, *options):
        command = [sys.executable, "-m", "auditapp", "serve", "--no-browser", "--port", "0"]
        self.process = subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True)
        self.address, self.cookie = self.process.stdout.readline().strip(), ""

    def ask(self, path, body=None, content_type="application/x-www-form-urlencoded"):
        with closing(http.client.HTTPConnection(urlsplit(self.address).netloc)) as connection:
            headers = {"Cookie": self.cookie, "Content-Type": content_type}
            sent = urlencode(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, sent, headers)
            answer = connection.getresponse()
            answer.text = answer.read().decode()
        self.cookie = (answer.getheader("Set-Cookie") or self.cookie).partition(";")[0]
        return answer

    def enter(self):
        assert self.ask(f"/?{urlsplit(self.address).query}").status == 303
        return self

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=60)


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed server leaves its folder
    with ExitStack() as stack:
        yield lambda *options: stack.enter_context(closing(Server(*map(str, options))))
