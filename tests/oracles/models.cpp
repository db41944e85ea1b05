#include "oracles/models.hpp"

namespace vmp::test {
namespace {

using nlohmann::json;

void flatten(const json& values, std::vector<double>& out) {
  if (!values.is_array()) return out.push_back(values.is_null() ? missing : values.get<double>());
  for (const json& entry : values) flatten(entry, out);
}

class Builder {
 public:
  explicit Builder(const json& description) : case_(description) {}

  void gamma_poisson() { poisson(g, "y", {along("y", 0)}, positive("lambda", {})).observe(values("y")); }

  void hierarchical_gamma_poisson() {
    const Plate group = along("y", 0), row = g.sequences("row", group, lengths("y"));
    const Var rate =
        gamma(g, "lambda", {group}, {.shape = prior("lambda", "shape"), .rate = positive("beta", {})});
    poisson(g, "y", {row}, rate).observe(values("y").reshaped({row.size()}));
  }

  void dirichlet_categorical() {
    categorical(g, "y", {along("y", 0)}, {simplex("pi", {}, states("pi"))}).observe(values("y"));
  }

  void normal_mean_field() {
    normal(g, "y", {along("y", 0)}, {.mean = real("mu", {}), .precision = positive("tau", {})})
        .observe(values("y"));
  }

  void normal_gamma() {
    const auto given = [&](const char* name) { return prior("mu_tau", name); };
    const Var pair = vmp::normal_gamma(
        g, "mu_tau", {}, {given("mean"), given("precision_scale"), given("shape"), given("rate")});
    normal(g, "y", {along("y", 0)}, {.mean_and_precision = pair}).observe(values("y"));
  }

  void poisson_mixture() {
    const Plate n = along("y", 0), component = states("pi");
    const Var z = categorical(g, "z", {n}, {simplex("pi", {}, component)});
    poisson(g, "y", {n}, positive("lambda", {component})[z]).observe(values("y"));
  }

  void gaussian_mixture() {
    const Plate n = along("y", 0), dimension = along("y", 1), component = states("pi");
    const Var z = categorical(g, "z", {n}, {simplex("pi", {}, component)});
    const Var precision = wishart(g, "Lambda", {component}, dimension,
                                  {prior("Lambda", "dof"), prior("Lambda", "inverse_scale")});
    multivariate_normal(g, "y", {n}, dimension, {vector("mu", {component}, dimension)[z], precision[z]})
        .observe(values("y"));
  }

  void linear_regression_ard() {
    const Plate n = along("x", 0), dimension = along("x", 1);
    const Var w =
        multivariate_normal(g, "w", {}, dimension, {.mean = 0, .precision = positive("alpha", {dimension})});
    normal(g, "y", {n}, {.mean = dot(values("x"), w), .precision = positive("tau", {})}).observe(values("y"));
  }

  void poisson_hmm() {
    const Plate time = along("y", 0), state = states("pi");
    const Var z = chain(time, state);
    poisson(g, "y", {time}, positive("lambda", {state})[z]).observe(values("y"));
    // The oracle's bound counts steps after the last observation, which libvmp would sum out. An observation
    // that is certain in every state keeps them in, and adds nothing else.
    bernoulli(g, "certain", {time}, {Expr(Array::filled({state.size()}, 1))[z]})
        .observe(Array::filled({time.size()}, 1));
  }

  void categorical_hmm() {
    const Plate time = g.sequences("time", lengths("y")), state = states("pi");
    categorical(g, "y", {time}, {simplex("B", {state}, states("B"))[chain(time, state)]})
        .observe(values("y").reshaped({time.size()}));
  }

  void lda() {
    const Plate document = g.plate("document", std::ssize(case_["init"]["theta"]["concentration"])),
                topic = states("theta");
    const Plate token = g.rows("token", {{document, case_["data"]["doc"].get<std::vector<int>>()}});
    const Var z = categorical(g, "z", {token}, {simplex("theta", {document}, topic)});
    categorical(g, "word", {token}, {simplex("phi", {topic}, states("phi"))[z]}).observe(values("word"));
  }

