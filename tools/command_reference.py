"""Write docs/commands.md from the command line's own help: python tools/command_reference.py"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from slingram.cli.app import app

PAGE = Path(__file__).resolve().parents[1] / "docs" / "commands.md"

_HEAD = """\
# Commands

<!-- Written by tools/command_reference.py from the commands' help. -->

Every command and option, in brief. `slingram COMMAND --help` prints the same, and `slingram --version` the
release. Commands and options keep working in later releases.

## What all commands share

- Lengths are in metres, frequencies in hertz, resistivities in ohm-m and the ground's conductivity in mS/m.
- `-o` names what to write. What exists is replaced only with `--overwrite`, and an input never is.
- Files and result folders appear whole or not at all, also after Ctrl-C or on a full disk. A second Ctrl-C
  ends a command at once, and may leave a hidden scratch file.
- Results go to standard output. Standard error has `note:` for what was assumed, `warning:` for what limits
  trust, `error:`, and on a terminal the progress.

| exit status | means |
|---|---|
| 0 | done, perhaps with warnings; also `serve` and `rig` after Ctrl-C |
| 1 | out of memory, a failure of the system, a closed pipe, or "no" to a question |
| 2 | the input or an option is refused, or the output cannot be written |
| 130, 143 | stopped by Ctrl-C, or by SIGTERM |
"""
_PAGES = {
    "convert": "reading.md",
    "forward": "files.md",
    "invert": "inversion.md",
    "apparent": "apparent.md",
    "calibrate": "calibration.md",
    "dc": "direct-current.md",
    "wire": "grounded-wire.md",
    "serve": "service.md",
    "push": "service.md#making-the-meter-read-true",
    "rig": "rig.md",
    "firmware": "firmware.md",
}


def commands(group: Any = None, words: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each command that can be run, after the words that name it."""
    group = group or typer.main.get_command(app)
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield (*words, name), command


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = parameter.metavar if parameter.required else f"[{parameter.metavar}]"
        return name + "..." * (parameter.nargs == -1)
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or 'VALUE'}"


def _row(parameter: Any) -> str:
    text, default = parameter.help, parameter.default
    if parameter.show_default and default is not None and not isinstance(default, bool):
        text += f" Default: {default}."
    if parameter.envvar:
        text += f" Also `{parameter.envvar}`."
    return "| `{}` | {} |".format(*(cell.replace("|", "\\|") for cell in (_spelling(parameter), text)))


def _table(rows: list[str]) -> str:
    return "\n".join(["| option | meaning |", "|---|---|", *rows])


def page() -> str:
    """The options that several commands share stand once, at the end."""
    found = dict(commands())
    convert, invert, forward = (
        list(map(_row, found[name,].params)) for name in ("convert", "invert", "forward")
    )
    shared = {
        "Reading options": [row for row in invert if row in forward],
        "Processing options": [
            row for row in invert if row in convert and row not in forward and "--" in row
        ],
    }
    parts = [_HEAD.strip()]
    for words, command in found.items():
        usage = [
            _spelling(item).replace(", --output", "")
            for item in command.params
            if item.required or item.param_type_name == "argument"
        ]
        text, rows = " ".join(command.help.split()), list(map(_row, command.params))
        taken = [title for title, common in shared.items() if len({*common} & {*rows}) > len(common) / 2]
        rows = [row for row in rows if not any(row in shared[title] for title in taken)]
        if links := [f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in taken]:
            text += f" It takes the {' and the '.join(links)}."
        if words[0] in _PAGES:
            text += f" [More]({_PAGES[words[0]]})."
        name = " ".join(["slingram", *words])
        parts += [f"## {name}", f"`{' '.join([name, *usage])}`", text, _table(rows)]
    for (title, rows), more in zip(shared.items(), ("reading.md#options", "processing.md"), strict=True):
        parts += [f"## {title}", f"[More]({more}).", _table(rows)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
