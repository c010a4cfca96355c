"""Prints the interface.json of the robustem that Python imports: `python tests/interface.py`.

It uses only what every release since 0.2.0 has, so it runs with an earlier checkout on PYTHONPATH too.
"""

import inspect
import json
import tempfile
from contextlib import chdir
from pathlib import Path

import click
import pandas as pd
from click.testing import CliRunner

import robustem_cli
from robustem_cli import RobustEM
from robustem_cli.cli.main import cli


def flags():
    return {
        name: {
            flag: list(getattr(option.type, "choices", ()))
            for option in command.params
            if isinstance(option, click.Option)
            for flag in option.opts + option.secondary_opts
        }
        for name, command in cli.commands.items()
    }


def python_names(fixtures):
    def arguments(owner, names):
        found = {name: getattr(owner, name, None) for name in names}
        return {n: list(inspect.signature(f).parameters) for n, f in found.items() if inspect.isroutine(f)}

    model = RobustEM().fit(pd.read_csv(fixtures / "v1" / "curves.csv"))
    public = [name for name in dir(model) if not name.startswith("_") and hasattr(model, name)]
    return {
        "names": robustem_cli.__all__,
        "attributes": public,
        "arguments": arguments(RobustEM, ["__init__", *public]),
        "functions": arguments(robustem_cli, robustem_cli.__all__),
    }


def outputs(folder, fixtures):
    """The columns of each table and the keys of each document, of those commands that there are."""

    def run(line):
        result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    with chdir(folder):
        pd.read_csv(fixtures / "v2" / "shifted-channels" / "curves.csv").to_csv("two.txt", index=False)
        run("simulate groups -n 60 -k 3 -m 12 --layout long -o long.csv")
        run("fit long.csv -o plain")
        run("fit two.txt --match shift --y-col a,b --stability 0 -o shifted")
        run("predict plain long.csv -o predicted.csv")
        run("predict shifted two.txt -o predicted_shifts.csv")
        keys = {"score": json.loads(run("score plain long.truth.csv --json"))}
        if "explain" in cli.commands:
            run("predict plain long.csv --curves forecasts.csv")
            run("fit two.txt --y-col a,b --stability 0 -o channels")
            run("predict channels two.txt --curves forecasts_of_channels.csv")
            ids = pd.read_csv("predicted.csv")[["id"]]
            ids.assign(age=ids.index % 7, weight=ids.index % 11).to_csv("subjects.txt", index=False)
            run("explain plain subjects.txt --predictors age --outcomes weight -o explained")
            found = robustem_cli.explain("plain", pd.read_csv("subjects.txt"))
            keys["Explanation"] = [name for name in dir(found) if not name.startswith("_")]
        keys |= {path.as_posix(): json.loads(path.read_text()) for path in Path().glob("*/summary.json")}
        # Whether these two are written depends on what the search finds.
        tables = (
            path for path in sorted(Path().rglob("*.csv")) if path.stem not in ("rival", "alternatives")
        )
        columns = {path.as_posix(): list(pd.read_csv(path)) for path in tables}
    return {"columns": columns, "keys": {name: list(each) for name, each in sorted(keys.items())}}


def _lines(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items()) + "\n }"


if __name__ == "__main__":
    stored = Path(__file__).resolve().parent / "fixtures"
    with tempfile.TemporaryDirectory() as scratch:
        document = {"flags": flags(), **python_names(stored), **outputs(scratch, stored)}
    print("{\n" + ",\n".join(f' "{key}": {_lines(value)}' for key, value in document.items()) + "\n}")
