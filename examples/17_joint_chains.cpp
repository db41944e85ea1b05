// Two appliances of similar loads on one meter. Separate posteriors must choose which of them is on, and are
// then too sure of it. One posterior over their joint states is exact.
#include "common.hpp"

namespace {

constexpr int steps = 400;

vmp::Fit fit_sources(const std::vector<double>& readings, bool is_joint) {
  vmp::Graph g;
  auto time = g.plate("time", steps), source = g.plate("source", 2);
  auto z = factorial_hmm(g, "z", source, time, {.start = {0.5, 0.5}, .transition = {{0.9, 0.1}, {0.1, 0.9}}});
  auto load = vmp::data({source}, {1, 1.2});
  normal(g, "reading", {time}, {.mean = sum(source, load * z), .precision = 10}).observe(readings);
  if (is_joint) g.joint({z}, source);
  return vmp::infer(g, {.tolerance = 1e-8});
}

/// The mean log probability that a fit gives the true states of the first source.
double log_score(const vmp::Fit& fit, const std::vector<double>& truth) {
  const vmp::Array probabilities = fit["z"].mean();
  double total = 0;
  for (int t = 0; t < steps; ++t) total += std::log(probabilities(0, t, static_cast<int>(truth[t])));
  return total / steps;
}

}  // namespace

int main() {
  Dice dice;
  const std::vector<double> first = dice.switches(steps, 0.1), second = dice.switches(steps, 0.1);
  std::vector<double> readings(steps);
  for (int t = 0; t < steps; ++t) readings[t] = dice.normal(first[t] + 1.2 * second[t], std::sqrt(0.1));

  const vmp::Fit separate = fit_sources(readings, false), joint = fit_sources(readings, true);
  plot("true", first);
  plot("separate", slice(separate["z"].mean(), 1, steps, 2));
  plot("joint", slice(joint["z"].mean(), 1, steps, 2));
  fmt::print("ELBO {:.1f} with separate posteriors; the exact log evidence is {:.1f}\n", separate.elbo(),
             joint.elbo());
  claim(separate.elbo() < joint.elbo() - 1, "separate posteriors bound the evidence from below");
  claim(log_score(joint, first) > log_score(separate, first),
        "the joint posterior makes the truth more probable");
}
