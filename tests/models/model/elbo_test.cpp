// The paper's model on a small ragged recording, against its mathematics written out loop by loop.
#include <vmp/neurons_eye/model.hpp>
#include <vmp/vmp.hpp>

#include "models/model/recordings.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using test::log_gamma_density;
using test::near;

namespace {

constexpr int units = 3, features = 2, covariates = 2;

double digamma(double x) {
  if (x < 40) return digamma(x + 1) - 1 / x;
  return std::log(x) - 1 / (2 * x) - 1 / (12 * x * x) + 1 / (120 * std::pow(x, 4)) -
         1 / (252 * std::pow(x, 6));
}

/// The moments, entropy and density of one positive quantity.
struct Positive {
  double mean, mean_log, entropy;
  std::function<double(double)> log_density{};
  double normaliser = 0;  ///< E[c log c - lgamma(c)], for a shape.

  static Positive gamma(double a, double b) {
    return {a / b, digamma(a) - std::log(b), a - std::log(b) + std::lgamma(a) + (1 - a) * digamma(a),
            [=](double x) { return log_gamma_density(x, a, b); }};
  }
  static Positive log_normal(double m, double v) {
    return {std::exp(m + v / 2), m, m + std::log(2 * M_PI * M_E * v) / 2, [=](double x) {
              return -std::pow(std::log(x) - m, 2) / (2 * v) - std::log(x * std::sqrt(2 * M_PI * v));
            }};
  }

  /// The best q(c) for children ~ Gamma(c, c d), by brute force on a grid.
  static Positive shape(GammaPrior prior, const Positive& d, const std::vector<Positive>& children) {
    double pull = 0;
    for (const Positive& y : children) pull += d.mean * y.mean - d.mean_log - y.mean_log;
    const auto log_weight = [=, n = static_cast<double>(children.size())](double c) {
      return log_gamma_density(c, prior.shape, prior.rate) + n * (c * std::log(c) - std::lgamma(c)) -
             c * pull;
    };
    const auto integral = [&](const std::function<double(double)>& f) {
      double total = 0;
      for (int i = -1500; i < 800; ++i)
        total += 0.01 * f(std::exp(i * 0.01)) * std::exp(log_weight(std::exp(i * 0.01)) + i * 0.01);
      return total;
    };
    const double z = integral([](double) { return 1; });
    return {integral([](double c) { return c; }) / z, integral([](double c) { return std::log(c); }) / z,
            std::log(z) - integral(log_weight) / z, [=](double c) { return log_weight(c) - std::log(z); },
            integral([](double c) { return c * std::log(c) - std::lgamma(c); }) / z};
  }

  double under(GammaPrior p) const {
    return p.shape * std::log(p.rate) - std::lgamma(p.shape) + (p.shape - 1) * mean_log - p.rate * mean +
           entropy;
  }
  double under(const Positive& c, const Positive& d) const {
    return c.normaliser + c.mean * d.mean_log + (c.mean - 1) * mean_log - c.mean * d.mean * mean + entropy;
  }
};

double log_dirichlet(double a, double b, double log_first, double log_second) {
  return std::lgamma(a + b) - std::lgamma(a) - std::lgamma(b) + (a - 1) * log_first + (b - 1) * log_second;
}

/// Rebuilds q from a fit whose last updates were those of the shapes and then the chains.
class Naive {
 public:
  Naive(const Recording& recording, const Priors& given, const Fit& before, const Fit& fit)
      : data(recording),
        priors(given),
        baseline(gammas(fit, "baseline")),
        gain(gammas(fit, "gain")),
        d(gammas(fit, "d")),
        theta(gammas(fit, "theta")),
        d0(gammas(fit, "d0")[0]),
        c0(Positive::shape(priors.baseline_shape, d0, baseline)),
        pi(fit["pi"].get("concentration")),
        transition(fit["A"].get("concentration")),
        beta_variance(fit["beta"].get("variance_log")) {
    for (Index i = 0; i < units * covariates; ++i)
      beta.push_back(Positive::log_normal(fit["beta"].get("mean_log")[i], beta_variance[i]));
    for (int k = 0; k < features; ++k)
      c.push_back(
          Positive::shape(priors.gain_shape, d[k], {gain[k], gain[features + k], gain[2 * features + k]}));
    for (int u = 0; u < units; ++u) {
      std::vector<Positive> own;
      for (Index m = 0; m < data.size(); ++m)
        if (data.unit[m] == u) own.push_back(theta[m]);
      s.push_back(Positive::shape(priors.dispersion, one, own));
    }
    for (int k = 0; k < features; ++k)
      for (Index t = 0; t < times; ++t) on[k].push_back(before["z"].mean()(k, t, 1));
    for (int k = 0; k < features; ++k) update_chain(k);
  }

