"""Runs the examples of a Markdown page in order, and compares what they print with what it shows.

| A block opened as | Is |
|---|---|
| ```python, ```sh | Run. In `sh`, only the `sounder` lines are |
| ```console | The same, without the commands that need equipment or serve until they are stopped |
| ```csv title=NAME | Saved as that file, whatever its language |
| ```text | Output of the last example above it |
| ```text, beginning `$ sounder` | That command, which may fail, and its output |
| ```csv from=NAME | Lines of the file of that name, which an example wrote |

Shown output may begin and end at any line, and may be wrapped. `...` stands for anything else that
is left out. Text that no example prints goes in a block of another language, such as ```plain.
"""

import contextlib
import io
import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from hornsounder.cli.main import main, parse

BLOCK = re.compile(r"^```(\w+)(?: (title|from)=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(?<![\w.])[-+]?\d+(?:[.,]\d+)*")
_PRINTED = ".printed.json"


@dataclass
class Examples:
    """A page's steps, each an action and its arguments, and the output that it shows."""

    steps: list = field(default_factory=list)
    shown: list = field(default_factory=list)  # a step's index, or None before any, and a text
    not_run: list = field(default_factory=list)  # the arguments of commands


def command_lines(body):
    """The arguments of each `sounder` line of a sh or console block."""
    lines = (line.removeprefix("$ ") for line in body.replace("\\\n", " ").splitlines())
    commands = (line.partition(" > ")[0] for line in lines if line.startswith("sounder "))
    return [shlex.split(command, comments=True)[1:] for command in commands]


def runs_unattended(argv):
    """Whether a command ends by itself, and reaches no equipment but the simulator's."""
    args = vars(parse(argv))
    equipment = [args[name] for name in ("rig", "bench") if name in args]
    if not equipment:
        return "listen" not in args
    return any(equipment) and all(re.match("sim($|:)", str(url)) for url in equipment if url)


def read_examples(page):
    """The examples in a page's text."""
    found, last = Examples(), None

    def add(*step):
        found.steps.append(step)
        return len(found.steps) - 1

    for language, option, name, body in BLOCK.findall(page):
        if option == "title":
            add("write", name, body)
        elif option == "from":
            found.shown.append((add("read", name), body))
        elif language == "python":
            last = add("python", body)
        elif language in ("sh", "console"):
            commands = command_lines(body)
            run = [argv for argv in commands if language == "sh" or runs_unattended(argv)]
            found.not_run += [argv for argv in commands if argv not in run]
            last = add("commands", run) if run else last
        elif language == "text" and body.startswith("$ sounder "):
            command, _, output = body.partition("\n")
            found.shown.append((add("attempt", *command_lines(command)), output))
        elif language == "text":
            found.shown.append((last, body))
    return found


def is_excerpt(shown, printed):
    """Whether the shown text is whole lines of what was printed, but for spacing and `...`."""
    parts = (r"\s+".join(map(re.escape, part.split())) for part in shown.split("..."))
    return bool(re.search(rf"^ *{'.*?'.join(parts)} *$", printed, re.MULTILINE | re.DOTALL))


def has_the_figures(shown, printed):
    """Whether every number that is shown was printed, in that order, whatever the words."""
    remaining = iter(FIGURE.findall(printed))
    return all(figure in remaining for figure in FIGURE.findall(shown))


def mismatches(examples, outputs, agree=is_excerpt):
    """Each shown text that does not agree with what was printed, and what was."""
    pairs = [(shown, "" if step is None else outputs[step]) for step, shown in examples.shown]
    return {shown: printed for shown, printed in pairs if not agree(shown, printed)}


def describe(wrong):
    return "\n".join(f"The page shows:\n{a}\nThe example prints:\n{b}" for a, b in wrong.items())


def run_in_a_process(steps, folder):
    """Run the steps in that folder, and return what each printed on both streams."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-P", __file__, json.dumps(steps)],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads((folder / _PRINTED).read_bytes())


def _run_step(step, namespace):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
        match step:
            case "write", name, body:
                Path(name).write_text(body, encoding="utf-8")
            case "read", name:
                print(Path(name).read_text(encoding="utf-8-sig"))
            case "python", body:
                exec(compile(body, "an example", "exec"), namespace)
            case "attempt", argv:
                main(argv)
            case "commands", commands:
                for argv in commands:
                    if code := main(argv):
                        sys.exit(f"{out.getvalue()}sounder {shlex.join(argv)} exited with {code}")
    return out.getvalue()


if __name__ == "__main__":
    names = {"__name__": "__main__"}
    outputs = [_run_step(step, names) for step in json.loads(sys.argv[1])]
    Path(_PRINTED).write_text(json.dumps(outputs))
