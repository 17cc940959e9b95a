"""The keys that a job may have."""

from swingby._api.commands import COMMANDS
from swingby.base._options import Option, choice, keys_of
from swingby.base._values import parse_seconds

JOB_COMMANDS = {name: command for name, command in COMMANDS.items() if command.is_job}
_JOB_OPTIONS = (
    Option("name", holds="text"),
    Option("command", parse=choice("command", *JOB_COMMANDS)),
    Option("timeout", parse=parse_seconds, unit="s"),
    Option("launch_year", unit="y"),
)
JOB_KEYS = keys_of(_JOB_OPTIONS)
COMMAND_KEYS = {name: frozenset(keys_of(each.options)) for name, each in JOB_COMMANDS.items()}
# A mission file may have these for single runs. In a batch, its own flags take their place.
SINGLE_RUN_KEYS = tuple(dict.fromkeys(key for each in JOB_COMMANDS.values() for key in each.flags))
OPTIONS = {
    option.key: option
    for options in (_JOB_OPTIONS, *(each.options for each in JOB_COMMANDS.values()))
    for option in options
    if option.key != "stay" or option.is_by_body  # whose reader takes `lunar`'s plain one too
}
