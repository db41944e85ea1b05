// Runs check_node on every stock node, with latent parents wherever it allows them, and with missing data.
#include <numbers>
#include <vmp/vmp.hpp>

#include "support/files.hpp"
#include "support/numbers.hpp"

using namespace vmp;

namespace {

struct Model {
  Var positive(const std::string& name, const Plates& plates) {
    return gamma(g, name, plates, {.shape = 5.5, .rate = 3.7});
  }
  Var real(const std::string& name, const Plates& plates) {
    return normal(g, name, plates, {.mean = 0.4, .precision = 1.7});
  }
  Var vector(const std::string& name, const Plates& plates) {
    return multivariate_normal(g, name, plates, dimension,
                               {.mean = {0.3, -0.2}, .precision = {{6.5, 0.4}, {0.4, 4.5}}});
  }
  Var simplex(const std::string& name, const Plates& plates, const Plate& over) {
    return dirichlet(g, name, plates, over, {2.5});
  }
  Var chain(const Plates& plates, const Plate& over) {
    Plates rows = plates;
    rows.push_back(over);
    return markov_chain(g, "z", plates, time,
                        {.start = simplex("pi", plates, over), .transition = simplex("A", rows, over)});
  }

  /// Observes a draw from the graph with its second value missing.
  void observe(const Var& variable) {
    Array values = sample(g, 5)[variable];
    Index width = values.size();
    for (const Plate& plate : variable.plates()) width /= plate.size();
    std::fill_n(values.begin() + width, width, missing);
    variable.observe(values);
  }

  /// Checks each variable's node, and that the model can be saved and can predict.
  void check_all() {
    for (const OutlineEntry& entry : g.outline()) {
      const NodeCheck check = check_node(g[entry.name]);
      CAPTURE(entry.name);
      for (const std::string& problem : check.problems) FAIL_CHECK(problem);
      CHECK(check.comparisons > 0);
    }
    const Fit fit = infer(g, {.max_sweeps = 3, .search = false});
    const test::Scratch folder;
    fit.save(folder / "fit");
    const Fit loaded = load(g, folder / "fit");
    CHECK(loaded.elbo() == test::near(fit.elbo(), 1e-12));
    for (const OutlineEntry& entry : g.outline()) {
      const Prediction prediction = predict(loaded, g[entry.name], 20);
      CHECK(prediction.mean == predict(fit, g[entry.name], 20).mean);
      CHECK(prediction.lower[0] <= prediction.upper[0]);
      if (entry.observed) continue;
      for (const std::string& quantity : fit[entry.name].quantities())
        CHECK(loaded[entry.name].get(quantity) == fit[entry.name].get(quantity));
    }
  }

  Graph g;
  Plate unit = g.plate("unit", 2), feature = g.plate("feature", 2), dimension = g.plate("dimension", 2);
  Plate state = g.plate("state", 3), binary = g.plate("binary", 2), time = g.sequences("time", {3, 2});
  test::Numbers numbers{1};
};

}  // namespace