  /// The expected rate of an observation, without its noise and without one feature.
  double rate(Index m, int left_out = -1) const {
    const int u = data.unit[m];
    double result = baseline[u].mean;
    for (int k = 0; k < features; ++k)
      if (k != left_out) result *= 1 + on[k][data.time[m]] * (gain[u * features + k].mean - 1);
    for (int r = 0; r < covariates; ++r) {
      result *=
          std::exp(x(m, r) * beta[u * covariates + r].mean_log + x(m, r) * x(m, r) * beta_variance(u, r) / 2);
    }
    return result;
  }

  double elbo() const {
    double total = c0.under(priors.baseline_shape) + d0.under(*priors.baseline_inverse_mean);
    for (int u = 0; u < units; ++u) total += baseline[u].under(c0, d0) + s[u].under(priors.dispersion);
    for (const Positive& each : beta) total += each.under(priors.covariate_gain);
    for (int k = 0; k < features; ++k) {
      total += c[k].under(priors.gain_shape) + d[k].under(*priors.gain_inverse_mean);
      for (int u = 0; u < units; ++u) total += gain[u * features + k].under(c[k], d[k]);
      total += dirichlet_terms(k, [&](const Array& a, Index i) { return mean_log(a, i); });
      for (int path = 0; path < 1 << times; ++path) {
        total += std::exp(log_q[k][path]) *
                 (log_prior(k, path, mean_log_of(pi), mean_log_of(transition)) - log_q[k][path]);
      }
    }
    for (Index m = 0; m < data.size(); ++m) {
      const int u = data.unit[m];
      double log_rate = baseline[u].mean_log + theta[m].mean_log;
      for (int k = 0; k < features; ++k) log_rate += on[k][data.time[m]] * gain[u * features + k].mean_log;
      for (int r = 0; r < covariates; ++r) log_rate += x(m, r) * beta[u * covariates + r].mean_log;
      total += data.count[m] * log_rate - theta[m].mean * rate(m) - std::lgamma(data.count[m] + 1) +
               theta[m].under(s[u], one);
    }
    return total;
  }

  /// log p - log q at one draw.
  double log_ratio(const Draw& draw) const {
    double total = 0;
    const auto add = [&](const char* name, Index i, const Positive& q, GammaPrior p) {
      total += log_gamma_density(draw[name][i], p.shape, p.rate) - q.log_density(draw[name][i]);
    };
    add("c0", 0, c0, priors.baseline_shape);
    add("d0", 0, d0, *priors.baseline_inverse_mean);
    for (int u = 0; u < units; ++u) {
      add("baseline", u, baseline[u], {draw["c0"](), draw["c0"]() * draw["d0"]()});
      add("s", u, s[u], priors.dispersion);
      for (int k = 0; k < features; ++k)
        add("gain", u * features + k, gain[u * features + k], {draw["c"][k], draw["c"][k] * draw["d"][k]});
      for (int r = 0; r < covariates; ++r)
        add("beta", u * covariates + r, beta[u * covariates + r], priors.covariate_gain);
    }
    Array log_pi = draw["pi"], log_transition = draw["A"];
    for (Array* values : {&log_pi, &log_transition})
      for (double& value : *values) value = std::log(value);
    for (int k = 0; k < features; ++k) {
      add("c", k, c[k], priors.gain_shape);
      add("d", k, d[k], *priors.gain_inverse_mean);
      int path = 0;
      for (Index t = 0; t < times; ++t) path |= static_cast<int>(draw["z"](k, t)) << t;
      total += log_prior(k, path, log_pi, log_transition) - log_q[k][path] +
               dirichlet_terms(
                   k, [&](const Array& a, Index i) { return (&a == &pi ? log_pi : log_transition)[i]; });
    }
    for (Index m = 0; m < data.size(); ++m) {
      const int u = data.unit[m];
      add("theta", m, theta[m], {draw["s"][u], draw["s"][u]});
      double drawn = draw["baseline"][u] * draw["theta"][m];
      for (int k = 0; k < features; ++k) drawn *= std::pow(draw["gain"](u, k), draw["z"](k, data.time[m]));
      for (int r = 0; r < covariates; ++r) drawn *= std::pow(draw["beta"](u, r), x(m, r));
      total += test::log_poisson(data.count[m], drawn);
    }
    return total;
  }

