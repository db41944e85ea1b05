// A sharded fit must be the fit of the whole graph, however its plate is divided.
#include <doctest/doctest.h>

#include <mutex>
#include <random>
#include <vmp/plugin/scoring.hpp>
#include <vmp/plugin/shards.hpp>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"
#include "support/thread_peers.hpp"

namespace vmp::test {
namespace {

/// One process's elements of a plate. They are scattered, so that no test relies on their order.
struct Portion {
  Portion(std::shared_ptr<Peers> among, Index whole) : peers(std::move(among)) {
    for (Index i = 0; i < whole; ++i)
      if (!peers || i * 7 / 3 % peers->size() == peers->rank()) own.push_back(i);
  }

  Plate plate(Graph& g, const std::string& name) const { return g.shard(name, std::ssize(own), peers, own); }

  /// Its rows of an array whose first axis is the plate.
  Array of(const Array& whole) const {
    Shape shape = whole.shape();
    const Index width = whole.size() / std::exchange(shape[0], std::ssize(own));
    Array part = Array::filled(shape);
    for (Index i = 0; i < part.size(); ++i) part[i] = whole[own[i / width] * width + i % width];
    return part;
  }

  std::shared_ptr<Peers> peers;
  std::vector<Index> own;
};

using Declare = std::function<Graph(const Portion&)>;

/// Fits the graph whole, and on two and three ranks. `common` and `sharded` name variables to compare.
Fit check_alike(
    const Declare& declare, Index size, const std::string& common, const std::string& sharded,
    const std::function<Fit(const Graph&)>& fit = [](const Graph& g) { return infer(g); }) {
  Fit whole = fit(declare({nullptr, size}));
  std::mutex checking;
  for (const int ranks : {2, 3}) {
    on_ranks(ranks, [&](std::shared_ptr<Peers> peers) {
      const Portion portion(std::move(peers), size);
      const Fit own = fit(declare(portion));
      const std::lock_guard lock(checking);
      CAPTURE(ranks);
      CHECK(own.elbo() == near(whole.elbo(), 1e-7));
      check_close(own[common].mean(), whole[common].mean(), 1e-3);
      check_close(own[sharded].mean(), portion.of(whole[sharded].mean()), 1e-3);
      if (sharded != "z") check_close(own[sharded].variance(), portion.of(whole[sharded].variance()), 1e-3);
    });
  }
  return whole;
}

Graph mixture(const Portion& portion, const Array& points) {
  Graph g;
  auto point = portion.plate(g, "point"), component = g.plate("component", 6), axis = g.plate("axis", 2);
  auto weights = dirichlet(g, "weights", {}, component, {.concentration = 0.01});
  auto mean = multivariate_normal(g, "mean", {component}, axis, {.mean = 0, .precision = 0.01});
  auto precision = wishart(g, "precision", {component}, axis, {.dof = 3, .inverse_scale = 2});
  auto z = categorical(g, "z", {point}, {.probabilities = weights});
  multivariate_normal(g, "x", {point}, axis, {.mean = mean[z], .precision = precision[z]})
      .observe(portion.of(points));
  return g;
}

Array three_clusters(Index size) {
  Array points = Numbers(1).normal({size, 2});
  for (Index i = 0; i < size; ++i) points(i, i % 3 % 2) += 7.0 * static_cast<double>(i % 3);
  return points;
}

constexpr Index spiking_units = 14, spiking_bins = 300;

Graph spiking(const Portion& portion) {
  Numbers numbers(2);
  const Array gains = numbers.uniform({spiking_units, 2}, 0.3, 3);
  Array counts = Array::filled({spiking_units, spiking_bins});
  std::mt19937_64 random(3);
  static std::mutex drawing;  // The standard Poisson draw calls lgamma, which sets a global.
  for (Index i = 0; i < counts.size(); ++i) {
    const std::lock_guard lock(drawing);
    const Index unit = i / spiking_bins, bin = i % spiking_bins;
    const double rate = (bin / 20 % 3 == 1 ? gains(unit, 0) : 1) * (bin / 13 % 4 == 2 ? gains(unit, 1) : 1);
    counts[i] = std::poisson_distribution<>(rate * std::gamma_distribution<>(5, 0.4)(random))(random);
    // Only the first unit sees the end, which the other shards must not take for a forecast.
    if (unit > 0 && bin > 280) counts[i] = missing;
  }
  Graph g;
  auto unit = portion.plate(g, "unit"), time = g.plate("time", spiking_bins), feature = g.plate("feature", 4);
  auto state = g.plate("state", 2);
  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 1});
  auto c = gamma(g, "c", {feature}, {.shape = 2, .rate = 0.01});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c});
  auto A = dirichlet(g, "A", {feature, state}, state, {.concentration = {{10, 1}, {1, 10}}});
  auto z = factorial_hmm(g, "z", feature, time, {.start = {0.5, 0.5}, .transition = A});
  auto s = gamma(g, "s", {unit}, {.shape = 1, .rate = 0.01});
  auto theta = gamma(g, "theta", {unit, time}, {.shape = s, .rate = s});
  poisson(g, "count", {unit, time}, baseline * product(feature, pow(gain, z)) * theta)
      .observe(portion.of(counts));
  return g;
}

}  // namespace

