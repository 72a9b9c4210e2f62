"""Run the manual's examples, and write their real output and figures into it.

Usage: python docs/examples.py [PAGE ...]

The blocks of a page run in order, in one empty folder:

- A `console` block runs each line that starts with "$ ", and shows what it prints. The comment
  <!-- first N lines --> before the block shortens that, and <!-- no output --> leaves it out.
- A `python` block runs too. A `text` block right after it shows what it prints.
- A `csv`, `toml` or `python` block after a line that ends in "`NAME`:" is written to the file NAME.
- An image followed by <!-- made as PATH --> is copied from that path.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir, redirect_stdout
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WIDTH = 110
BLOCK = re.compile(
    r"`(?P<file>[\w.]+\.\w+)`:\n\n```(?:csv|toml|python)\n(?P<content>.*?)```"
    r"|(?P<shortening><!-- (?:first (?P<lines>\d+) lines|no output) -->\n)?```console\n(?P<commands>.*?)```"
    r"|```python\n(?P<program>.*?)```(?P<output>\n\n```text\n.*?```)?"
    r"|!\[[^]]*\]\((?P<image>[^)]*)\)\n<!-- made as (?P<source>\S+) -->",
    re.DOTALL,
)


def refreshed(page, copy_figure=shutil.copyfile):
    """The page's text with the output that its examples give now."""
    variables = {"__name__": "__main__"}

    def run(block):
        if block["file"]:
            Path(block["file"]).write_text(block["content"], encoding="utf-8")
        elif block["image"]:
            copy_figure(Path(block["source"]), page.parent / block["image"])
        elif block["commands"]:
            most = int(block["lines"] or 0) if block["shortening"] else None
            commands = [line for line in block["commands"].splitlines() if line.startswith("$ ")]
            transcript = "".join(f"{line}\n{printed_by(line[2:], most)}" for line in commands)
            return f"{block['shortening'] or ''}```console\n{transcript}```"
        else:
            with redirect_stdout(io.StringIO()) as printed:
                exec(block["program"], variables)
            if block["output"]:
                return f"```python\n{block['program']}```\n\n```text\n{tidied(printed.getvalue())}```"
        return block[0]

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return BLOCK.sub(run, page.read_text(encoding="utf-8"))


def printed_by(command, most_lines):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, shell=True, capture_output=True, encoding="utf-8", env=os.environ | {"PATH": path}
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    lines = done.stdout.splitlines()
    if most_lines and len(lines) > most_lines:
        lines[most_lines:] = ["..."]
    return "" if most_lines == 0 else tidied("\n".join(lines))


def tidied(text):
    """Sentences are wrapped, and tables are not."""
    lines = [line.rstrip() for line in text.rstrip().splitlines()]
    return "".join(f"{textwrap.fill(line, WIDTH) if line.endswith('.') else line}\n" for line in lines)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        page.write_text(refreshed(page), encoding="utf-8")
