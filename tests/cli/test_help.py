import re

import pytest

from robustem_cli.cli.help_groups import GROUPS
from robustem_cli.cli.main import cli
from tests.helpers import run


@pytest.mark.parametrize("command", ["fit", "predict", "inspect"])
def test_every_option_is_in_one_group_and_the_common_ones_come_first(command):
    text = run(command, "--help").stdout
    titles = re.findall(r"^(\w.*):$", text, re.MULTILINE)
    assert titles[0] == "Common options" and set(titles) <= set(GROUPS)
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
    declared = {flag for option in cli.commands[command].params for flag in option.opts if flag[:2] == "--"}
    assert sorted(listed) == sorted(declared | {"--help"})


@pytest.mark.parametrize("command", cli.commands)
def test_no_option_has_two_defaults(command):
    for entry in re.split(r"\n  (?=-)", run(command, "--help").stdout):
        assert entry.count("[default:") <= 1, entry
