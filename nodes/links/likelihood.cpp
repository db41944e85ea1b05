// A density that is given as a plain function of a value and one or two parents. Its expectation is a sum
// over nodes of each parent's posterior. So is its gradient, which needs no derivative of the function: for
// an exponential family it is the regression of the function on the statistics.
#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "links/quadrature.hpp"
#include "support/gamma_functions.hpp"
#include "vmp/nodes/links.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp {
namespace detail {
namespace {

/// They are not statistics of the value, and their moments are 0. They carry the parents to `draw`.
constexpr std::string_view first_parent = "first parent", second_parent = "second parent";
/// 0 for a missing value, at which the function is not called.
constexpr std::string_view is_present = "is present";

/// Where to evaluate one parent, with the weights of the mean and of its gradients in the two moments.
struct Node {
  double at, weight, by_first, by_second;
};

template <class Number>
std::vector<Node> normal_nodes(Number first, Number second) {
  // A narrower one would lose the gradient to rounding: of the variance, or failing that of the positions.
  const double narrowest = 1e-19 + (is_precise<Number> ? 1e-27 : 1e-13) * rounded(second);
  const double mean = rounded(first),
               deviation = std::sqrt(std::max(rounded(second - first * first), narrowest));
  std::vector<Node> nodes;
  each_normal_node(deviation, [&](double u, double weight) {
    const double by_variance = weight * (u * u - 1) / (2 * deviation * deviation);
    nodes.push_back(
        {mean + deviation * u, weight, weight * u / deviation - 2 * mean * by_variance, by_variance});
  });
  return nodes;
}

/// In u = log(x / mean), whose density is in proportion to exp(-shape (e^u - 1 - u)).
std::vector<Node> gamma_nodes(double mean, double mean_log) {
  const double shape = shape_with_gap(std::log(mean) - mean_log),
               step = std::min(0.7 / std::sqrt(shape), 0.3);
  std::vector<double> logs{0};
  for (const double direction : {-step, step})
    for (double u = direction; shape * (std::expm1(u) - u) < 27 && u > -150; u += direction)
      logs.push_back(u);
  const Column u = Eigen::Map<const Column>(logs.data(), std::ssize(logs)), bend = u.expm1() - u;
  const Column weights = (-shape * bend).exp() / (-shape * bend).exp().sum();
  // x and log x are nearly collinear, so the regression is on log x and on the bend, x / mean - 1 - u.
  const Column line = u - (weights * u).sum(), curve = bend - (weights * bend).sum();
  const double ll = (weights * line * line).sum(), lc = (weights * line * curve).sum(),
               cc = (weights * curve * curve).sum();
  const Column by_line = weights * (cc * line - lc * curve) / (ll * cc - lc * lc),
               by_curve = weights * (ll * curve - lc * line) / (ll * cc - lc * lc);
  std::vector<Node> nodes;
  for (Index i = 0; i < u.size(); ++i)
    nodes.push_back({mean * std::exp(u[i]), weights[i], by_curve[i] / mean, by_line[i] - by_curve[i]});
  return nodes;
}

template <class AnyBlock>
std::string_view second_statistic(const AnyBlock& parent) {
  return parent.has(stat::log_x) ? stat::log_x : stat::x_squared;
}

template <class AnyBlock>
std::vector<Node> nodes_of(const std::vector<AnyBlock>& in, std::size_t parent, Index row) {
  if (parent >= in.size()) return {{0, 1, 0, 0}};
  const auto mean = in[parent](stat::x)[row];
  if (!in[parent].has(second_statistic(in[parent]))) return {{rounded(mean), 1, 0, 0}};
  const auto second = in[parent](second_statistic(in[parent]))[row];
  return in[parent].has(stat::log_x) ? gamma_nodes(rounded(mean), rounded(second))
                                     : normal_nodes(mean, second);
}

template <class Number>
class PlainEnergy : public DensityOf<Number> {
 public:
  PlainEnergy(const LikelihoodParameters& parameters, std::string cited)
      : log_densities_(parameters.log_densities), cited_(std::move(cited)) {
    if (log_densities_) return;
    log_densities_ = [one = parameters.log_density](Index size, const double* value, const double* first,
                                                    const double* second, double* out) {
      for (Index i = 0; i < size; ++i) out[i] = one(value[i], first[i], second[i]);
    };
  }

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    return expand(in, 1).col(0).template cast<Number>();
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    if (to == 0) {
      out(first_parent) = in[1](stat::x);
      if (in.size() > 2) out(second_parent) = in[2](stat::x);
      return;
    }
    const TableOf<Number> sums = expand(in, to).template cast<Number>();
    out(stat::x) = sums.col(1);
    out(second_statistic(out)) = sums.col(2);
  }

