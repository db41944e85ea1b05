#include <numeric>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

Graph mixture(std::uint64_t data_seed = 1, double prior_shape = 1.5) {
  Graph g;
  const Plate n = g.plate("n", 80), component = g.plate("component", 4);
  const Var z = categorical(g, "z", {n}, {dirichlet(g, "pi", {}, component, {1.5})});
  poisson(g, "y", {n}, gamma(g, "rate", {component}, {prior_shape, 0.2})[z])
      .observe(test::Numbers(data_seed).whole({80}, 40));
  return g;
}

Options exactly(Index sweeps) { return {.tolerance = 0, .max_sweeps = sweeps}; }

}  // namespace

TEST_CASE("a fit ends in a named way") {
  const Graph g = mixture();
  CHECK(infer(g).status() == Status::converged);
  CHECK(infer(g, exactly(3)).status() == Status::sweep_limit);
  const Fit stopped = infer(g, {.progress = [](const Progress& now) { return now.sweeps < 3; }});
  CHECK(stopped.status() == Status::interrupted);
  CHECK(stopped.elbo_trace() == infer(g, exactly(3)).elbo_trace());
  CHECK(stopped.elbo() == stopped.elbo_trace().back());
}

TEST_CASE("the terms of the ELBO add up, and its trace rises") {
  const Fit fit = infer(mixture());
  double total = 0;
  for (const auto& [name, term] : fit.elbo_terms()) total += term;
  CHECK(fit.elbo_terms().size() == 4);
  CHECK(total == near(fit.elbo(), 1e-13));
  const std::vector<double>& trace = fit.elbo_trace();
  for (std::size_t i = 1; i < trace.size(); ++i)
    CHECK(trace[i] - trace[i - 1] > 1e-12 * trace[i]);  // Rounding.
}

TEST_CASE("restarts differ, repeat with their seed, and the best is kept") {
  std::vector<double> elbos;
  Options options = exactly(2);
  options.restarts = 5;
  options.on_run = [&](const Fit& run) { elbos.push_back(run.elbo()); };
  const Fit fit = infer(mixture(), options);
  REQUIRE(elbos.size() == 5);
  CHECK(std::ranges::min(elbos) < std::ranges::max(elbos));
  CHECK(fit.elbo() == std::ranges::max(elbos));
  CHECK(fit.sweeps() == 10);
  CHECK(infer(mixture(), options).snapshot() == fit.snapshot());
  options.seed = 2;
  CHECK(infer(mixture(), options).elbo() != fit.elbo());
}

TEST_CASE("a checkpoint in any restart resumes to the same best fit") {
  const Graph g = mixture();
  std::vector<Fit> checkpoints;
  const Fit whole = infer(g, {.restarts = 3, .progress = [&](const Progress& now) {
                                if (now.sweeps % 20 == 1) checkpoints.push_back(now.fit());
                                return true;
                              }});
  REQUIRE(checkpoints.size() > 3);
  for (const Fit& checkpoint : checkpoints) {
    CHECK(infer(g, {.restarts = 3, .resume = restore(g, checkpoint.snapshot())}).elbo() ==
          near(whole.elbo(), 1e-8));
  }
}

TEST_CASE("five sweeps, a save, a load and five more are ten sweeps") {
  const test::Scratch folder;
  infer(mixture(), exactly(5)).save(folder / "fit");
  const Graph again = mixture();
  Options more = exactly(5);
  more.resume = load(again, folder / "fit");
  CHECK(infer(again, more).snapshot() == infer(again, exactly(10)).snapshot());

  const std::string bytes = test::contents(folder / "fit");
  for (std::size_t size = 0; size < bytes.size(); size += 131) {
    test::check_refused<InputError>([&] { load(again, folder.write("cut", bytes.substr(0, size))); },
                                    {"cut"});
    std::string changed = bytes;
    changed[size] = static_cast<char>(changed[size] ^ 0x40);
    test::check_refused<InputError>([&] { load(again, folder.write("changed", changed)); }, {"changed"});
  }
  test::check_refused<InputError>([&] { load(mixture(2), folder / "fit"); }, {"other data"});
  test::check_refused<InputError>([&] { load(mixture(1, 2.5), folder / "fit"); }, {"another graph"});
  test::check_refused<InputError>([&] { infer(mixture(2), more); }, {"other data"});
}

