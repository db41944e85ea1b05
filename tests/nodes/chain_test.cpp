// Chains with fixed parameters, where the ELBO is log Z.
#include <map>
#include <vmp/vmp.hpp>

#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

struct Chain {
  Array start{0.5, 0.5};
  Array transition{{0.9, 0.1}, {0.2, 0.8}};
  Array rates{1, 4};
  std::optional<Array> dwell{};

  Graph graph(const Array& counts, std::vector<Index> lengths = {}) const {
    if (lengths.empty()) lengths = {counts.size()};
    Graph g;
    const Plate time = g.sequences("time", lengths);
    const Var z = dwell ? semi_markov_chain(g, "z", {}, time,
                                            {.start = start, .transition = transition, .dwell = *dwell})
                        : markov_chain(g, "z", {}, time, {.start = start, .transition = transition});
    poisson(g, "y", {time}, Expr(rates)[z]).observe(counts);
    return g;
  }

  void check(const Array& counts, double log_z, const Array& on = {},
             const std::vector<Index>& lengths = {}) const {
    const Fit fit = infer(graph(counts, lengths));
    CHECK(std::abs(fit.elbo() - log_z) < 1e-6);
    for (Index t = 0; t < on.size(); ++t) CHECK(std::abs(fit["z"].mean()(t, 1) - on[t]) < 1e-6);
  }
};

/// Lists every segmentation into dwells, with the last one running on past the end.
class Enumeration {
 public:
  Enumeration(const Chain& chain, const Array& counts)
      : states(chain.start.size()),
        marginals(Array::filled({counts.size(), states})),
        transitions(Array::filled({states, states})),
        chain_(chain),
        counts_(counts),
        dwell_(chain.dwell.value_or(Array::filled({states, 1}, 1))) {
    dwells = Array::filled(dwell_.shape());
    extend(0, 0);
    double top = -HUGE_VAL, total = 0;
    for (const auto& [log_weight, segments] : found_) top = std::max(top, log_weight);
    for (const auto& [log_weight, segments] : found_) total += std::exp(log_weight - top);
    log_z = top + std::log(total);
    for (const auto& [log_weight, segments] : found_) tally(segments, std::exp(log_weight - log_z));
  }

  Index states;
  double log_z;
  Array marginals, transitions, dwells;
  std::map<std::vector<double>, double> paths;

 private:
  using Segments = std::vector<std::pair<Index, Index>>;

  void extend(Index time, double log_weight) {
    if (time >= counts_.size()) {
      found_.emplace_back(log_weight, segments_);
      return;
    }
    for (Index state = 0; state < states; ++state) {
      double entered = log_weight + std::log(time == 0 ? chain_.start[state]
                                                       : chain_.transition(segments_.back().first, state));
      for (Index length = 1; length <= dwell_.shape()[1]; ++length) {
        const Index last = time + length - 1;
        if (last < counts_.size() && !std::isnan(counts_[last]))
          entered += test::log_poisson(counts_[last], chain_.rates[state]);
        segments_.emplace_back(state, length);
        extend(time + length, entered + std::log(dwell_(state, length - 1)));
        segments_.pop_back();
      }
    }
  }

  void tally(const Segments& segments, double probability) {
    std::vector<double> path;
    for (const auto& [state, length] : segments) {
      if (!path.empty()) transitions(static_cast<Index>(path.back()), state) += probability;
      dwells(state, length - 1) += probability;
      path.insert(path.end(), length, static_cast<double>(state));
    }
    path.resize(counts_.size());
    for (Index t = 0; t < counts_.size(); ++t) marginals(t, static_cast<Index>(path[t])) += probability;
    paths[path] += probability;
  }

  const Chain& chain_;
  const Array& counts_;
  Array dwell_;
  Segments segments_;
  std::vector<std::pair<double, Segments>> found_;
};