 protected:
  /// By row: the energy, and its gradients in the two moments of `parent`.
  Table expand(const BlocksOf<Number>& in, int parent) const {
    std::vector<double> values, firsts, seconds;
    std::vector<Node> weights;  // With the row in place of the position.
    for (Index row = 0; row < in[0].rows(); ++row) {
      if (rounded(in[0](is_present)[row]) == 0) continue;
      const std::vector<Node> others = nodes_of(in, 2, row);
      const double value = rounded(in[0](stat::x)[row]);
      for (const Node& first : nodes_of(in, 1, row)) {
        for (const Node& second : others) {
          const Node &own = parent == 1 ? first : second, &other = parent == 1 ? second : first;
          values.push_back(value), firsts.push_back(first.at), seconds.push_back(second.at);
          weights.push_back({static_cast<double>(row), own.weight * other.weight, own.by_first * other.weight,
                             own.by_second * other.weight});
        }
      }
    }
    std::vector<double> logs(values.size());
    if (!logs.empty())
      log_densities_(std::ssize(logs), values.data(), firsts.data(), seconds.data(), logs.data());
    for (std::size_t i = 0; i < logs.size(); ++i) {
      if (std::isfinite(logs[i])) continue;
      throw InferenceError(fmt::format(
          "the log density of {} is {} for the value {:.6g} with {}. It must be finite to about 7 standard "
          "deviations from each parent's mean. Write it so that it cannot underflow or overflow, with "
          "logarithms throughout, or give the parents a start near the data",
          cited_, std::isnan(logs[i]) ? missing : logs[i], values[i],
          in.size() > 2 ? fmt::format("its parents at {:.6g} and {:.6g}", firsts[i], seconds[i])
                        : fmt::format("its parent at {:.6g}", firsts[i])));
    }
    Table sums = Table::Zero(in[0].rows(), 3);
    for (std::size_t i = 0; i < logs.size(); ++i)
      sums(static_cast<Index>(weights[i].at), 0) += weights[i].weight * logs[i];
    for (std::size_t i = 0; i < logs.size(); ++i) {
      auto row = sums.row(static_cast<Index>(weights[i].at));
      row[1] += weights[i].by_first * (logs[i] - row[0]);
      row[2] += weights[i].by_second * (logs[i] - row[0]);
    }
    return sums;
  }

 private:
  decltype(LikelihoodParameters::log_densities) log_densities_;
  std::string cited_;
};

class PlainDensity final : public BothPrecisions<PlainEnergy> {
 public:
  using BothPrecisions::BothPrecisions;

  bool is_linear_in_child() const override { return false; }

  /// The slope of the energy as the first parent shifts or, if it is positive, grows.
  std::optional<Table> misfit(const Blocks& in) const override {
    const Table sums = PlainEnergy<double>::expand(in, 1);
    if (in[1].has(stat::log_x)) return sums.col(1) * in[1](stat::x) + sums.col(2);
    return sums.col(1) + 2 * in[1](stat::x) * sums.col(2);
  }
};

class PlainFamily final : public Family {
 public:
  explicit PlainFamily(const LikelihoodParameters& parameters) : draw_(parameters.draw) {}

  std::string name() const override { return "likelihood"; }
  bool can_be_latent() const override { return false; }
  std::vector<Statistic> statistics() const override {
    return {{stat::x}, {first_parent}, {second_parent}, {is_present}};
  }
  std::string objection(In) const override { return ""; }
  void point(In value, Out moments) const override {
    moments[0] = value[0];
    moments[3] = 1;
  }
  void draw(In natural, Random& random, Out value) const override {
    if (!draw_)
      throw ModelError("a likelihood that is given as a function needs `draw` too, to sample or predict");
    value[0] = draw_(natural[1], natural[2], random);
  }

 private:
  decltype(LikelihoodParameters::draw) draw_;
};

/// A vague prior's mean says nothing of the data's units, and guarded steps cross an order of magnitude
/// slowly. So the start moves by powers of 10 while that raises the ELBO.
class ScaleStart final : public Search {
 public:
  explicit ScaleStart(VarId variable) : variable_(variable) {}