TEST_CASE("a fit keeps the data that it was made with") {
  const Graph g = mixture();
  const Fit fit = infer(g);
  const Array before = predict(fit, g["y"], 10).mean;
  g["y"].observe(Array::filled({80}));
  CHECK(predict(fit, g["y"], 10).mean == before);
  CHECK(infer(g).elbo() > fit.elbo());
}

TEST_CASE("the schedule puts what starts at random last, or follows the user's order") {
  const Graph g = mixture();
  CHECK(g.schedule() == "update rate\nupdate pi\nupdate z\n");
  CHECK(infer(g, {.order = {g["z"], g["rate"]}}).schedule() == "update z\nupdate rate\n");
}

TEST_CASE("a hierarchy of 10,000 nodes builds, runs and is destroyed") {
  Graph g;
  Var level = gamma(g, "0", {}, {.shape = 3, .rate = 3});
  for (int depth = 1; depth < 10'000; ++depth)
    level = gamma(g, std::to_string(depth), {}, {.shape = 3, .rate = level});
  poisson(g, "y", {}, level).observe(4);
  const Fit fit = infer(g, exactly(2));
  CHECK(fit.elbo_trace()[1] > fit.elbo_trace()[0]);
  CHECK(fit[level].get("shape")() == near(7));
}

TEST_CASE("draws from the graph have the moments of its densities, and keep observed values") {
  Graph g;
  const Plate n = g.plate("n", 20'000);
  const Var scale = gamma(g, "scale", {}, {1, 1}).observe(0.5);
  const Var y = poisson(g, "y", {n}, gamma(g, "rate", {n}, {.shape = 2.5, .rate = scale}));
  const Draw draw = sample(g);
  CHECK(draw[scale]() == 0.5);
  const Array& counts = draw[y];
  const double mean = std::accumulate(counts.begin(), counts.end(), 0.0) / 20'000;
  CHECK(mean == near(5, 0.02));
  CHECK(std::inner_product(counts.begin(), counts.end(), counts.begin(), 0.0) / 20'000 - mean * mean ==
        near(15, 0.05));
}

TEST_CASE("names stay text in the drawn graph") {
  Graph g;
  poisson(g, "y", {g.plate("a&b", 2)}, gamma(g, "\"]; <script>\\N\n", {}, {1, 1})).observe({1, 2});
  const std::string dot = g.dot();
  CHECK(dot.find(R"(label="\"]; <script>\\N ")") != std::string::npos);
  CHECK(dot.find("a&amp;b") != std::string::npos);
  CHECK(std::ranges::count(dot, '>') == 4);  // Three edges, and the one in the name.
}

TEST_CASE("observed categories are not stored as indicator vectors, which here would take 80 GB") {
  Graph g;
  const Plate token = g.plate("token", 200'000), topic = g.plate("topic", 2), term = g.plate("term", 50'000);
  const Var z = categorical(g, "z", {token}, {dirichlet(g, "theta", {}, topic, {1})});
  const Var phi = dirichlet(g, "phi", {topic}, term, {0.5});
  categorical(g, "word", {token}, {phi[z]}).observe(test::Numbers(1).whole({200'000}, 50'000));
  const Array counts = infer(g, exactly(1))[phi].get("concentration");
  CHECK(std::accumulate(counts.begin(), counts.end(), 0.0) == near(200'000 + 50'000));
}

TEST_CASE("the order of the terms in a sum does not matter") {
  const Array heights = test::Numbers(1).normal({10, 5}, 100);
  const auto common_mean = [&](bool common_first) {
    Graph g;
    const Plate group = g.plate("group", 10);
    const Var common = normal(g, "common", {}, {.mean = 0, .precision = 1e-6});
    const Var own = normal(g, "own", {group}, {.mean = 0, .precision = gamma(g, "spread", {}, {0.01, 0.01})});
    normal(g, "y", {group, g.plate("member", 5)},
           {.mean = common_first ? common / 2 - own : -own + common / 2, .precision = 1})
        .observe(heights);
    return infer(g, {.tolerance = 1e-6})[common].mean()();
  };
  CHECK(common_mean(true) == near(200, 0.005));
  CHECK(common_mean(false) == near(common_mean(true)));
}
