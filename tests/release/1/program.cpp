// Written against release 1.0. Later releases must build and pass it unchanged. Its argument is this folder.
#include <cmath>
#include <iostream>
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/labels.hpp>
#include <vmp/neurons_eye/model.hpp>
#include <vmp/neurons_eye/output.hpp>
#include <vmp/neurons_eye/simulate.hpp>
#include <vmp/vmp.hpp>

namespace eye = vmp::neurons_eye;

void require(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "broken: " << what << '\n';
  std::exit(1);
}

bool near(double left, double right) { return std::abs(left - right) < 1e-6 * (1 + std::abs(right)); }

/// Has every node, so that the saved fit covers each family's state.
vmp::Graph every_node() {
  vmp::Graph g;
  auto unit = g.plate("unit", 2), state = g.plate("state", 2), axis = g.plate("axis", 2),
       feature = g.plate("feature", 2);
  auto time = g.sequences("time", {2, 1});
  auto row = g.rows("row", {{unit, {0, 1, 1, 0}}, {time, {0, 1, 2, 2}}});

  auto c = gamma(g, "c", {}, {.shape = 3, .rate = 0.5});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c, .stirling = false});
  auto start = dirichlet(g, "start", {}, state, {.concentration = {2, 3}});
  auto dwell = normal_gamma(g, "dwell", {state}, {.mean = 0.5, .precision_scale = 2, .shape = 3, .rate = 2});
  auto z = semi_markov_chain(
      g, "z", {feature}, time,
      {.start = start, .transition = {{0.2, 0.8}, {0.7, 0.3}}, .dwell = dwell, .max_dwell = 3});
  auto walk =
      running_product(g, "walk", {unit}, time, {.innovation = {.shape = 9, .rate = 9}, .factorised = false});
  auto slope = gamma(g, "slope", {unit}, {.shape = 11, .rate = 10});
  poisson(g, "count", {row},
          product(feature, pow(gain, z)) * walk * pow(slope, vmp::data({time}, {0.5, -1, 2})))
      .observe({2, 0, vmp::missing, 5});

  auto x = gaussian_chain(
      g, "x", {}, time, axis,
      {.start_mean = 0, .start_precision = 2, .dynamics = {{0.5, 0.1}, {0, 0.5}}, .precision = 3});
  auto spread = wishart(g, "spread", {}, axis, {.dof = 4, .inverse_scale = 2});
  auto w = multivariate_normal(g, "w", {}, axis, {.mean = {0.5, -0.5}, .precision = spread});
  auto chain = markov_chain(g, "chain", {}, time,
                            {.start = {0.4, 0.6}, .transition = {{0.9, 0.1}, {0.2, 0.8}}, .states = state});
  auto level = normal(g, "level", {state}, {.mean = 0.3, .precision = 2});
  auto part = normal(g, "part", {unit}, {.mean = 0, .precision = 5});
  normal(g, "y", {time}, {.mean = dot(w, x) + level[chain] + sum(unit, part), .precision = 4})
      .observe({1.5, -0.3, 0.8});

  auto kind = categorical(g, "kind", {unit}, {.probabilities = start});
  auto p = beta(g, "p", {state}, {.a = 2, .b = {3, 5}});
  binomial(g, "hits", {unit}, {.trials = 6, .probability = p[kind]}).observe({1, 5});
  bernoulli(g, "coin", {state}, {.probability = p});
  return g;
}

int main(int argc, char** argv) {
  require(argc == 2, "give the folder of this file");
  const std::filesystem::path folder = argv[1];

  const vmp::Graph g = every_node();
  const vmp::Fit saved = vmp::load(g, folder / "every_node.fit");
  require(near(saved.elbo(), saved.elbo_trace().back()), "a saved graph fit opens with its ELBO");
  const vmp::Fit resumed = vmp::infer(
      g, {.seed = 1, .tolerance = 1e-10, .max_sweeps = 500, .threads = 1, .search = false, .resume = saved});
  require(resumed.status() == vmp::Status::converged && resumed.elbo() > saved.elbo(), "it resumes");
  require(resumed["gain"].quantile(0.9)(1, 0) > resumed[g["gain"]].mean()(1, 0), "posteriors have summaries");
  require(predict(resumed, g["count"], 50).mean.size() == 4 && sample(g, 2)["y"].size() == 3,
          "it predicts and samples");

  const eye::Result result = eye::load(folder / "fit.h5");
  const eye::Recording recording =
      eye::read_recording({folder / "counts.csv"}, {.covariates = {"x1"}, .bin_width = 0.05});
  require(result.axes == recording.axes && result.features_used() == 1, "fit.h5 opens");
  require(near(vmp::restore(eye::model(recording, result.settings), result.state).elbo(), result.elbo),
          "its whole posterior opens");
  require(eye::fit(recording, result.settings, {.resume = &result}).elbo > result.elbo - 1e-6, "it resumes");
  for (const char* name : {"trial_noise.h5", "autocorrelated_noise.h5"}) {
    const eye::Result variant = eye::load(folder / name);
    const vmp::Graph graph = eye::model(eye::read_recording({folder / "counts.csv"}), variant.settings);
    require(near(vmp::restore(graph, variant.state).elbo(), variant.elbo), name);
  }
  require(near(eye::score(result, recording).log_likelihood, -3831.606), "it scores as it did");
  require(
      eye::match_labels(result, eye::read_labels(folder / "true_features.csv", result.axes)).nmi(0, 0) > 0.8,
      "labels match");
  require(eye::predict(result).mean.shape() == vmp::Shape{60, 12}, "it predicts");
  require(eye::simulate({.units = 2, .bins = 5, .noise = eye::Noise::trial}).recording.size() == 10,
          "it simulates");
}
