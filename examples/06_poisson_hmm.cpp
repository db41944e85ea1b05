// A neuron that switches between a quiet and a busy state. A hidden Markov model is a mixture whose
// selector is a chain.
#include "common.hpp"

int main() {
  Dice dice;
  const std::vector<double> truth = dice.switches(1000, 0.08);
  std::vector<double> counts = truth;
  for (double& count : counts) count = dice.poisson(count == 1 ? 6 : 1.5);

  vmp::Graph g;
  auto time = g.plate("time", 1000), state = g.plate("state", 2);
  auto start = dirichlet(g, "start", {}, state, {.concentration = 1});
  auto transition = dirichlet(g, "transition", {state}, state, {.concentration = 1});
  auto z = markov_chain(g, "z", {}, time, {.start = start, .transition = transition});
  auto rate = gamma(g, "rate", {state}, {.shape = 1, .rate = 0.1});
  poisson(g, "count", {time}, rate[z]).observe(counts);
  auto fit = vmp::infer(g);

  const vmp::Array path = fit[z].get("mode");
  plot("counts", counts);
  plot("true state", truth);
  plot("likeliest path", path);
  fmt::print("rates {:.2f} and {:.2f}; P(stay) {:.2f}\n", fit[rate].mean()(0), fit[rate].mean()(1),
             fit[transition].mean()(0, 0));
  claim(agreement(path, truth) > 0.95, "the state is right over 95% of the time");
}
