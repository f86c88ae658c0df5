import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from tests.support import loss_csv

pytestmark = pytest.mark.acceptance


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def start_a_run(server, replicates):
    """Returns the address of its job."""
    token = re.search('name="csrf_token"[^>]* value="(.*?)"', server.ask("/new").text)[1]
    file = FileStorage(io.BytesIO(loss_csv().encode()), "bank.csv")
    boundary, body = encode_multipart({"csrf_token": token, "losses": file})
    read = server.ask("/new", body, f"multipart/form-data; boundary={boundary}").getheader(
        "Location"
    )
    until(lambda: "Start the run" in server.ask(read).text)
    typed = {"csrf_token": token, "name": "bank", "replicates": replicates}
    return server.ask(f"{read}?step=start", typed).getheader("Location")


def actions(sql):
    return [row[0] for row in sql("SELECT action FROM audit_events ORDER BY sequence")]


def test_twenty_readers_get_no_error_while_a_run_is_made(cli, database, serve, stated):
    server = serve().enter()
    job, statuses = start_a_run(server, 10), []

    def read(page):
        while "true" in server.ask(f"{job}/progress").text:
            statuses.append(server.ask(page).status)
            time.sleep(0.2)

    with ThreadPoolExecutor(20) as readers:
        list(readers.map(read, ["/", "/runs", "/runs/1", "/models", "/audit"] * 4))
    assert (set(statuses), len(statuses) >= 20) == ({200}, True)
    assert "Run 2 is stored" in server.ask(job).text
    assert cli.json("audit", "verify")["ok"]


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_server_that_ends_during_a_run_loses_nothing(cli, database, sql, serve, stated, how):
    server, before = serve().enter(), actions(sql)
    start_a_run(server, 20_000)
    until(lambda: actions(sql)[-1] == "run.started")
    getattr(server.process, how)()
    server.process.wait()
    home = serve().enter().ask("/").text
    ending = [] if how == "kill" else ["run.interrupted"]
    assert actions(sql) == [*before, "dataset.imported", "run.started", *ending]
    assert ("Started and not finished" in home) == (how == "kill")
    assert cli.json("audit", "verify")["ok"]


def test_no_field_names_a_file_on_the_server(owner):
    Path("index.csv").write_text("Year,Index\n" + "".join(f"{y},{y}\n" for y in range(2015, 2023)))
    person = owner()
    read = person.send("/new", losses=(io.BytesIO(loss_csv().encode()), "../../up.csv"))
    assert "up.csv was read" in person.wait(read)
    assert not [*Path().glob("up.csv"), *Path().glob("jobs/up.csv")]
    again = person.send(f"{read.location}?step=options", index="index.csv", rates="index.csv")
    assert "index.csv" not in person.wait(again)


def test_a_run_without_the_models_own_settings_is_pointed_out(cli, owner, losses, quick):
    cli.ok("run", losses, *quick)
    person = owner()
    read = person.send("/new", losses=(io.BytesIO(loss_csv().encode()), "bank.csv"))
    person.wait(read)
    refused = person.send(f"{read.location}?step=start", name="bank", replicates="10")
    assert "would not have: " in refused.text
    assert set(re.search(r"would not have: (.*?)\.", refused.text)[1].split(", ")) == {
        "moments",
        "severities",
        "validation",
    }
    failed = person.send(f"{read.location}?step=start", name="bank", confirmed="bank", seed="-1")
    assert "Change it and try again" in person.wait(failed)
    assert 'value="-1"' in person.read(failed.location.replace("/jobs/", "/new/"))


def test_each_of_the_importers_questions_becomes_a_choice(owner):
    rows = "".join(f"FY{2010 + n % 10},{100 + n}\n" for n in range(200))
    person = owner()
    step = person.send(
        "/new", losses=(io.BytesIO(f"year,amount\n{rows}FY2015,TBD\n".encode()), "a.csv")
    )
    pages = [person.wait(step)]
    while "The reconciliation" not in pages[-1]:
        assert len(pages) < 3
        step = person.send(f"{step.location}?step=answer", answer="0")
        pages.append(person.wait(step))
    assert all(option in pages[-1] for option in ("--year-end January", "--skip-invalid"))


def test_a_look_cannot_end_in_the_future(cli, owner, losses, quick):
    cli.ok("run", losses, *quick)
    person, file = owner(), io.BytesIO(loss_csv(2, "2023-01-01", "2023-03-31").encode())
    read = person.send("/new?monitor=1", losses=(file, "q1.csv"))
    person.wait(read)
    end = f"{datetime.now(UTC).year + 1}-03-31"
    look = person.send(f"{read.location}?step=start", start="2023-01-01", end=end)
    assert f"“End” {end} is in the future" in person.wait(look)
    assert len(cli.json("runs", "list")["runs"]) == 1


def test_only_its_owner_acts_on_a_job(signed_on, stated):
    maker, other = signed_on("maker"), signed_on("other")
    job = maker.send("/audit/verify", page="/audit")
    assert other.send(f"{job.location}/cancel", page="/audit").status_code == 403
    assert "Every stored row is as it was recorded" in other.wait(job)
