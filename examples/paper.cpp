// The paper's three experiments. The two on real neurons need a folder with roitman-lip and
// zhang-desimone-it, which are relatives of the paper's recordings, not the same ones. docs/paper.md sets the
// results beside its claims.
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/labels.hpp>
#include <vmp/neurons_eye/output.hpp>
#include <vmp/neurons_eye/simulate.hpp>

#include "common.hpp"

namespace eye = vmp::neurons_eye;
using vmp::Index;

std::vector<double> column(const vmp::Array& table, Index index) {
  return slice(table, index, table.shape()[0], table.shape()[1]);
}

void synthetic() {
  fmt::print("== Synthetic data: 100 units, 10,000 bins, 3 features, 3 covariates\n");
  const eye::Simulation truth = eye::simulate();
  for (const int most : {5, 2}) {
    const eye::Result result = eye::fit(truth.recording, {.features = most});
    int recovered = 0;
    for (Index k = 0; k < result.features_used(); ++k) {
      double best = 0;
      for (Index real = 0; real < 3; ++real)
        best = std::max(best, eye::nmi(column(result.features, k), column(truth.features, real)));
      fmt::print("K = {}, feature {}: NMI {:.3f}, population gain {:.2f}\n", most, k + 1, best,
                 result.population_gain[k]);
      recovered += best >= 0.95 ? 1 : 0;
    }
    fmt::print("K = {}: covariate gains are off by {:.3f} (root mean square)\n", most,
               distance(result.covariate_gain.mean, truth.covariate_gain));
    claim(recovered == std::min(most, 3) && recovered == result.features_used(),
          "every feature in use is a true one");
  }
}

/// The predicted rate of the population, over some bins of one stimulus.
double population_rate(const eye::Result& result, const vmp::Array& rates, const std::string& stimulus,
                       Index from, Index to) {
  Index first = 0;
  for (std::size_t s = 0; result.axes.stimuli.at(s) != stimulus; ++s)
    first += result.axes.stimulus_lengths[s];
  const Index units = rates.shape()[1], size = (to - from) * units;
  double total = 0;
  for (const double rate : slice(rates, (first + from) * units, size)) total += rate;
  return total / static_cast<double>(size) / result.axes.bin_width;
}

void lip(const std::filesystem::path& folder) {
  fmt::print("\n== LIP: random-dot motion\n");
  const eye::Result result = eye::fit(eye::read_recording({folder / "counts.csv.gz"}, {.bin_width = 0.02}));
  const eye::Labels labels = eye::read_labels(folder / "stimuli.csv", result.axes);
  fmt::print("{}\nPredicted population rate in Hz, in / out of the response field:\n",
             eye::describe(result, {.labels = &labels}));
  const vmp::Array rates = eye::predict(result).mean;
  for (const std::string coherence : {"000", "032", "064", "128", "256", "512"}) {
    const auto rate = [&](const char* direction, Index from, Index to) {
      return population_rate(result, rates, fmt::format("c{}_{}", coherence, direction), from, to);
    };
    fmt::print("coherence {:4.1f}%   0-160 ms {:.1f} / {:.1f}   300-500 ms {:.1f} / {:.1f}\n",
               std::stod(coherence) / 10, rate("in", 0, 8), rate("out", 0, 8), rate("in", 15, 25),
               rate("out", 15, 25));
  }
}

void visual_categories(const std::filesystem::path& folder) {
  fmt::print("\n== IT: seven objects at three positions\n");
  const eye::Recording recording = eye::read_recording({folder / "counts.csv.gz"}, {.bin_width = 0.1});
  const eye::Result result = eye::fit(recording, {.start_off = true});
  const eye::Labels labels = eye::read_labels(folder / "stimuli.csv", result.axes);
  fmt::print("{}\nHit rates on stimuli that the classifier was not trained on:\n",
             eye::describe(result, {.labels = &labels}));
  for (const eye::Decoding& each : eye::decode(result, recording, labels)) {
    fmt::print("{:9} from {:16} {}: {:.2f} (chance {:.2f})\n", each.label, each.inputs, each.penalty,
               each.mean_hit_rate, 1 / static_cast<double>(each.classes.size()));
  }
}

int main(int argc, char** argv) try {
  synthetic();
  if (argc < 2) {
    fmt::print("\nGive a folder of data to run the two experiments on real neurons.\n");
    return 0;
  }
  fmt::print("\nThese recordings are relatives of the paper's, not the same ones.\n");
  lip(std::filesystem::path(argv[1]) / "roitman-lip");
  visual_categories(std::filesystem::path(argv[1]) / "zhang-desimone-it");
} catch (const vmp::InputError& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 2;
}