  const Recording& data;
  const Priors& priors;
  const Index times = data.axes.times();
  const Positive one{1, 0, 0};
  std::vector<Positive> baseline, gain, d, theta, beta, c, s;
  Positive d0, c0;
  Array pi, transition, beta_variance;
  std::array<std::vector<double>, features> on, log_q;

 private:
  static std::vector<Positive> gammas(const Fit& fit, const char* name) {
    const Array shape = fit[name].get("shape"), rates = fit[name].get("rate");
    std::vector<Positive> result;
    for (Index i = 0; i < shape.size(); ++i) result.push_back(Positive::gamma(shape[i], rates[i]));
    return result;
  }
  static double mean_log(const Array& a, Index i) { return digamma(a[i]) - digamma(a[i] + a[i ^ 1]); }
  static Array mean_log_of(Array a) {
    const Array concentration = a;
    for (Index i = 0; i < a.size(); ++i) a[i] = mean_log(concentration, i);
    return a;
  }

  double x(Index m, int r) const { return data.covariates[m * covariates + r]; }

  double dirichlet_terms(int k, const std::function<double(const Array&, Index)>& log_p) const {
    const auto row = [&](const Array& a, Index i, double first, double second) {
      return log_dirichlet(first, second, log_p(a, i), log_p(a, i + 1)) -
             log_dirichlet(a[i], a[i + 1], log_p(a, i), log_p(a, i + 1));
    };
    return row(pi, 2 * k, 1, 1) + row(transition, 4 * k, 11, 1) + row(transition, 4 * k + 2, 1, 11);
  }

  double log_prior(int k, int path, const Array& log_pi, const Array& log_transition) const {
    double total = 0;
    for (Index t = 0; t < times; ++t) {
      const bool restarts = t == 0 || t == data.axes.stimulus_lengths[0];
      total += restarts ? log_pi(k, path >> t & 1) : log_transition(k, path >> (t - 1) & 1, path >> t & 1);
    }
    return total;
  }

  void update_chain(int k) {
    std::vector<double> evidence(times);
    for (Index m = 0; m < data.size(); ++m) {
      const Positive& g = gain[data.unit[m] * features + k];
      evidence[data.time[m]] += data.count[m] * g.mean_log - theta[m].mean * rate(m, k) * (g.mean - 1);
    }
    double z = 0;
    for (int path = 0; path < 1 << times; ++path) {
      double weight = log_prior(k, path, mean_log_of(pi), mean_log_of(transition));
      for (Index t = 0; t < times; ++t) weight += (path >> t & 1) * evidence[t];
      z += std::exp(log_q[k].emplace_back(weight));
    }
    on[k].assign(times, 0);
    for (int path = 0; path < 1 << times; ++path) {
      log_q[k][path] -= std::log(z);
      for (Index t = 0; t < times; ++t) on[k][t] += (path >> t & 1) * std::exp(log_q[k][path]);
    }
  }
};

struct Small {
  Fit run(Index sweeps) const {
    return infer(g, {.tolerance = 0, .max_sweeps = sweeps, .search = false, .check_every_update = true});
  }
  Fit shapes_then_chains(const Fit& fit) const {
    return infer(
        g, {.tolerance = 0, .max_sweeps = 1, .order = {g["c0"], g["c"], g["s"], g["z"]}, .resume = fit});
  }

  Recording recording = test::ragged_recording();
  Settings settings{.features = features,
                    .priors = {.baseline_inverse_mean = GammaPrior{1.5, 2.5},
                               .gain_shape = {2.5, 0.7},
                               .gain_inverse_mean = GammaPrior{3.5, 2.7},
                               .dispersion = {2.2, 0.4}}};
  Graph g = model(recording, settings);
};

}  // namespace

