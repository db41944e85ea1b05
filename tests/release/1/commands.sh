# Written against release 1.0. Later releases must pass it unchanged. Its argument is the neurons-eye program.
set -euo pipefail
eye=$1 here=$(cd "$(dirname "$0")" && pwd) work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Later releases may add columns, but not lose one.
has_columns() {
  for column in "${@:2}"; do
    head -n 1 "$1" | tr , '\n' | grep -x "$column" >/dev/null || { echo "$1 has no column $column" >&2; exit 1; }
  done
}

"$eye" simulate --out sim --units 3 --stimuli 2 --bins 9 --repeats 2 --features 1 --covariates 0 --noise trial --seed 2
has_columns sim/counts.csv unit trial stimulus time count

"$eye" fit "$here/counts.csv" --out fit --features 2 --dynamics markov --max-dwell 20 --noise independent --covariates x1 \
  --start-off --shape exact --search grow --restarts 2 --tolerance 1e-5 --max-sweeps 200 --seed 3 --threads 1 \
  --bin-width 0.05 --labels "$here/true_features.csv"
has_columns fit/features.csv stimulus time feature_1
has_columns fit/units.csv unit baseline baseline_lower baseline_upper baseline_hz gain_1 gain_1_lower covariate_x1 dispersion
has_columns fit/dwell.csv feature state bins seconds probability
for key in elbo elbo_trace sweeps status features_used units observations seconds settings version; do
  grep "\"$key\":" fit/summary.json >/dev/null
done

mkdir saved && cp "$here/fit.h5" saved
"$eye" predict saved --out rates.csv
has_columns rates.csv stimulus time unit mean lower upper
"$eye" score saved "$here/counts.csv" | grep '^bits_per_spike ' >/dev/null
"$eye" report saved --labels "$here/true_features.csv"
"$eye" decode saved "$here/counts.csv" --labels "$here/true_features.csv" >decoded.csv
has_columns decoded.csv label inputs penalty class hit_rate mean_hit_rate
"$eye" fit "$here/counts.csv" --out saved --resume
"$eye" compare "$here/counts.csv" --features 0,1 --noise none --folds 2 --out ranks.csv
has_columns ranks.csv model features dynamics noise features_used elbo log_likelihood bits_per_spike poisson_bits_per_spike
"$eye" graph --format dot | grep '^digraph' >/dev/null

printf 'unit,time\na,0.05\na,0.15\na,0.17\n' >spikes.csv
printf 'trial,stimulus,start,stop\n1,tone,0,0.2\n' >trials.csv
"$eye" bin spikes.csv --trials trials.csv --bin-width 0.1 --out binned.csv
grep -x 'a,1,tone,1,2' binned.csv
