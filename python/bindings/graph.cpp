#include <mutex>

#include "casters.hpp"
#include "peers.hpp"
#include "vmp/detail/prior.hpp"
#include "vmp/plugin/formula.hpp"
#include "vmp/vmp.hpp"

namespace {

using namespace vmp;

/// Every node is declared through one function, so that Python can record and replay declarations as data.
class Declaration {
 public:
  Declaration(Graph& graph, const std::string& name, const Plates& plates, const nb::dict& arguments,
              Location where)
      : g_(graph), name_(name), plates_(plates), arguments_(arguments), where_(std::move(where)) {}

  Var declare(const std::string& node) {
    if (node == "gamma") return gamma(g_, name_, plates_, innovation(), where_);
    if (node == "running_product")
      return running_product(g_, name_, plates_, plate("time"), {innovation(), get<bool>("factorised")},
                             where_);
    if (node == "poisson") return poisson(g_, name_, plates_, expr("rate"), where_);
    if (node == "dirichlet")
      return dirichlet(g_, name_, plates_, plate("states"), {expr("concentration")}, where_);
    if (node == "categorical")
      return categorical(g_, name_, plates_, {expr("probabilities"), states()}, where_);
    if (node == "beta") return beta(g_, name_, plates_, {expr("a"), expr("b")}, where_);
    if (node == "bernoulli") return bernoulli(g_, name_, plates_, {expr("probability"), states()}, where_);
    if (node == "binomial")
      return binomial(g_, name_, plates_, {expr("trials"), expr("probability")}, where_);
    if (node == "normal")
      return normal(g_, name_, plates_, {expr("mean"), expr("precision"), expr("mean_and_precision")},
                    where_);
    if (node == "normal_gamma") {
      return normal_gamma(g_, name_, plates_,
                          {expr("mean"), expr("precision_scale"), expr("shape"), expr("rate")}, where_);
    }
    if (node == "multivariate_normal") {
      return multivariate_normal(g_, name_, plates_, plate("dimensions"), {expr("mean"), expr("precision")},
                                 where_);
    }
    if (node == "wishart")
      return wishart(g_, name_, plates_, plate("dimensions"), {expr("dof"), expr("inverse_scale")}, where_);
    if (node == "markov_chain")
      return markov_chain(g_, name_, plates_, plate("time"), {expr("start"), expr("transition"), states()},
                          where_);
    if (node == "semi_markov_chain") {
      return semi_markov_chain(
          g_, name_, plates_, plate("time"),
          {expr("start"), expr("transition"), expr("dwell"), get<Index>("max_dwell"), states()}, where_);
    }
    if (node == "likelihood") return likelihood(g_, name_, plates_, functions(), where_);
    if (node == "gaussian_chain") {
      return gaussian_chain(
          g_, name_, plates_, plate("time"), plate("dimensions"),
          {expr("start_mean"), expr("start_precision"), expr("dynamics"), expr("precision"), expr("input")},
          where_);
    }
    if (node == "autoregression")
      return autoregression(g_, name_, plates_, plate("time"),
                            {expr("coefficients"), expr("precision"), expr("start_precision")}, where_);
    throw ModelError("there is no node '" + node + "'");
  }

 private:
  template <class Value>
  Value get(const char* key) const {
    return nb::cast<Value>(arguments_[key]);
  }
  /// A pickled graph lacks the parameters that its release did not have.
  Expr expr(const char* key) const {
    return arguments_.contains(key) ? get<std::optional<Expr>>(key).value_or(Expr()) : Expr();
  }
  Plate plate(const char* key) const { return get<Plate>(key); }
  std::optional<Plate> states() const { return get<std::optional<Plate>>("states"); }
  GammaParameters innovation() const { return {expr("shape"), expr("rate"), get<bool>("stirling")}; }