TEST_CASE("a Gaussian mixture is found alike on any number of shards") {
  const Array points = three_clusters(240);
  const Fit whole =
      check_alike([&](const Portion& own) { return mixture(own, points); }, 240, "weights", "z");
  CHECK(std::ranges::count_if(whole["weights"].mean(), [](double weight) { return weight > 0.3; }) == 3);
}

TEST_CASE("features and their calibrated gains are found alike on any number of shards") {
  const Fit whole = check_alike(spiking, spiking_units, "z", "gain", [](const Graph& g) {
    return calibrate(infer(g),
                     {.variables = {g["baseline"], g["gain"]}, .each = {g["baseline"].plates()[0]}});
  });
  const Array strengths = feature_strengths(whole, plugin::variable_of(whole["z"]));
  CHECK(std::ranges::count(strengths, 0.0) == 2);
}

TEST_CASE("updates that are not conjugate, and random starts, are made alike on any number of shards") {
  Numbers numbers(4);
  const Array counts = numbers.whole({20, 5}, 9), doses = numbers.normal({5});
  check_alike(
      [&](const Portion& portion) {
        Graph g;
        auto subject = portion.plate(g, "subject"), visit = g.plate("visit", 5);
        auto tau = gamma(g, "tau", {}, {.shape = 1, .rate = 0.1});
        auto level = normal(g, "level", {subject}, {.mean = 1, .precision = tau});
        auto slope = normal(g, "slope", {}, {.mean = 0, .precision = 0.01});
        poisson(g, "count", {subject, visit}, exp(level + slope * data({visit}, doses)))
            .observe(portion.of(counts));
        return g;
      },
      20, "slope", "level");

  Array table = numbers.normal({20, 5}, 0, 0.3);
  const Array truth = numbers.normal({20});
  for (Index i = 0; i < table.size(); ++i) table[i] += 2 * truth[i / 5] * doses[i % 5];
  check_alike(
      [&](const Portion& portion) {
        Graph g;
        auto row = portion.plate(g, "row"), column = g.plate("column", 5);
        auto loading = normal(g, "loading", {column}, {.mean = 0, .precision = 0.3});
        auto score = normal(g, "score", {row}, {.mean = 0, .precision = 1});
        normal(g, "x", {row, column}, {.mean = score * loading, .precision = 10}).observe(portion.of(table));
        return g;
      },
      20, "loading", "score");
}

