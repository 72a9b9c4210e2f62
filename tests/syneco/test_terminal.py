"""What a terminal is sent."""

import os
import re
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")
WITH_A_NOTICE = """
import logging
from syneco.console import show_notices
from syneco.progress import progress_bar
show_notices()
with progress_bar("replicates", 9):
    logging.getLogger("syneco").warning("This will take a while.")
"""


def sent_to_a_terminal(*arguments, **options):
    ours, theirs = pty.openpty()
    environment = os.environ | {"COLUMNS": "60", "TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=theirs, stderr=theirs, env=environment, **options
    ):
        os.close(theirs)
        sent = b""
        try:
            while more := os.read(ours, 4096):
                sent += more
        except OSError:  # Linux's way to say that it has ended
            pass
    os.close(ours)
    return sent.decode()


def test_a_bar_is_erased_before_a_notice():
    before = sent_to_a_terminal("-c", WITH_A_NOTICE).partition("This will take")[0]
    assert "replicates" in before
    assert before.endswith("\r\x1b[2K")


def test_prose_is_wrapped_between_words():
    command = ("-m", "syneco", "solve", "predatory-hosts")
    shown = re.sub(r"\x1b\[[\d;?]*\w", "", sent_to_a_terminal(*command)).splitlines()
    piped = subprocess.run([sys.executable, *command], capture_output=True, text=True).stdout.splitlines()
    sentences = [line for line in piped if line.endswith(".")]
    assert max(map(len, shown)) <= 60 < max(map(len, sentences))
    assert all(sentence in " ".join(shown) for sentence in sentences)


def test_a_wide_table_goes_on_below_with_every_cell_whole():
    command = ("-m", "syneco", "equilibria", "predatory-hosts")
    shown = re.sub(r"\x1b\[[\d;?]*\w", "", sent_to_a_terminal(*command))
    piped = subprocess.run([sys.executable, *command], capture_output=True, text=True).stdout
    assert max(map(len, shown.splitlines())) <= 60 < max(map(len, piped.splitlines()))
    assert {word for word in piped.split() if "─" not in word} <= set(shown.split())
