"""Install mic with the oldest series of each library that settings.ini allows, and run it."""

import re
import subprocess
import tempfile
import venv
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
THREADS = """
import mic

log = mic.datasets.forum_log(600, 40)
findings = mic.analyze(log, groups={user: number % 2 for number, user in enumerate(log.users)})
assert len(findings.responses.pairs)
mic.report(findings, log)
"""


def main() -> None:
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", "utf-8")
    oldest = re.sub(r">=(\S+)", r"==\1.*", settings["package"]["requirements"]).split()
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        for arguments in (
            ["-m", "pip", "install", "--quiet", *oldest, str(ROOT)],
            ["-m", "mic", "demo"],
            ["-c", THREADS],
        ):
            subprocess.run([Path(folder, "bin", "python"), *arguments], cwd=folder, check=True)


if __name__ == "__main__":
    main()
