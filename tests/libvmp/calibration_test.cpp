// Linear response against posteriors that are known exactly, and extrapolation against least squares.
#include <Eigen/Dense>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;

namespace {

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const RowMajor> as_matrix(const Array& values) {
  return {values.data(), values.shape()[0], values.size() / values.shape()[0]};
}

/// The largest error, in units of the product of the two standard deviations.
double covariance_error(const Array& actual, const Eigen::MatrixXd& expected) {
  const Eigen::VectorXd deviations = expected.diagonal().cwiseSqrt();
  return ((as_matrix(actual) - expected).array() / (deviations * deviations.transpose()).array())
      .abs()
      .maxCoeff<Eigen::PropagateNaN>();
}

/// A regression with a Normal for each weight, and inputs that are correlated and not centred.
struct SeparateWeights {
  SeparateWeights(std::uint64_t seed, Index columns, double offset) : column(graph.plate("column", columns)) {
    test::Numbers numbers(seed);
    x = numbers.normal({rows, columns}, offset);
    const Array y = numbers.normal({rows}, 3, 2);
    for (Index i = 0; i < rows; ++i) x(i, 0) = 1;
    const Var w = normal(graph, "w", {column}, {.mean = 0, .precision = prior});
    normal(graph, "y", {row}, {.mean = line = sum(column, data({row, column}, x) * w), .precision = noise})
        .observe(y);
    const Eigen::MatrixXd precision =
        noise * as_matrix(x).transpose() * as_matrix(x) + prior * Eigen::MatrixXd::Identity(columns, columns);
    covariance = precision.inverse();
    mean = noise * covariance * as_matrix(x).transpose() * as_matrix(y);
  }

  static constexpr Index rows = 30;
  static constexpr double prior = 0.003, noise = 0.7;
  Graph graph;
  Plate row = graph.plate("row", rows), column;
  Array x;
  Expr line;
  Eigen::MatrixXd covariance;
  Eigen::VectorXd mean;
};

/// Each unit has a level and a slope in one input that is not centred. All levels share a mean.
struct UnitLines {
  explicit UnitLines(Index units) : unit(graph.plate("unit", units)) {
    const Plate trial = graph.plate("trial", 4);
    const Array x{2, 3, 4, 6};
    const Var centre = normal(graph, "centre", {}, {.mean = 0, .precision = 0.01});
    const Var level = normal(graph, "level", {unit}, {.mean = centre, .precision = 0.4});
    const Var slope = normal(graph, "slope", {unit}, {.mean = 0, .precision = 0.2});
    normal(graph, "y", {unit, trial}, {.mean = level + slope * data({trial}, x), .precision = 1.5})
        .observe(test::Numbers(3).normal({units, 4}, 2, 2));
    Eigen::MatrixXd precision = Eigen::MatrixXd::Zero(2 * units + 1, 2 * units + 1);
    precision(0, 0) = 0.01 + 0.4 * units;
    for (Index a = 1, b = units + 1; a <= units; ++a, ++b) {
      precision(0, a) = precision(a, 0) = -0.4;
      precision(a, a) = 0.4 + 1.5 * 4;
      precision(a, b) = precision(b, a) = 1.5 * 15;
      precision(b, b) = 0.2 + 1.5 * 65;
    }
    covariance = precision.inverse();
  }

  Graph graph;
  Plate unit;
  Eigen::MatrixXd covariance;  ///< Of the centre, the levels and the slopes.
};

}  // namespace

TEST_CASE("a fit that says it converged is at the optimum, however strongly its variables are coupled") {
  for (int seed = 1; seed <= 12; ++seed) {
    CAPTURE(seed);
    const SeparateWeights model(seed, 2 + seed % 4, std::pow(10, seed % 3));
    const Fit fit = infer(model.graph);
    CHECK(fit.status() == Status::converged);
    const Eigen::VectorXd error = as_matrix(fit["w"].mean()) - model.mean;
    CHECK(error.dot(model.covariance.inverse() * error) < 1e-3);
  }
}