TEST_CASE_FIXTURE(Model, "check_node: Gamma with a random rate, and with an exact random shape") {
  const Var c = positive("c", {}), free = positive("free", {unit});
  const Var y = gamma(g, "y", {unit}, {.shape = c, .rate = c * positive("d", {}) * positive("e", {unit})});
  observe(gamma(g, "x", {unit, time}, {.shape = free, .rate = y}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Gamma with Stirling's form") {
  const Var c = gamma(g, "c", {}, {.shape = 55, .rate = 7});  // Under a shape of 1 the form is no bound.
  const Var y = gamma(g, "y", {unit}, {.shape = c, .rate = c * positive("d", {}), .stirling = true});
  observe(poisson(g, "n", {unit, time}, y));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Dirichlet and Categorical, mixed") {
  const Var z = categorical(g, "z", {time}, {simplex("pi", {}, state)});
  observe(categorical(g, "y", {time, unit}, {simplex("B", {unit, state}, binary)[z]}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Beta, Bernoulli and Binomial") {
  const Var z = bernoulli(g, "z", {time}, {.probability = beta(g, "p", {}, {2.5, 3.5}), .states = binary});
  observe(binomial(g, "y", {time},
                   {.trials = {4, 7, 2, 9, 5}, .probability = beta(g, "q", {binary}, {1.5, 4.5})[z]}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Normal, with sums, products and dot products") {
  const Expr mean = dot(vector("w", {unit}), vector("v", {time})) + real("a", {unit}) * real("b", {}) +
                    dot(vector("u", {}), numbers.normal({5, 2})) +
                    sum(feature, real("c", {feature}) * data({feature}, {0.7, -1.3}));
  observe(normal(g, "y", {unit, time},
                 {.mean = mean, .precision = positive("tau", {}) * positive("scale", {unit})}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Normal-Gamma") {
  const Var pair =
      normal_gamma(g, "pair", {unit}, {.mean = 0.5, .precision_scale = 1.3, .shape = 4.5, .rate = 2.7});
  const Var x = normal(g, "x", {unit, time}, {.mean_and_precision = pair});
  observe(normal(g, "y", {unit, time}, {.mean = x, .precision = 2.5}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: multivariate Normal and Wishart, mixed by a Markov chain") {
  const Var z = chain({}, state);
  const Var scale = wishart(g, "V", {}, dimension, {.dof = 9.5, .inverse_scale = {{2.5, 0.4}, {0.4, 1.5}}});
  const Var precision = wishart(g, "L", {state}, dimension, {.dof = 7.5, .inverse_scale = scale});
  const Var mean = multivariate_normal(
      g, "m", {state}, dimension, {.mean = vector("m0", {}), .precision = positive("alpha", {dimension})});
  observe(multivariate_normal(g, "y", {time}, dimension,
                              {.mean = mean[z] + vector("shift", {}), .precision = precision[z]}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: Gaussian chain") {
  const Var x = gaussian_chain(g, "x", {unit}, time, dimension,
                               {.start_mean = vector("x0", {}),
                                .start_precision = wishart(g, "L", {}, dimension, {6.5, 2.5}),
                                .dynamics = vector("A", {dimension}),
                                .precision = positive("q", {unit, dimension})});
  observe(normal(g, "y", {unit, time}, {.mean = dot(vector("C", {}), x), .precision = 2.5}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: a factorial HMM with additive Gaussian observations") {
  const Var z = chain({feature}, state);
  observe(
      normal(g, "y", {time, unit},
             {.mean = sum(feature, real("w", {unit, feature, state})[z]), .precision = positive("tau", {})}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: semi-Markov chains") {
  Expr dwell;
  SUBCASE("log-normal") { dwell = normal_gamma(g, "dwell", {state}, {0.7, 1.5, 3.5, 2.5}); }
  SUBCASE("Dirichlet") { dwell = simplex("dwell", {state}, g.plate("length", 4)); }
  const Var z = semi_markov_chain(g, "z", {unit}, time,
                                  {simplex("pi", {}, state), simplex("A", {state}, state), dwell, 4});
  observe(poisson(g, "y", {unit, time}, positive("rate", {state})[z] * positive("gain", {unit})));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: the Poisson product, with each kind of term") {
  const Plate covariate = g.plate("covariate", 2), trial = g.plate("trial", 2);
  const Var s = positive("s", {unit});
  Expr rate = positive("baseline", {unit}) *
              product(feature, pow(positive("gain", {unit, feature}), chain({feature}, binary))) *
              product(covariate, pow(positive("beta", {unit, covariate}), numbers.normal({5, 2}, 0, 0.5))) *
              pow(positive("cue", {unit}), {0, 1, 1, 0, 1}) * positive("drive", {time});
  SUBCASE("pooled noise") { rate = rate * gamma(g, "theta", {trial, unit, time}, {.shape = s, .rate = s}); }
  SUBCASE("terms by row") {
    rate = rate * positive("arousal", {trial}) * running_product(g, "theta", {trial, unit}, time, {{s, s}});
  }
  SUBCASE("a factorised walk") {
    rate = rate * running_product(g, "theta", {trial, unit}, time, {{s, s}, true});
  }
  observe(poisson(g, "y", {trial, unit, time}, rate));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: a Poisson product over chains with three states") {
  observe(poisson(g, "y", {unit, time},
                  positive("baseline", {unit}) *
                      product(feature, positive("gain", {unit, feature, state})[chain({feature}, state)])));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: additive features, fused") {
  const Expr mean = real("b", {unit}) + sum(feature, real("w", {unit, feature}) * chain({feature}, binary));
  const Var y = normal(g, "y", {unit, time}, {.mean = mean, .precision = positive("tau", {unit})});
  SUBCASE("observed") { observe(y); }
  SUBCASE("latent") { observe(normal(g, "seen", {unit, time}, {.mean = y, .precision = 2.5})); }
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: exp in a rate, a gain and a precision") {
  const auto small = [&](const std::string& name, const Plates& plates) {
    return normal(g, name, plates, {.mean = 0.2, .precision = 14});
  };
  SUBCASE("in the pooled product") {
    const Expr linear = small("a", {unit}) + small("slope", {unit}) * data({time}, {0.5, -1, 2, 0.3, -0.6}) +
                        sum(feature, small("w", {unit, feature}) * chain({feature}, binary));
    observe(poisson(g, "y", {unit, time}, 3 * exp(linear)));
  }
  SUBCASE("of products of Normal variables") {
    const Expr bilinear =
        dot(vector("C", {unit}), vector("x", {time})) + small("a", {unit}) * small("b", {time});
    observe(poisson(g, "y", {unit, time}, 3 * exp(bilinear)));
  }
  SUBCASE("as a precision") {
    observe(normal(g, "y", {unit, time},
                   {.mean = real("m", {unit}), .precision = exp(small("h", {state})[chain({}, state)])}));
  }
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: logistic and probit") {
  Expr (*link)(const Expr&) = nullptr;
  SUBCASE("logistic") { link = logistic; }
  SUBCASE("probit") { link = probit; }
  observe(binomial(g, "normal", {time},
                   {.trials = 4, .probability = link(dot(vector("w", {}), numbers.normal({5, 2})))}));
  const Expr switched =
      real("b", {unit}) + sum(feature, real("v", {unit, feature}) * chain({feature}, binary));
  observe(bernoulli(g, "bounded", {unit, time}, {.probability = link(switched)}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: softmax, stick breaking and learned concentrations") {
  observe(categorical(g, "soft", {time},
                      {softmax(state, real("w", {state}) * data({time}, {0.5, -1, 0.7, 0.3, -0.6}))}));
  observe(
      categorical(g, "broken", {time},
                  {stick_breaking(state, beta(g, "v", {state}, {positive("a", {}), positive("b", {})}))}));
  observe(categorical(g, "drawn", {unit, time},
                      {dirichlet(g, "p", {unit}, state, {positive("alpha", {state})})}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: sums and switched powers of positive numbers") {
  const Var z = chain({feature}, binary), first = bernoulli(g, "first", {time}, {0.4}),
            second = bernoulli(g, "second", {time}, {0.7});
  observe(poisson(g, "added", {unit, time},
                  positive("b", {unit}) + sum(feature, positive("w", {unit, feature}) * z) + 0.3));
  observe(poisson(g, "factorised", {unit, time},
                  sum(feature, positive("u", {unit, feature}) * positive("h", {feature, time}))));
  observe(poisson(g, "interacting", {unit, time},
                  positive("c", {unit}) * pow(positive("g1", {unit}), first) *
                      pow(positive("g12", {unit}), first * second)));
  observe(gamma(g, "power", {unit, time},
                {.shape = 4.5, .rate = product(feature, pow(positive("g", {unit, feature}), z))}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: chains that are driven, labelled or have forbidden transitions") {
  const Var cue = categorical(g, "cue", {time}, {simplex("share", {}, binary)});
  const Var z =
      markov_chain(g, "z", {}, time, {simplex("pi", {}, state), simplex("A", {binary, state}, state)[cue]});
  const Var x = gaussian_chain(g, "x", {}, time, dimension,
                               {0, 2, vector("F", {state, dimension})[z], positive("q", {state})[z]});
  observe(normal(g, "y", {time}, {.mean = dot(vector("C", {}), x), .precision = 2.5}));
  const Var labelled = markov_chain(
      g, "labelled", {}, time, {{0.4, 0.6}, dirichlet(g, "B", {binary}, binary, {{{2.5, 1.5}, {0, 3.5}}})});
  labelled.observe({0, missing, missing, missing, 1});
  poisson(g, "n", {time}, positive("rate", {binary})[labelled]).observe({1, 0, 3, 2, 4});
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: a likelihood given as a function") {
  const auto log_density = [](double y, double mean, double precision) {
    return (std::log(precision / (2 * std::numbers::pi)) - precision * (y - mean) * (y - mean)) / 2;
  };
  const auto draw = [](double mean, double precision, std::mt19937_64& random) {
    return std::normal_distribution<>(mean, 1 / std::sqrt(precision))(random);
  };
  observe(likelihood(g, "y", {time},
                     {log_density, real("m", {binary})[chain({}, binary)], positive("tau", {}), draw}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: indices, shifts and polynomials") {
  const Var skill = real("skill", {state}), x = real("x", {time});
  const Expr lead = skill[data({time}, {0, 1, 2, 0, 1})] - skill[data({time}, {1, 2, 0, 2, 0})];
  observe(normal(g, "y", {time}, {.mean = lead + 0.5 * shift(x, time, 1), .precision = 2.5}));
  const Var late = categorical(g, "late", {unit}, {simplex("share", {}, binary)});
  observe(poisson(g, "n", {unit, time}, pow(positive("gain", {unit}), shift(chain({}, binary), time, late))));
  const Var scale = positive("scale", {});
  observe(normal(g, "w", {unit}, {.mean = scale + scale * real("a", {unit}), .precision = 2.5}));
  check_all();
}

TEST_CASE_FIXTURE(Model, "check_node: chains with an input, a full precision or lags") {
  const Var noise = wishart(g, "Q", {}, dimension, {.dof = 7.5, .inverse_scale = 1.5});
  const Var x = gaussian_chain(g, "x", {}, time, dimension,
                               {0, 2, vector("F", {dimension}), noise, vector("drive", {time})});
  observe(normal(g, "y", {time}, {.mean = dot(vector("C", {}), x), .precision = 2.5}));
  const Var level = autoregression(g, "level", {}, time, {vector("lags", {}), positive("q", {}), 2});
  observe(normal(g, "seen", {time}, {.mean = level, .precision = 2.5}));
  check_all();
}
