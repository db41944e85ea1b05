# Written against release 1.1. Later releases must pass it unchanged. Its argument is the neurons-eye program.
set -euo pipefail
eye=$1 here=$(cd "$(dirname "$0")" && pwd) work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Later releases may add columns and keys, but not lose one.
has_columns() {
  for column in "${@:2}"; do
    head -n 1 "$1" | tr , '\n' | grep -x "$column" >/dev/null || { echo "$1 has no column $column" >&2; exit 1; }
  done
}
has_keys() {
  for key in "${@:2}"; do
    grep "\"$key\":" "$1" >/dev/null || { echo "$1 has no key $key" >&2; exit 1; }
  done
}

"$eye" fit "$here/counts.csv" --out fit --features 3 --noise independent+shared --private --checkpoint 60
has_keys fit/summary.json features_confirmed calibrated warnings source graded_signals p_value confirmed \
  reproducibility units_raised units_lowered checks calibration
"$eye" fit "$here/counts.csv" --out fit --overwrite --features 3 --noise drift --no-checks --no-calibration

"$eye" tag fit "$here/held_out.csv" --out tags.csv
has_columns tags.csv stimulus time feature_1
"$eye" tag fit "$here/held_out.csv" --out trial_tags.csv --per-trial
has_columns trial_tags.csv stimulus trial time feature_1

mkdir killed && cp "$here/checkpoint.h5" killed
"$eye" fit "$here/counts.csv" --out killed --resume --tolerance 1e-6 --max-sweeps 1000
grep '"status": *"converged"' killed/summary.json >/dev/null

printf 'unit,time\na,0.05\na,0.15\na,0.17\n' >spikes.csv
printf 'shown,on,off\n0,0,0.1\n1,0.1,0.2\n' >frames.csv
"$eye" bin spikes.csv --trials frames.csv --start-column on --stop-column off --frame-column shown --out binned.csv
has_columns binned.csv unit time count