  LikelihoodParameters functions() const {
    LikelihoodParameters result{.log_density = {}, .first = expr("first"), .second = expr("second")};
    result.log_densities = [function = shared(arguments_["log_density"]),
                            turn = std::make_shared<std::mutex>()](Index size, const double* value,
                                                                   const double* first, const double* second,
                                                                   double* out) {
      const std::scoped_lock one_at_a_time(*turn);  // NumPy lets go of the GIL in the middle of a call.
      const nb::gil_scoped_acquire gil;
      const auto column = [&](const double* numbers) { return Array(std::vector(numbers, numbers + size)); };
      std::ranges::copy(nb::cast<Array>((*function)(column(value), column(first), column(second))), out);
    };
    if (arguments_["draw"].is_none()) return result;
    result.draw = [function = shared(arguments_["draw"])](double first, double second,
                                                          std::mt19937_64& random) {
      const nb::gil_scoped_acquire gil;
      return nb::cast<double>((*function)(first, second, random()));
    };
    return result;
  }

  Graph& g_;
  const std::string& name_;
  const Plates& plates_;
  const nb::dict& arguments_;
  Location where_;
};

void bind_declarations(nb::module_& module) {
  nb::class_<Plate>(module, "Plate").def("size", &Plate::size);
  nb::class_<OutlineEntry>(module, "OutlineEntry")
      .def_ro("name", &OutlineEntry::name)
      .def_ro("family", &OutlineEntry::family)
      .def_ro("plates", &OutlineEntry::plates)
      .def_ro("parents", &OutlineEntry::parents)
      .def_ro("observed", &OutlineEntry::observed);
  nb::class_<Var>(module, "Var")
      .def("observe", &Var::observe)
      .def("observe_between", &Var::observe_between)
      .def("set_prior", vmp::detail::replace_prior);
  nb::class_<Expr>(module, "Expr")
      .def_static("variable", [](const Var& variable) { return Expr(variable); })
      .def_static("constant", [](Array values) { return Expr(std::move(values)); })
      .def_static("data", vmp::data)
      .def_static("select", [](const Expr& choices, const Var& selector) { return choices[selector]; })
      .def_static("index", [](const Expr& x, const Expr& positions) { return x[positions]; })
      .def_static("at", vmp::at)
      .def_static(
          "shift",
          [](const Expr& x, const Plate& time, const Expr& by, const std::optional<Expr>& fill) {
            return shift(x, time, by, fill.value_or(Expr()));
          },
          nb::arg("x"), nb::arg("time"), nb::arg("by"), nb::arg("fill").none())
      .def_static("add", [](const Expr& left, const Expr& right) { return left + right; })
      .def_static("multiply", [](const Expr& left, const Expr& right) { return left * right; })
      .def_static("pow", vmp::pow)
      .def_static("dot", vmp::dot)
      .def_static("exp", [](const Expr& x) { return vmp::exp(x); })
      .def_static("logistic", vmp::logistic)
      .def_static("probit", vmp::probit)
      .def_static("softmax", [](const Expr& x) { return softmax(x); })
      .def_static("softmax_over", [](const Plate& states, const Expr& x) { return softmax(states, x); })
      .def_static("stick_breaking", vmp::stick_breaking)
      .def_static("sum", vmp::sum)
      .def_static("product", vmp::product);
  nb::class_<Graph>(module, "Graph")
      .def(nb::init<>())
      .def("plate", &Graph::plate)
      .def(
          "sequences",
          [](Graph& g, const std::string& name, const std::optional<Plate>& each,
             const std::vector<Index>& lengths) {
            return each ? g.sequences(name, *each, lengths) : g.sequences(name, lengths);
          },
          nb::arg("name"), nb::arg("each").none(), nb::arg("lengths"))
      .def("rows",
           [](Graph& g, const std::string& name,
              const std::vector<std::pair<Plate, Numbers<std::int64_t>>>& given) {
             std::vector<Link> links;
             links.reserve(given.size());
             for (const auto& [plate, index] : given) links.push_back({plate, to_vector(index)});
             return g.rows(name, links);
           })
      .def("shard",
           [](Graph& g, const std::string& name, Index size, const nb::object& peers,
              const std::vector<Index>& positions) {
             return g.shard(name, size, PythonPeers::from(peers), positions);
           })
      .def("declare",
           [](Graph& g, const std::string& node, const std::string& name, const Plates& plates,
              const nb::dict& arguments, const std::string& file,
              int line) { Declaration(g, name, plates, arguments, Location(file, line)).declare(node); })
      .def("joint", &Graph::joint, nb::arg("variables"), nb::arg("along").none())
      .def("variable", &Graph::operator[])
      .def("outline", &Graph::outline)
      .def("dot", &Graph::dot)
      .def("schedule", &Graph::schedule, WithoutGil());
}

}  // namespace