TEST_CASE_FIXTURE(Small, "the ELBO matches a plain calculation, and an estimate from draws of q") {
  const Fit before = run(3), fit = shapes_then_chains(before);
  const Naive naive(recording, settings.priors, before, fit);
  CHECK(fit.elbo() == near(naive.elbo(), 1e-10));

  constexpr int draws = 4000;
  double sum = 0, squares = 0;
  for (const Draw& draw : sample(fit, draws)) {
    const double ratio = naive.log_ratio(draw);
    sum += ratio;
    squares += ratio * ratio;
  }
  const double mean = sum / draws, error = std::sqrt((squares / draws - mean * mean) / draws);
  CHECK(error < 0.2);
  CHECK(std::abs(mean - fit.elbo()) < 4 * error);
}

TEST_CASE_FIXTURE(Small, "the converged posterior satisfies each conjugate update") {
  const Fit fit = run(400);
  const Naive q(recording, settings.priors, fit, shapes_then_chains(fit));
  std::vector<double> shape(units, q.c0.mean), rate(units, q.c0.mean * q.d0.mean);
  std::vector<double> gain_shape(units, q.c[1].mean), gain_rate(units, q.c[1].mean * q.d[1].mean);
  for (Index m = 0; m < recording.size(); ++m) {
    const int u = recording.unit[m];
    const double on = q.on[1][recording.time[m]];
    shape[u] += recording.count[m];
    rate[u] += q.theta[m].mean * q.rate(m) / q.baseline[u].mean;
    gain_shape[u] += on * recording.count[m];
    gain_rate[u] += on * q.theta[m].mean * q.rate(m, 1);
    CHECK(q.theta[m].mean == near((q.s[u].mean + recording.count[m]) / (q.s[u].mean + q.rate(m)), 1e-5));
  }
  for (int u = 0; u < units; ++u) {
    CHECK(q.baseline[u].mean == near(shape[u] / rate[u], 1e-5));
    CHECK(q.gain[u * features + 1].mean == near(gain_shape[u] / gain_rate[u], 1e-5));
  }
}

TEST_CASE_FIXTURE(Small, "the derived schedule is the paper's Algorithm 1") {
  CHECK(g.schedule() ==
        "update baseline\n"
        "update c0 (with baseline)\n"
        "update d0\n"
        "for each feature:\n"
        "  update gain (with baseline)\n"
        "  update c (with gain)\n"
        "  update d\n"
        "  update pi\n"
        "  update A\n"
        "  update z\n"
        "update beta (with baseline)\n"
        "update theta (with s)\n"
        "update s\n");
}

TEST_CASE("no update lowers the ELBO in any variant") {
  for (const Dynamics dynamics : {Dynamics::markov, Dynamics::semi_markov}) {
    for (const Noise noise : {Noise::none, Noise::independent, Noise::trial, Noise::autocorrelated}) {
      for (const int kind : {0, 1, 2}) {
        for (const ShapeRule shape : {ShapeRule::exact, ShapeRule::stirling}) {
          INFO(static_cast<int>(dynamics), " ", static_cast<int>(noise), " ", kind, " ",
               static_cast<int>(shape));
          Recording recording = test::ragged_recording();
          if (kind == 1)
            for (double& value : recording.covariates) value = value > 0 ? 1 : 0;
          if (kind == 2) recording.covariates.clear(), recording.axes.covariates.clear();
          const Graph g = model(recording, {.features = 2,
                                            .dynamics = dynamics,
                                            .max_dwell = 5,
                                            .noise = noise,
                                            .start_off = kind == 1,
                                            .shape = shape});
          const Fit fit = infer(g, {.tolerance = 0,
                                    .max_sweeps = 6,
                                    .search = shape == ShapeRule::exact,
                                    .check_every_update = true});
          const std::vector<double>& trace = fit.elbo_trace();
          CHECK(trace.back() > trace.front());
          for (std::size_t i = 1; i < trace.size(); ++i) CHECK(trace[i] > trace[i - 1] - 1e-9);
        }
      }
    }
  }
}