  void ppca_missing() {
    const Plate n = along("y", 0), column = along("y", 1),
                latent = g.plate("latent", prior("w", "mean").size());
    const Var z = multivariate_normal(g, "z", {n}, latent, {.mean = 0, .precision = 1});
    normal(g, "y", {n, column},
           {.mean = dot(vector("w", {column}, latent), z) + real("mu", {column}),
            .precision = positive("tau", {})})
        .observe(values("y"));
  }

  void linear_gaussian_ssm() {
    const Plate time = along("y", 0), column = along("y", 1),
                latent = g.plate("latent", prior("x0", "mean").size());
    const Var x =
        gaussian_chain(g, "x", {}, time, latent,
                       {prior("x0", "mean"), prior("x0", "precision"), vector("A", {latent}, latent), 1});
    normal(g, "y", {time, column},
           {.mean = dot(vector("C", {column}, latent), x), .precision = positive("tau", {})})
        .observe(values("y"));
  }

  Graph g;

 private:
  Array values(const char* name) const { return to_array(case_["data"][name]); }
  Array prior(const char* name, const char* parameter) const {
    return to_array(case_["priors"][name][parameter]);
  }

  Plate along(const char* name, int axis) {
    return g.plate("axis " + std::to_string(axis),
                   std::ssize(axis == 0 ? case_["data"][name] : case_["data"][name][0]));
  }
  Plate states(const char* name) {
    return g.plate(std::string("state of ") + name, prior(name, "concentration").shape().back());
  }
  std::vector<Index> lengths(const char* name) const {
    std::vector<Index> result;
    for (const json& row : case_["data"][name]) result.push_back(std::ssize(row));
    return result;
  }

  Var positive(const char* name, const Plates& plates) {
    return gamma(g, name, plates, {prior(name, "shape"), prior(name, "rate")});
  }
  Var real(const char* name, const Plates& plates) {
    return normal(g, name, plates, {prior(name, "mean"), prior(name, "precision")});
  }
  Var vector(const char* name, const Plates& plates, const Plate& dimension) {
    return multivariate_normal(g, name, plates, dimension, {prior(name, "mean"), prior(name, "precision")});
  }
  Var simplex(const char* name, const Plates& plates, const Plate& over) {
    return dirichlet(g, name, plates, over, {prior(name, "concentration")});
  }
  Var chain(const Plate& time, const Plate& state) {
    return markov_chain(g, "z", {}, time, {simplex("pi", {}, state), simplex("A", {state}, state)});
  }

  const json& case_;
};

}  // namespace

Array to_array(const json& values) {
  Shape shape;
  Index size = 1;
  for (const json* level = &values; level->is_array() && !level->empty(); level = &level->front()) {
    size *= shape.emplace_back(std::ssize(*level));
  }
  std::vector<double> flat;
  flatten(values, flat);
  return size == std::ssize(flat) ? Array(flat).reshaped(shape) : Array(flat);
}

Graph oracle_model(const json& description) {
  const std::map<std::string, void (Builder::*)()> models{
      {"categorical_hmm", &Builder::categorical_hmm},
      {"dirichlet_categorical", &Builder::dirichlet_categorical},
      {"gamma_poisson", &Builder::gamma_poisson},
      {"gaussian_mixture", &Builder::gaussian_mixture},
      {"hierarchical_gamma_poisson", &Builder::hierarchical_gamma_poisson},
      {"lda", &Builder::lda},
      {"linear_gaussian_ssm", &Builder::linear_gaussian_ssm},
      {"linear_regression_ard", &Builder::linear_regression_ard},
      {"normal_gamma", &Builder::normal_gamma},
      {"normal_mean_field", &Builder::normal_mean_field},
      {"poisson_hmm", &Builder::poisson_hmm},
      {"poisson_mixture", &Builder::poisson_mixture},
      {"ppca_missing", &Builder::ppca_missing}};
  Builder builder(description);
  (builder.*models.at(description["name"]))();
  return builder.g;
}

}  // namespace vmp::test
