"""Follows a page of the manual as a reader would, and compares the output that the page shows."""

import gzip
import math
import os
import re
import shlex
import subprocess
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime
from pathlib import Path

import docx
import openpyxl
import psycopg
import pytest
from PIL import Image

from auditapp.domain.errors import DatabaseError
from tests import postgres
from tests.support import loss_csv

_BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```$|^#+ ")
_INSTALLING = ("make ", "pip install ", "python3 -m venv ", ". .venv/")
_NUMBER = re.compile(r"([-+]?\d[\d,]*(?:\.\d+)?)[.,;:]?")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TOLERANCE = 0.15


def is_shown_in(shown, printed):
    """Each part of `shown`, between lines of three dots, must be a passage of `printed`."""
    words = printed.split()
    return all(
        any(
            all(map(_agree, part, words[at : at + len(part)]))
            for at in range(len(words) - len(part) + 1)
        )
        for part in map(str.split, re.split(r"(?m)^\.\.\.$", shown))
    )


def _agree(shown, printed):
    made_today = printed == f"{datetime.now(UTC):%Y-%m-%d}" and _DAY.fullmatch(shown)
    if shown == printed or made_today:
        return True
    numbers = [_NUMBER.fullmatch(word) for word in (shown, printed)]
    return all(numbers) and math.isclose(
        *(float(one[1].replace(",", "")) for one in numbers), rel_tol=_TOLERANCE
    )


class Reader(ExitStack):
    """A method named after a page makes the files and servers that the page takes for granted."""

    def __init__(self, cli, as_reviewer):
        super().__init__()
        self._cli, self._as_reviewer = cli, as_reviewer
        self._patch = self.enter_context(pytest.MonkeyPatch.context())
        self._patch.setenv("COLUMNS", "100")  # a narrower terminal gets a shorter summary
        self._stand_ins = {}

    def follow(self, path):
        """Returns the number of examples that it ran."""
        getattr(self, f"_before_{path.stem.replace('-', '_')}", lambda: None)()
        text, scope, printed, ran = path.read_text(), {}, None, 0
        for block in _BLOCK.finditer(text):
            kind, body = block.groups()
            ran += kind in ("sh", "python", "pgsql")
            if kind == "text" and printed is not None and not is_shown_in(body, printed):
                assert os.environ.get("AUDITAPP_REWRITE_DOCS"), f"{body}\nis now\n{printed}"
                now, rest = path.read_text(), text[block.start(2) :]
                path.write_text(now.removesuffix(rest) + printed + rest.removeprefix(body))
            printed = "".join(map(self._type, body.splitlines())) if kind == "sh" else None
            if kind == "python":
                exec(body, scope)
            elif kind == "pgsql":
                self._administer(body)
        return ran

    def _type(self, line):
        if line.startswith(_INSTALLING):
            return ""
        for example, own in self._stand_ins.items():
            line = line.replace(example, own)
        assert not re.search(r"://(?!(\w+@)?127\.0\.0\.1:)", line), f"No stand-in for {line}"
        program, *arguments = shlex.split(line, comments=True)
        if program == "auditapp":
            other = re.search(r"# as the (approver|validator)", line)
            names = {"approver": "reviewer", "validator": "validator"}
            with self._as_reviewer(names[other[1]]) if other else nullcontext():
                return self._cli.ok(*arguments)
        if program == "export":
            self._patch.setenv(*arguments[0].split("=", 1))
        else:
            assert program in ("chgrp", "chmod"), line
            assert not [one for one in arguments if one.startswith("/")], line
            subprocess.run([program, *arguments], check=True)
        return ""

    def _start_postgres(self):
        url = self.enter_context(postgres.server()).url
        self._stand_ins["db.example.com/capital"] = f"{url.partition('@')[2]}/postgres"
        self._server = f"{url}/postgres"

    def _administer(self, statements):
        with psycopg.connect(self._server, autocommit=True) as connection:
            connection.execute(statements)

    def _submit(self, *options):
        self._cli.ok("fit", "frequency", "losses.csv", "--name", "capital", *options)
        self._cli.ok("review", "submit", "capital", "-m", "Please", *options)

    def _run_and_answer(self, losses):
        Path("losses.csv").write_text(losses)
        Path("small.toml").write_text('severities = ["lognormal"]\nmoments = 2\nreplicates = 10\n')
        quick = "--config", "small.toml", "--no-validation"
        run = self._cli.json("run", "losses.csv", "--name", "capital", *quick)
        for code in {one["code"] for one in run["findings"]}:
            self._cli.ok("review", "respond", 1, code, "-m", "Checked")

    def _before_approver(self):
        self._run_and_answer(loss_csv())
        self._cli.ok("review", "submit", "capital", "-m", "Please")

    def _before_auditor(self):
        self._before_approver()
        with self._as_reviewer("reviewer"):
            self._cli.ok("review", "approve", "capital", "-m", "Agreed")
        self._cli.ok("report", "capital", "--output", "capital.pdf")
        self._cli.ok("runs", "export", "capital", "--output", "capital.zip")

    def _before_administrator(self):
        Path("losses.csv").write_text(loss_csv())
        Path("shared").mkdir()
        self._stand_ins |= {"/srv/capital": "shared", "chgrp risk": f"chgrp {os.getgid()}"}
        self._submit("--db", "shared/auditapp.db")
        self._start_postgres()
        self._administer("CREATE ROLE owner LOGIN; ALTER SCHEMA public OWNER TO owner")

    def _before_database(self):
        def refuse(*_, **__):
            raise DatabaseError("The database is away.")

        Path("losses.csv").write_text(loss_csv())
        with self._patch.context() as patch:
            patch.setattr("auditapp.store.runs.finish", refuse)
            assert self._cli("fit", "frequency", "losses.csv").status == 1
        [file] = Path().glob("unstored-run-*")
        file.rename("unstored-run-1f0c9a2e.json")

    def _before_input(self):
        book = openpyxl.Workbook()
        book.active.append(["Date", "Amount"])
        for row in loss_csv().splitlines()[1:]:
            book.active.append([row[:10], 100 * float(row[11:])])
        book.save("losses.xlsx")
        Path("2023.csv").write_text(loss_csv(1, "2023-01-01", "2023-12-31"))
        later = loss_csv(2, "2024-01-01", "2024-12-31")
        Path("2024.csv.gz").write_bytes(gzip.compress(later.encode()))

    def _before_report(self):
        Path("losses.csv").write_text(loss_csv())
        Image.new("RGB", (40, 20)).save("logo.png")
        docx.Document().save("house.docx")
        for _ in range(7):
            self._cli.ok("fit", "frequency", "losses.csv", "--name", "capital")

    def _before_firm(self):
        from distributed import LocalCluster

        rows = [
            f"{row},{line},Fraud"
            for seed, line in enumerate(["Retail", "Trading"])
            for row in loss_csv(seed, per_year=15).splitlines()[1:]
        ]
        Path("losses.csv").write_text("\n".join(["date,amount,Business line,Event type", *rows]))
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        self._stand_ins |= {
            "tcp://scheduler.example.com:8786": self.enter_context(cluster).scheduler_address,
            "run losses.csv": "run losses.csv --replicates 10",
            "--unit line ": '--unit "Business line" ',
        }
