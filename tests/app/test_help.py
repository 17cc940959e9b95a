"""What a terminal tells of the commands: `--help`, and the Tab key."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.shell_completion import ShellComplete

from swingby._api.commands import COMMANDS
from swingby._cli import cli as root
from swingby._cli.flags import Flag, WithFlags
from swingby.astro._bodies import PLANETS
from swingby.astro._three_body.families import FAMILIES
from swingby.astro._three_body.propagation import SYSTEMS
from swingby.problems._requests.mission_file import NAMED

WITH_FLAGS = [name for name, each in root.commands.items() if isinstance(each, WithFlags)]


def flags_of(name):
    command = root.commands[name]
    return [each for each in command.get_params(click.Context(command)) if isinstance(each, Flag)]


def sections(text):
    """Under each title, the first word of each row."""
    found = re.findall(r"^(\S[^\n]*):\n((?:  .*\n)+)", text, re.M)
    return {title: re.findall(r"^  ([-\w]+)", rows, re.M) for title, rows in found}


def offered(line):
    *words, typed = line.split(" ")
    items = ShellComplete(root, {}, "swingby", "").get_completions(words, typed)
    return [item.value if item.type == "plain" else f"<{item.type}>" for item in items]


@pytest.mark.parametrize("name", WITH_FLAGS)
def test_every_flag_stands_once_under_a_subject(cli, name):
    shown = sections(cli(f"{name} --help").out)
    assert shown.pop("Options") == ["-h"]
    assert [flag.name for flag in flags_of(name) if not flag.option.group] == []
    assert sorted(flag for each in shown.values() for flag in each) == sorted(
        flag.opts[0] for flag in flags_of(name)
    )


def test_a_subject_holds_its_limits_after_its_mode(cli):
    arrival = sections(cli("optimize --help").out)["Arrival"]
    assert arrival[0] == "--arrival-mode"
    assert arrival.index("--capture-altitude") < arrival.index("--max-arrival-vinf")


def test_every_command_stands_once_under_a_subject(cli):
    shown = sections(cli("--help").out)
    del shown["Options"]
    assert len(shown) > 1
    assert sorted(name for each in shown.values() for name in each) == sorted(root.commands)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("p", ["periodic", "plot", "porkchop"]),
        ("optimize E-J --max-ar", ["--max-arrival-vinf", "--max-arrival-declination"]),
        ("optimize E-J --no", ["--no-eclipses", "--no-oblateness"]),
        ("optimize E-J --model ", ["mga", "dsm", "low-thrust"]),
        ("optimize E-J --model=d", ["dsm"]),
        ("optimize E-J --launcher vul", ["vulcan-vc2", "vulcan-vc4", "vulcan-vc6"]),
        ("optimize E-J --launcher my", ["<file>"]),
        ("optimize E-J --out ", ["<file>"]),
        ("optimize E-J --max-c3 ", []),
        ("optimize E-J ", []),
        ("optimize voy", ["voyager-2"]),
        ("porkchop e", ["earth", "examples/"]),
        ("porkchop ex", ["<file>"]),
        ("porkchop earth e", ["earth"]),
        ("porkchop earth mars --arrival-mode ", ["flyby", "rendezvous", "capture", "entry"]),
        ("lunar ", ["<file>"]),
        ("flyby mo", ["moon"]),
        ("show ", ["<file>"]),
        ("export a.h5 --time-system ", ["tdb", "utc"]),
        ("completion z", ["zsh"]),
    ],
)
def test_tab(line, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").mkdir()
    assert sorted(offered(line)) == sorted(words)


def test_the_words_offered_are_those_taken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(offered("optimize ")) == set(NAMED)
    assert offered("search earth ") == list(PLANETS)
    assert offered("periodic ") == list(FAMILIES)
    assert offered("periodic --system ") == list(SYSTEMS)
    for option in {option for command in COMMANDS.values() for option in command.options}:
        for word in option.words():
            option.parse(word)


@pytest.mark.parametrize("line", ["swingby porkchop earth ma", "swingby periodic --system sun-ma"])
def test_tab_is_quiet_and_loads_no_numerics(line):
    asked = {"_SWINGBY_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": "3"}
    command = [sys.executable, "-X", "importtime", "-m", "swingby"]
    done = subprocess.run(command, env=os.environ | asked, capture_output=True, encoding="utf-8")
    assert done.stdout == f"plain,{line.split()[-1]}rs\n"
    assert all(each.startswith("import time:") for each in done.stderr.splitlines())
    assert "numpy" not in done.stderr


def test_the_script_is_for_a_known_shell(cli):
    assert cli("completion").refused("bash", "powershell")
    assert cli("completion csh").refused("csh", "zsh")
    # Our mending of click's script still finds its place.
    assert "compset -P" in cli("completion zsh").out


def in_shell(cli, shell, *words):
    if os.name == "nt" or not shutil.which(shell):
        pytest.skip(f"needs {shell}")
    Path("script").write_text(cli(f"completion {shell}").out, "utf-8")
    path = os.pathsep.join([os.environ["PATH"], str(Path(sys.executable).parent)])
    return subprocess.check_output(
        [shell, *words], env=os.environ | {"PATH": path}, encoding="utf-8"
    ).split()


@pytest.mark.parametrize(
    ("typed", "offer"),
    [
        ("--model l", "low-thrust"),
        ("--model=l", "--model=low-thrust"),
        ("--out=runs/a", "--out=runs/a[1].h5"),
    ],
)
def test_fish_completes(cli, typed, offer):
    Path("runs").mkdir()
    Path("runs/a[1].h5").touch()
    script = f"source ./script; complete -C 'swingby optimize E-J {typed}'"
    assert in_shell(cli, "fish", "--no-config", "-c", script) == [offer]


@pytest.mark.parametrize(
    ("words", "offers"),
    [
        ("optimize E-J --model l", "low-thrust"),
        ("optimize E-J --model = l", "low-thrust"),
        ("optimize E-J --model =", "mga dsm low-thrust"),
        ("search --launch = 2031 --stay mars = 30 earth ju", "jupiter"),
    ],
)
def test_bash_completes(cli, words, offers):
    """The words are parted as bash parts them."""
    script = (
        f"source ./script; COMP_WORDS=(swingby {words}); COMP_CWORD={len(words.split())}; "
        '_swingby_completion swingby; echo "${COMPREPLY[@]}"'
    )
    assert in_shell(cli, "bash", "--norc", "-c", script) == offers.split()
