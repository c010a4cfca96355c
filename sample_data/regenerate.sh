#!/bin/sh
# Rewrite the sample files and their truth files. Usage: sample_data/regenerate.sh [ROBUSTEM]
set -eu
robustem=${1:-robustem}
here=$(dirname "$0")

"$robustem" simulate paper-nonlinear -o "$here/curves.csv"
"$robustem" simulate paper-linear --layout long --missing 0.2 -o "$here/lines_long.csv"
"$robustem" simulate groups -k 5 -n 200 -m 30 --deviation 0.15 -o "$here/groups.parquet"
"$robustem" simulate pulses -n 60 -m 30 --shift 0.15 -o "$here/pulses.csv"
# The Python beside robustem has NumPy.
python="$(dirname "$(command -v "$robustem")")/python"
"$python" "$here/cohort.py"
"$python" "$here/load.py"
"$python" "$here/trial.py"