TEST_CASE("data far from zero are fitted in twice the precision on any number of shards") {
  Array times = Numbers(6).normal({30});
  for (double& time : times) time += 1.7e9;
  const Fit whole = check_alike(
      [&](const Portion& portion) {
        Graph g;
        auto point = portion.plate(g, "point");
        auto mean = normal(g, "mean", {}, {.mean = 0, .precision = 1e-20});
        auto tau = gamma(g, "tau", {}, {.shape = 1, .rate = 1});
        auto level = normal(g, "level", {point}, {.mean = mean, .precision = tau});
        normal(g, "time", {point}, {.mean = level, .precision = 100}).observe(portion.of(times));
        return g;
      },
      30, "tau", "level");
  CHECK(whole["tau"].mean()[0] == near(1, 0.5));
}

TEST_CASE("a portable snapshot resumes on another number of shards") {
  Snapshot saved;
  double elbo = 0;
  on_ranks(3, [&](const std::shared_ptr<Peers>& peers) {
    const Fit fit = infer(spiking({peers, spiking_units}));
    Snapshot snapshot = portable_snapshot(fit);
    if (peers->rank() == 2) std::tie(saved, elbo) = std::pair(std::move(snapshot), fit.elbo());
  });
  CHECK_FALSE(saved.contains("variables/theta/natural/0"));
  CHECK(restore(spiking({nullptr, spiking_units}), saved).elbo() == near(elbo, 1e-7));
  double resumed = 0;
  on_ranks(2, [&](const std::shared_ptr<Peers>& peers) {
    const Graph g = spiking({peers, spiking_units});
    const double own = infer(g, {.resume = restore_portable(g, saved)}).elbo();
    if (peers->rank() == 0) resumed = own;
  });
  CHECK(resumed == near(elbo, 1e-7));
}

TEST_CASE("one process stops them all") {
  std::vector<Index> sweeps(2);
  on_ranks(2, [&](std::shared_ptr<Peers> peers) {
    const auto progress = [&](const Progress& now) { return peers->rank() == 0 || now.sweeps < 3; };
    sweeps[peers->rank()] = infer(spiking({peers, spiking_units}), {.progress = progress}).sweeps();
  });
  CHECK(sweeps == std::vector<Index>{3, 3});
}

TEST_CASE("shards that cannot make one fit are refused") {
  const auto on_two = [](const std::function<void(Graph&, std::shared_ptr<Peers>)>& declare) {
    return [=] {
      on_ranks(2, [&](std::shared_ptr<Peers> peers) {
        Graph g;
        declare(g, std::move(peers));
        infer(g);
      });
    };
  };
  check_refused<ModelError>(on_two([](Graph& g, const auto& peers) {
                              auto rate = gamma(g, "rate", {}, {.shape = 1, .rate = 1.0 + peers->rank()});
                              poisson(g, "count", {g.shard("point", 2, peers)}, rate).observe({1, 2});
                            }),
                            {"'rate'", "declare it differently"});
  check_refused<ModelError>(on_two([](Graph& g, const auto& peers) {
                              markov_chain(g, "z", {}, g.shard("time", 4, peers),
                                           {.start = {0.5, 0.5}, .transition = {{0.9, 0.1}, {0.1, 0.9}}});
                            }),
                            {"'z'", "cannot be sharded", "runs along it"});
  check_refused<InputError>(on_two([](Graph& g, const auto& peers) {
                              g.shard("point", 2, peers, {0, 1});
                            }),
                            {"'point'", "0 to 3"});
  check_refused<InputError>(
      on_two([](Graph& g, const auto& peers) { g.shard("point", peers->rank(), peers); }),
      {"every process needs an element"});
  check_refused<Error>(
      [] {
        on_ranks(2, [](std::shared_ptr<Peers> peers) {
          std::vector<double> numbers(10 + peers->rank());
          plugin::Shards(std::move(peers)).add_up(numbers);
        });
      },
      {"out of step"});
}

}  // namespace vmp::test
