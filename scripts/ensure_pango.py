"""Installs Pango if PDFs cannot be made without it, or prints the line that does."""

import os
import subprocess
import sys

from auditapp.render.pdf import pango_install_line


def can_make_pdfs() -> bool:
    probe = subprocess.run([sys.executable, "-c", "import weasyprint"], capture_output=True)
    return probe.returncode == 0


def install(line: str) -> None:
    """Never asks for a password: without the right to install, the commands simply fail."""
    command = line.split()
    prefix = []
    if command[0] == "sudo":
        command, prefix = command[1:], [] if os.geteuid() == 0 else ["sudo", "-n"]
    steps = [["apt-get", "update"], command] if command[0] == "apt-get" else [command]
    for step in steps:
        try:
            subprocess.run(prefix + step, stdin=subprocess.DEVNULL, capture_output=True)
        except OSError:
            return


def main() -> None:
    if can_make_pdfs():
        return
    line = pango_install_line()
    if line:
        print("PDFs need the Pango library. Trying to install it.", file=sys.stderr)
        install(line)
    if not can_make_pdfs():
        # Not a failure: everything but the PDF works without it.
        print(f"To make PDFs, run: {line or 'your installer for Pango'}", file=sys.stderr)


if __name__ == "__main__":
    main()