void check_against_enumeration(const Chain& chain, const Array& counts) {
  const Enumeration truth(chain, counts);
  const Fit fit = infer(chain.graph(counts));
  CHECK(fit.elbo() == near(truth.log_z));
  test::check_close(fit["z"].mean(), truth.marginals);
  test::check_close(fit["z"].get("transitions"), truth.transitions);
  if (chain.dwell) test::check_close(fit["z"].get("dwells"), truth.dwells);
}

Chain random_chain(test::Numbers& numbers, Index states, Index max_dwell) {
  Chain chain{numbers.probabilities({states}), numbers.probabilities({states, states}),
              numbers.uniform({states}, 0.5, 6)};
  if (max_dwell > 0) chain.dwell = numbers.probabilities({states, max_dwell});
  return chain;
}

}  // namespace

TEST_CASE("a Markov chain gives known values") {
  Chain().check({0, 5, 1}, -7.257278, {0.217381, 0.753697, 0.339514});
  Chain().check({3}, -2.053072, {0.761130});
  Chain().check({0, 5, 1, 3}, -9.310350, {}, {3, 1});
  Chain().check({0, 5, 1, 3}, -9.310350, {}, {3, 0, 1});
  Chain().check({1000}, -4530.526965, {1});
}

TEST_CASE("a forbidden move gets no weight") {
  const Chain absorbing{.start = {1, 0}, .transition = {{0.9, 0.1}, {0, 1}}};
  absorbing.check({0, 6, 0}, -8.975057, {0, 0.554874, 0.557323});
  CHECK(infer(absorbing.graph({0, 6, 0}))["z"].get("transitions")(0, 1, 0) == 0);
}

TEST_CASE("the last dwell is censored") {
  Chain{.transition = {{0, 1}, {1, 0}}, .dwell = Array{{0, 1}, {0, 1}}}.check({0, 0, 5}, -4.549118);
}

TEST_CASE("chains match the enumeration of their paths") {
  test::Numbers numbers(1);
  for (const Index states : {1, 2, 3, 4, 5}) {
    for (const Index max_dwell : {0, 1, 3, 9}) {
      for (const Index length : {1, 2, states > 3 ? 3 : 5}) {
        CAPTURE(states);
        CAPTURE(max_dwell);
        CAPTURE(length);
        Array counts = numbers.whole({length}, 8);
        if (length > 2) counts[1] = missing;
        check_against_enumeration(random_chain(numbers, states, max_dwell), counts);
      }
    }
  }
}

TEST_CASE("chains stay exact when extreme evidence contradicts their structure") {
  const Array counts{0, 900, 0, 0, 0, 2000, 0};
  check_against_enumeration({.start = {1, 0}, .transition = {{0.9, 0.1}, {0, 1}}, .rates = {1, 800}}, counts);
  check_against_enumeration({.rates = {1, 800}}, counts);
  check_against_enumeration({.rates = {1, 800}, .dwell = Array{{0.2, 0.3, 0.5}, {0.6, 0.3, 0.1}}}, counts);
  check_against_enumeration(
      {.transition = {{0, 1}, {1, 0}}, .rates = {1, 800}, .dwell = Array{{0, 0.5, 0.5}, {0, 0.7, 0.3}}},
      counts);
}

