"""Stand-ins for sbatch and scontrol, which run a script of docs/batch.md as their manuals describe."""

import os
import re
import signal
import subprocess
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs" / "batch.md"
JOB_ID = "4711"


class Slurm:
    def __init__(self, folder, heading, robustem):
        """The script under `heading`, in which the command `robustem` runs the given shell code."""
        self._folder = folder
        script = re.search(rf"## {heading}.*?```bash\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
        words = " ".join(re.findall(r"^#SBATCH (.*)", script, re.MULTILINE)).split()
        self.options = dict(word.partition("=")[::2] for word in words)
        eligible = "true" if "--requeue" in self.options else "false"
        scontrol = f'[ "$*" = "requeue {JOB_ID}" ] && {eligible} && echo >> requeues'
        programs = {
            "job": script,
            "robustem": f"#!/bin/bash\n{robustem}",
            "scontrol": f"#!/bin/bash\n{scontrol}",
        }
        (folder / "bin").mkdir()
        (folder / "requeues").touch()
        for name, text in programs.items():
            (folder / "bin" / name).write_text(text)
            (folder / "bin" / name).chmod(0o755)

    def start(self, **variables):
        if self.requeues():
            variables = {"SLURM_RESTART_COUNT": str(self.requeues())} | variables
        path = f"{self._folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        return subprocess.Popen(
            [self._folder / "bin" / "job"],
            cwd=self._folder,
            env=os.environ | {"PATH": path, "SLURM_JOB_ID": JOB_ID} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def warn(self, job):
        """The time limit is near. Without "B:", only the steps of srun would hear of it."""
        if asked := re.fullmatch(r"B:(\w+)@\d+", self.options["--signal"]):
            job.send_signal(signal.Signals[f"SIG{asked[1]}"])

    def requeues(self):
        return len((self._folder / "requeues").read_text())
