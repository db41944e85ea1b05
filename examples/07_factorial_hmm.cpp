// Two appliances on one set of meters: which is on? In Ghahramani and Jordan's factorial HMM, several chains
// add up to the mean of the observations. The sum couples them, so the schedule takes them one at a time.
#include "common.hpp"

int main() {
  constexpr int steps = 600;
  const vmp::Array loads{{2, 0.5}, {0, 1.5}, {-1, 1}};
  Dice dice;
  const std::vector<double> first = dice.switches(steps, 0.06), second = dice.switches(steps, 0.1);
  auto readings = vmp::Array::filled({steps, 3});
  for (int t = 0; t < steps; ++t)
    for (int m = 0; m < 3; ++m)
      readings(t, m) = dice.normal(loads(m, 0) * first[t] + loads(m, 1) * second[t], 0.4);

  vmp::Graph g;
  auto time = g.plate("time", steps), meter = g.plate("meter", 3);
  auto source = g.plate("source", 2), state = g.plate("state", 2);
  auto transition = dirichlet(g, "transition", {source, state}, state, {.concentration = {{9, 1}, {1, 9}}});
  auto z = markov_chain(g, "z", {source}, time, {.start = {0.5, 0.5}, .transition = transition});
  auto load = normal(g, "load", {meter, source, state}, {.mean = 0, .precision = 0.25});
  auto noise = gamma(g, "noise", {}, {.shape = 1, .rate = 1});
  normal(g, "reading", {time, meter}, {.mean = sum(source, load[z]), .precision = noise}).observe(readings);
  auto fit = vmp::infer(g, {.restarts = 5, .tolerance = 1e-6});

  fmt::print("{}", fit.schedule());
  const std::vector<double> one = slice(fit[z].get("mode"), 0, steps),
                            other = slice(fit[z].get("mode"), steps, steps);
  plot("true", first);
  plot("true", second);
  plot("found", one);
  plot("found", other);
  const auto is_found = [&](const std::vector<double>& truth) {
    return std::max(agreement(one, truth), agreement(other, truth)) > 0.97;
  };
  claim(is_found(first) && is_found(second), "both sources are found");
}