  void start(Explorer& explorer) const override {
    constexpr int most_powers = 30;
    std::vector<Table> best = explorer[variable_].natural;
    double highest = explorer.local_elbo({variable_});
    for (const double factor : {10.0, 0.1}) {
      for (int power = 0; power < most_powers; ++power) {
        std::vector<Table> scaled = best;
        scaled[0].col(x_column) *= factor;
        const double elbo = elbo_with(explorer, scaled);
        if (!(elbo > highest)) break;
        std::tie(highest, best) = std::pair(elbo, std::move(scaled));
      }
    }
    explorer.set(variable_, {}, best);
  }

 private:
  /// NaN where the log density is not finite.
  double elbo_with(Explorer& explorer, const std::vector<Table>& natural) const {
    try {
      explorer.set(variable_, {}, natural);
      return explorer.local_elbo({variable_});
    } catch (const InferenceError&) {
      return missing;
    }
  }

  VarId variable_;
};

/// Under a vague prior nearly all of a Gamma's mass is next to 0, where few densities are finite.
void start_gamma_parents_narrow(Binding& graph, FactorId factor) {
  for (const Port& port : std::span(graph.ports(factor)).subspan(1)) {
    for (const VarId id : graph.latent_sources(port.variable)) {
      if (!has_statistic(graph[id], stat::log_x)) continue;
      check_gamma_posterior(graph, id, graph.child(factor));
      graph.set_start(id, [id](Trial& trial) {
        std::vector<Table> natural = trial.messages(id, {}, only(trial.graph().priors(id).front()));
        for (Index element = 0; element < natural[0].rows(); ++element) {
          const auto [shape, rate] = GammaShapeRate::at(natural[0], element);
          GammaShapeRate{shape + 10, (shape + 10) * rate / shape}.put(natural[0], element);
        }
        trial.set(id, {}, natural);
      });
      graph.add_search(id, std::make_shared<const ScaleStart>(id));
    }
  }
}

/// Whether it is a multiple of one Gamma variable, in each state of its discrete variables.
bool is_scaled_gamma(const Expr& form) {
  if (const Variable* variable = leaf_variable(form)) return has_gamma_posterior(*variable);
  const Syntax& syntax = form.syntax();
  if (syntax.kind == Syntax::select) return is_scaled_gamma(syntax.operands[0]);
  if (syntax.kind == Syntax::cases)
    return is_scaled_gamma(syntax.operands[0]) && is_scaled_gamma(syntax.operands[1]);
  return syntax.kind == Syntax::multiply && std::ranges::count_if(syntax.operands, has_continuous) == 1 &&
         is_scaled_gamma(*std::ranges::find_if(syntax.operands, has_continuous));
}

/// The kind of a parent follows from what it is made of.
Input parent_input(Declaring& variable, const std::string& name, const Expr& parent) {
  if (!parent) return {{name, parent, domain::constant()}};
  const Expr form =
      refusing(variable, name, [&] { return normal_form(parent, variable[variable.id()].plates); });
  const std::string advice =
      "a constant, one Gamma variable, or a linear formula of Normal variables, and put any link inside "
      "the function. For more than 8 features, put a Normal variable with that mean in between";
  const bool is_constant = !has_continuous(form), is_normal = is_gaussian(form, true);
  if (!is_normal && !is_scaled_gamma(form))
    variable.refuse("its " + name + " '" + text(parent) +
                    "' has a posterior of no known shape, which quadrature needs. Use " + advice);
  DomainRules rules = is_constant ? *domain::constant() : is_normal ? *domain::real() : *strictly_positive();
  rules.advice = advice;
  rules.needs_shape = true;
  return {{name, parent, std::make_shared<const DomainRules>(rules)},
          {},
          is_constant ? Dependence::linear : Dependence::general};
}

}  // namespace
}  // namespace detail

Var likelihood(Graph& graph, const std::string& name, const Plates& plates,
               const LikelihoodParameters& parameters, const Location& where) {
  using namespace detail;
  const auto family = std::make_shared<const PlainFamily>(parameters);
  Declaring variable(graph, {name, plates, family}, where);
  if (!parameters.log_density && !parameters.log_densities) variable.refuse("its log_density is not given");
  std::vector<Input> inputs{parent_input(variable, "first parent", parameters.first)};
  if (parameters.second) inputs.push_back(parent_input(variable, "second parent", parameters.second));
  const std::string cited =
      fmt::format("'{}' ({}:{})", name, std::filesystem::path(where.file).filename().string(), where.line);
  const FactorId factor = variable.add_density(std::make_shared<const PlainDensity>(parameters, cited),
                                               family->statistics(), inputs);
  variable.on_binding([factor](Binding& compiled) { start_gamma_parents_narrow(compiled, factor); });
  return variable.finish({parameters.first, parameters.second});
}

}  // namespace vmp