TEST_CASE("calibration is exact for a Gaussian model with known precisions") {
  for (int seed = 1; seed <= 6; ++seed) {
    CAPTURE(seed);
    const SeparateWeights model(seed, 1 + seed, 3.0 * seed);
    const Fit plain = infer(model.graph), fit = calibrate(plain);
    CHECK(fit.elbo() == plain.elbo());
    CHECK(fit["w"].mean() == plain["w"].mean());
    CHECK(covariance_error(covariance(fit, {model.graph["w"]}), model.covariance) < 1e-6);
    CHECK(fit["w"].variance()[1] > 2 * plain["w"].variance()[1]);
    CHECK(fit["w"].quantile(0.975)[1] - fit["w"].mean()[1] ==
          test::near(1.959963985 * std::sqrt(model.covariance(1, 1)), 1e-6));

    const Eigen::MatrixXd of_line = as_matrix(model.x) * model.covariance * as_matrix(model.x).transpose();
    CHECK(covariance_error(covariance(fit, {model.line}), of_line) < 1e-5);
    const FormulaPosterior line(fit, model.line, {.draws = 20});
    CHECK(line.variance()[4] == test::near(of_line(4, 4), 1e-5));
  }
}

TEST_CASE("intervals of formulas and of their averages are calibrated too") {
  const SeparateWeights model(2, 3, 50);
  const Fit fit = calibrate(infer(model.graph));
  const Eigen::MatrixXd of_line = as_matrix(model.x) * model.covariance * as_matrix(model.x).transpose();
  const FormulaPosterior line = FormulaPosterior(fit, model.line, {.draws = 8000}).at({4}),
                         average = line.average({3, 8}, {1, 3});
  CHECK(line.quantile(0.9)[0] - line.mean()[0] == test::near(1.2816 * std::sqrt(of_line(4, 4)), 0.02));
  CHECK(average.variance()() ==
        test::near((of_line(3, 3) + 6 * of_line(3, 8) + 9 * of_line(8, 8)) / 16, 0.005));
}

TEST_CASE("vectors and chains are calibrated with the scalars beside them") {
  constexpr Index steps = 12;
  Graph g;
  const Plate time = g.plate("time", steps), one = g.plate("one", 1), two = g.plate("two", 2);
  const Array inputs = test::Numbers(5).normal({steps, 2}, 1);
  const Var level = gaussian_chain(
      g, "level", {}, time, one,
      {.start_mean = 0, .start_precision = 0.5, .dynamics = Array::filled({1, 1}, 0.8), .precision = 2});
  const Var w = multivariate_normal(g, "w", {}, two, {.mean = 0, .precision = 0.1});
  normal(g, "y", {time}, {.mean = dot(Array{1.0}, level) + dot(data({time}, inputs), w), .precision = 3})
      .observe(test::Numbers(6).normal({steps}));

  Eigen::MatrixXd design(steps, steps + 2), innovation = Eigen::MatrixXd::Identity(steps + 2, steps + 2);
  design << Eigen::MatrixXd::Identity(steps, steps), as_matrix(inputs);
  for (Index t = 1; t < steps; ++t) innovation(t, t - 1) = -0.8;
  Eigen::VectorXd weights = Eigen::VectorXd::Constant(steps + 2, 2);
  weights[0] = 0.5;
  weights.tail(2).fill(0.1);
  const Eigen::MatrixXd exact =
      (3 * design.transpose() * design + innovation.transpose() * weights.asDiagonal() * innovation)
          .inverse();
  const Fit fit = calibrate(infer(g));
  CHECK(covariance_error(covariance(fit, {level, w}), exact) < 1e-6);
  CHECK(covariance_error(fit[w].get("covariance"), exact.bottomRightCorner(2, 2)) < 1e-6);
}

TEST_CASE("the weights of overlapping components get the spread that a grid gives them") {
  constexpr Index points = 400;
  Array y = test::Numbers(7).normal({points});
  for (Index i = 0; i < points; i += 3) y[i] += 1.5;
  Graph g;
  const Plate point = g.plate("point", points), part = g.plate("part", 2);
  const Var share = dirichlet(g, "share", {}, part, {.concentration = 1});
  const Var z = categorical(g, "z", {point}, {.probabilities = share});
  normal(g, "y", {point}, {.mean = data({part}, {0, 1.5})[z], .precision = 1}).observe(y);

  double total = 0, first = 0, second = 0;
  for (int step = 1; step < 500; ++step) {
    const double p = step / 500.0;
    double weight = 1;
    for (const double value : y) weight *= 1 - p + p * std::exp(1.5 * value - 1.125);
    total += weight;
    first += weight * p;
    second += weight * p * p;
  }
  const double exact = second / total - std::pow(first / total, 2);
  const Fit plain = infer(g);
  CHECK(plain[share].variance()[1] < 0.5 * exact);
  CHECK(calibrate(plain)[share].variance()[1] / exact == test::near(1, 0.03));
}

