"""Checks an installed web application on the demo's database. Usage: check_server.py AUDITAPP"""

import re
import subprocess
import sys
import time
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

command = [sys.argv[1], "serve", "--no-browser", "--port", "0", "--db", "auditapp.db"]
browser = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        home = browser.open(server.stdout.readline().strip()).url
        for page, expected in {
            "": "simulated-payments",
            "static/screen.css": "headline",
            "runs/1/report/figures": "<figure",
            "runs/4/review/approve": 'name="digest"',
            "audit": "Verify",
        }.items():
            text = browser.open(home + page).read().decode()
            assert expected in text, page
        token = re.search('name="csrf_token" value="(.*?)"', text)[1]
        job = browser.open(f"{home}audit/verify", f"csrf_token={token}".encode()).url
        while 'id="progress"' in (text := browser.open(job).read().decode()):
            time.sleep(0.2)
        assert "Every stored row is as it was recorded" in text, text
    finally:
        server.terminate()
