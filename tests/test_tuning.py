"""The scripts that measure what each stage is worth."""

import subprocess
import sys
from pathlib import Path


def test_every_stage_can_be_switched_off():
    script = Path(__file__).with_name("tuning") / "ablate.py"
    command = [sys.executable, script, "--problems", "12"]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    worth = {row[:32].strip(): float(row[32:38]) for row in rows[1:]}
    assert worth["windows"] > 0.2
    assert list(worth)[-1] == "blend with the plate"
