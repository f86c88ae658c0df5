"""Runs users' programs against whichever auditapp Python finds, and notes what they see.

It must drive an old release as well as this code, so it imports nothing from the tests.
Usage: session.py OBSERVED.json PROGRAM...    (in an empty folder, with AUDITAPP_DB set)
"""

import inspect
import io
import json
import os
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import typer

import auditapp
from auditapp.cli import app
from auditapp.domain.spec import Spec

# The keys below these are names from the data or the model, and no part of the interface.
OPEN_ENDED = ("parameters", "standard_errors")


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in keys_of(item, path)}
    if not isinstance(document, dict) or path.endswith(OPEN_ENDED):
        return set()
    below = (keys_of(item, f"{path}.{key}") for key, item in document.items())
    return {f"{path}.{key}" for key in document}.union(*below)


def options_of(group, path=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from options_of(command, f"{path}{name} ")
        else:
            flags = (flag for option in command.params for flag in option.opts)
            yield f"{path}{name}", sorted(flag for flag in flags if flag.startswith("-"))


def arguments_of(function):
    """Each by its name, and by its place if it can be given so."""
    parameters = inspect.signature(function).parameters.values()
    placed = (f"{n} {one.name}" for n, one in enumerate(parameters) if one.kind < one.KEYWORD_ONLY)
    return [*(one.name for one in parameters), *placed]


class Session:
    def __init__(self):
        public = {name: getattr(auditapp, name) for name in auditapp.__all__}
        self.observed = {
            "options": dict(options_of(typer.main.get_command(app))),
            "arguments": {n: arguments_of(f) for n, f in public.items() if inspect.isfunction(f)},
            "defaults": Spec().model_dump(mode="json"),
            "called": [],
            "keys": {},
            "values": {},
        }

    def command(self, *arguments, actor="modeller", status=0):
        """Returns what the command printed. The actor is an account, or a PostgreSQL role."""
        names = {" ".join(map(str, arguments[:words])) for words in (1, 2)}
        self.observed["called"] += names & self.observed["options"].keys() - {
            *self.observed["called"]
        }
        printed, errors, ended = io.StringIO(), io.StringIO(), 0
        database = os.environ["AUDITAPP_DB"].replace("//modeller@", f"//{actor}@")
        with (
            patch.object(sys, "argv", ["auditapp", *map(str, arguments)]),
            patch.dict(os.environ, AUDITAPP_DB=database),
            patch("pwd.getpwuid", lambda _: SimpleNamespace(pw_name=actor, pw_dir=".")),
            redirect_stdout(printed),
            redirect_stderr(errors),
        ):
            try:
                runpy.run_module("auditapp", run_name="__main__")
            except SystemExit as stop:
                ended = stop.code
        assert ended == status, f"{arguments}: {ended}\n{printed.getvalue()}{errors.getvalue()}"
        return printed.getvalue()

    def json(self, name, *arguments, **options):
        """Runs the command `name` with --json, and notes the keys of its answer."""
        document = json.loads(self.command(*name.split(), *arguments, "--json", **options))
        self._note(name, keys_of(document))
        return document

    def csv(self, name, *arguments):
        """Runs the command `name` with --csv, and notes its columns."""
        header = self.command(*name.split(), *arguments, "--csv").partition("\n")[0]
        self._note(f"{name} --csv", header.split(","))

    def value(self, name, figures):
        """Notes figures that every later version must also give."""
        self.observed["values"][name] = np.ravel(figures).astype(float).tolist()

    def rules(self, name):
        """The settings that ask for a release's rules. Code that predates names has its own."""
        return {"rules": name} if "rules" in Spec.model_fields else {}

    def _note(self, name, keys):
        self.observed["keys"][name] = sorted({*self.observed["keys"].get(name, ()), *keys})


if __name__ == "__main__":
    session = Session()
    Path("kept").mkdir()
    for program in sys.argv[2:]:
        runpy.run_path(program)["run"](session)
    Path(sys.argv[1]).write_text(json.dumps(session.observed, indent=0) + "\n")