TEST_CASE("a semi-Markov chain whose dwells all last 1 is the Markov chain, however long") {
  test::Numbers numbers(2);
  Chain chain = random_chain(numbers, 3, 0);
  Array counts = numbers.whole({20'000}, 7);
  for (Index t = 0; t < counts.size(); t += 97) counts[t] = 3000;
  const Fit markov = infer(chain.graph(counts));
  chain.dwell = Array{{1, 0, 0}, {1, 0, 0}, {1, 0, 0}};
  const Fit semi_markov = infer(chain.graph(counts));
  CHECK(semi_markov.elbo() == near(markov.elbo(), 1e-12));
  test::check_close(semi_markov["z"].mean(), markov["z"].mean());
}

TEST_CASE("chains give their most probable path, and draw paths as often as they should") {
  test::Numbers numbers(3);
  const Array counts{2, 5, 3, 1};
  for (const Index max_dwell : {0, 3, 6}) {
    const Chain chain = random_chain(numbers, 2, max_dwell);
    const Enumeration truth(chain, counts);
    const Fit fit = infer(chain.graph(counts));
    std::map<std::vector<double>, double> seen;
    for (const Draw& draw : sample(fit, 3000)) seen[{draw["z"].begin(), draw["z"].end()}] += 1.0 / 3000;
    for (const auto& [path, probability] : truth.paths) CHECK(std::abs(seen[path] - probability) < 0.03);
    if (max_dwell > 0) continue;
    const auto best =
        std::ranges::max_element(truth.paths, {}, [](const auto& entry) { return entry.second; });
    CHECK(fit["z"].get("mode") == Array(best->first));
  }
  // Without self-transitions a path has one segmentation, so the best of each agree.
  for (int trial = 0; trial < 10; ++trial) {
    Chain chain = random_chain(numbers, 2, 5);
    chain.transition = {{0, 1}, {1, 0}};
    const Enumeration truth(chain, counts);
    const auto best =
        std::ranges::max_element(truth.paths, {}, [](const auto& entry) { return entry.second; });
    CHECK(infer(chain.graph(counts))["z"].get("mode") == Array(best->first));
  }
}

namespace {

Fit fit_transitions(const Array& counts, double concentration, Index max_sweeps) {
  Graph g;
  const Plate state = g.plate("state", 2), time = g.plate("time", counts.size());
  const Var transition = dirichlet(g, "A", {state}, state, {.concentration = concentration});
  const Var z = markov_chain(g, "z", {}, time, {.start = {0.5, 0.5}, .transition = transition});
  poisson(g, "y", {time}, Expr{1, 4}[z]).observe(counts);
  return infer(g, {.max_sweeps = max_sweeps});
}

}  // namespace

TEST_CASE("a transition matrix that sees no transition stays at its prior") {
  const Fit fit = fit_transitions({3}, 2.5, 10);
  test::check_close(fit["A"].get("concentration"), {2.5, 2.5, 2.5, 2.5});
  CHECK(std::abs(fit.elbo() + 2.053072) < 1e-6);
}

TEST_CASE("a million steps under a nearly improper prior stay finite and counted") {
  const Fit fit = fit_transitions(test::Numbers(4).whole({1'000'000}, 6), 0.001, 2);
  CHECK(std::isfinite(fit.elbo()));
  const Array transitions = fit["z"].get("transitions");
  CHECK(std::abs(transitions[0] + transitions[1] + transitions[2] + transitions[3] - 999'999) < 1e-4);
}

TEST_CASE("states with equal priors are told apart with no start given") {
  Array counts = Array::filled({100});
  std::fill_n(counts.begin() + 50, 50, 20);
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Graph g;
    const Plate state = g.plate("state", 2), time = g.plate("time", 100);
    const Var start = dirichlet(g, "pi", {}, state, {.concentration = 1});
    const Var z = seed % 2 == 0
                      ? categorical(g, "z", {time}, {.probabilities = start})
                      : markov_chain(g, "z", {}, time, {start, dirichlet(g, "A", {state}, state, {1})});
    poisson(g, "y", {time}, gamma(g, "rate", {state}, {.shape = 2, .rate = 0.3})[z]).observe(counts);
    const Array path = infer(g, {.seed = seed})[z].get("mode");
    CHECK(std::abs(test::correlation(path, counts)) == near(1));
  }
}

TEST_CASE("an observed path gives the counts of its transitions") {
  Graph g;
  const Plate state = g.plate("state", 2), time = g.sequences("time", {3, 2});
  const Var transition = dirichlet(g, "A", {state}, state, {.concentration = 0.5});
  markov_chain(g, "z", {}, time, {.start = {0.5, 0.5}, .transition = transition}).observe({0, 0, 1, 0, 1});
  test::check_close(infer(g)[transition].get("concentration"), {1.5, 2.5, 0.5, 0.5});
}