TEST_CASE("a dispersion gets the spread of the likelihood without its noise gains") {
  constexpr Index rows = 1500;
  std::mt19937_64 random(8);
  Array counts = Array::filled({rows});
  for (double& count : counts) count = std::negative_binomial_distribution<>(3, 3 / 5.5)(random);
  Graph g;
  const Plate row = g.plate("row", rows);
  const Var s = gamma(g, "s", {}, {.shape = 1, .rate = 0.01});
  const Var theta = gamma(g, "theta", {row}, {.shape = s, .rate = s});
  poisson(g, "count", {row}, 2.5 * theta).observe(counts);

  std::vector<double> weights;
  for (int step = 0; step < 300; ++step) {
    const double shape = 1.5 + step / 75.0;
    double log_weight = -0.01 * shape;
    for (const double n : counts) {
      log_weight += std::lgamma(shape + n) - std::lgamma(shape + 0.0) + shape * std::log(shape) -
                    (shape + n) * std::log(shape + 2.5);
    }
    weights.push_back(log_weight);
  }
  const double top = std::ranges::max(weights);
  double total = 0;
  for (double& weight : weights) weight = total += std::exp(weight - top);
  const Fit plain = infer(g);
  // Naming the dispersion alone leaves the noise pooled.
  for (const Fit& fit : {calibrate(plain, {.variables = {s}}), calibrate(plain, {.most_tilts = 2})}) {
    for (const double p : {0.025, 0.975}) {
      const double exact = 1.5 + (std::ranges::lower_bound(weights, p * total) - weights.begin()) / 75.0;
      CHECK(fit[s].quantile(p)() / exact == test::near(1, 0.01));
      CHECK(plain[s].quantile(p)() / exact != test::near(1, 0.03));
    }
  }
}

TEST_CASE("elements that hardly interact can be tilted at once") {
  constexpr Index units = 60;
  const UnitLines model(units);
  const Fit plain = infer(model.graph);
  const Var level = model.graph["level"], slope = model.graph["slope"];
  for (const Fit& fit : {calibrate(plain, {.each = {model.unit}}), calibrate(plain, {.most_tilts = 20})}) {
    CHECK(fit["centre"].variance()() / model.covariance(0, 0) == test::near(1, 0.01));
    const Array blocks = covariance(fit, {level, slope}, {model.unit});
    double worst = 0;
    for (Index u = 0; u < units; ++u) {
      worst = std::max({worst, std::abs(blocks(u, 0, 0) / model.covariance(1 + u, 1 + u) - 1),
                        std::abs(blocks(u, 0, 1) / model.covariance(1 + u, 1 + units + u) - 1)});
    }
    CHECK(worst < 0.2);
    test::check_refused<InputError>([&] { covariance(fit, {level}); }, {"tilted at once", "each"});

    const Fit given =
        with_covariance(plain, {slope, level}, {model.unit}, covariance(fit, {slope, level}, {model.unit}));
    test::check_close(covariance(given, {level, slope}, {model.unit}), blocks);
  }
}

TEST_CASE("a calibration can be limited and saved, and is the same on any number of threads") {
  const UnitLines model(5);
  const Fit plain = infer(model.graph), fit = calibrate(plain, {.variables = {model.graph["level"]}});
  CHECK(calibrated_variables(fit) == std::vector<std::string>{"level"});
  CHECK(fit["slope"].variance() == plain["slope"].variance());
  CHECK(fit["level"].variance()[2] == test::near(model.covariance(3, 3), 1e-6));
  CHECK(calibrate(plain, {.variables = {model.graph["level"]}, .threads = 1}).snapshot() == fit.snapshot());

  Snapshot saved = fit.snapshot();
  CHECK(restore(model.graph, saved)["level"].quantile(0.1) == fit["level"].quantile(0.1));
  CHECK(calibrated_variables(infer(model.graph, {.resume = fit})).empty());
  saved["calibration/level/probe"][0] = 77;
  test::check_refused<InputError>([&] { restore(model.graph, saved); }, {"damaged", "probe"});

  test::check_refused<InputError>([&] { covariance(fit, {model.graph["slope"]}); },
                                  {"'slope'", "not calibrated"});
  test::check_refused<ModelError>([&] { calibrate(plain, {.variables = {model.graph["y"]}}); },
                                  {"'y'", "observed"});
  test::check_refused<InputError>(
      [&] { calibrate(plain, {.progress = [](Index, Index) { throw InputError("stopped"); }}); },
      {"stopped"});
}