Options inference_options(const Graph& graph, const nb::dict& given, Reporter& report) {
  Options options;
  const auto take = [&](const char* name, auto& option) {
    if (!nb::try_cast(given[name], option))
      throw InputError(std::string(name) + " cannot be " + nb::repr(given[name]).c_str());
  };
  take("seed", options.seed);
  take("restarts", options.restarts);
  take("tolerance", options.tolerance);
  take("max_sweeps", options.max_sweeps);
  take("threads", options.threads);
  take("search", options.search);
  take("order", options.order);
  take("resume", options.resume);
  take("hold", options.hold);
  take("check_every_update", options.check_every_update);
  if (given.contains("minibatches")) {
    Minibatches& minibatches =
        options.minibatches.emplace(Minibatches{nb::cast<Plate>(given["minibatches"])});
    take("size", minibatches.size);
    take("passes", minibatches.passes);
    take("forgetting", minibatches.forgetting);
  }
  for (const auto& [name, parameters] : nb::cast<std::map<std::string, Snapshot>>(given["start"])) {
    options.start.push_back({graph[name], parameters});
  }
  options.progress = [&report](const Progress& now) {
    return report(now.restart, now.restarts, now.sweeps, now.elbo);
  };
  return options;
}

namespace {

Fit run_inference(const Graph& graph, const nb::dict& given, const nb::callable& progress, double interval) {
  Reporter report(progress, interval);
  const Options options = inference_options(graph, given, report);
  const nb::gil_scoped_release released;
  return infer(graph, options);
}

void bind_inference(nb::module_& module) {
  nb::class_<Posterior>(module, "Posterior")
      .def("get", &Posterior::get)
      .def("quantile", &Posterior::quantile)
      .def("quantities", &Posterior::quantities);
  nb::class_<Fit>(module, "Fit")
      .def("posterior", nb::overload_cast<const std::string&>(&Fit::operator[], nb::const_))
      .def("elbo", &Fit::elbo)
      .def("elbo_is_estimate", &Fit::elbo_is_estimate)
      .def("elbo_terms", &Fit::elbo_terms)
      .def("elbo_trace", &Fit::elbo_trace)
      .def("sweeps", &Fit::sweeps)
      .def("status", [](const Fit& fit) { return to_string(fit.status()); })
      .def("warnings", &Fit::warnings)
      .def("schedule", &Fit::schedule)
      .def("snapshot", &Fit::snapshot)
      .def("save", &Fit::save, WithoutGil());
  module.def("infer", run_inference)
      .def("prior_from", vmp::detail::prior_from)
      .def("load", vmp::load, WithoutGil())
      .def("restore", vmp::restore, WithoutGil())
      .def("portable_snapshot", vmp::portable_snapshot, WithoutGil())
      .def("restore_portable", vmp::restore_portable, WithoutGil())
      .def(
          "sample_graph", [](const Graph& graph, std::uint64_t seed) { return sample(graph, seed).values(); },
          WithoutGil())
      .def(
          "sample_fit",
          [](const Fit& fit, int draws, std::uint64_t seed) {
            std::vector<Snapshot> values;
            for (const Draw& draw : sample(fit, draws, seed)) values.push_back(draw.values());
            return values;
          },
          WithoutGil())
      .def(
          "predict",
          [](const Fit& fit, const Var& variable, int draws, std::uint64_t seed) {
            auto [mean, lower, upper] = predict(fit, variable, draws, seed);
            return std::vector{mean, lower, upper};
          },
          WithoutGil())
      .def("log_predictive", log_predictive, WithoutGil())
      .def("feature_strengths", feature_strengths, WithoutGil());
}

}  // namespace

void bind_graph(nb::module_& module) {
  bind_declarations(module);
  bind_inference(module);
}
