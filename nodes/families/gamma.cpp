#include "families/gamma.hpp"

#include <algorithm>
#include <typeinfo>

#include "functions/functions.hpp"
#include "vmp/detail/special.hpp"

namespace vmp {
namespace detail {
namespace {

/// A constant may be 0, as an exposure is where nothing was recorded.
class NonNegativeFamily final : public GammaFamily {
 public:
  std::string objection(In value) const override { return value[0] >= 0 ? "" : "0 or more"; }
};

/// log Gamma(y | c, rate), written around `shape_term` so that it stays accurate for large c.
class GammaDensity final : public Density {
 public:
  enum { child, shape, rate };

  /// If `tied`, the rate is c times the rate block.
  GammaDensity(bool tied, bool stirling, std::string_view x, std::string_view log_x)
      : tied_(tied), stirling_(stirling), x_(x), log_x_(log_x) {}

  bool is_tied() const { return tied_; }

  Column energy(const Blocks& in) const override {
    // Stirling: shape_term(c) >= log(c) / 2 - 1.
    Column energy = stirling_ ? (in[shape](stat::log_x) / 2 - 1).eval() : in[shape](stat::shape_term);
    energy += in[shape](stat::x) * slope_in_shape(in) - in[child](log_x_);
    if (!tied_) energy -= in[shape](stat::x_log_x) + in[rate](stat::x) * in[child](x_);
    return energy;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const auto c = in[shape](stat::x);
    const Column rate_factor = tied_ ? c.eval() : Column::Ones(c.size());
    if (to == child) {
      out(log_x_) = c - 1;
      out(x_) = -rate_factor * in[rate](stat::x);
    } else if (to == rate) {
      out(stat::log_x) = c;
      out(stat::x) = -rate_factor * in[child](x_);
    } else {
      out(stat::x) = slope_in_shape(in);
      out(stirling_ ? stat::log_x : stat::shape_term) = stirling_ ? 0.5 : 1.0;
      if (!tied_) out(stat::x_log_x) = -1;
    }
  }

 private:
  Column slope_in_shape(const Blocks& in) const {
    Column slope = 1 + in[rate](stat::log_x) + in[child](log_x_);
    if (tied_) slope -= in[rate](stat::x) * in[child](x_);
    return slope;
  }

  bool tied_, stirling_;
  std::string_view x_, log_x_;
};

bool same_variable(const Expr& left, const Expr& right) {
  const Syntax &a = left.detail(), &b = right.detail();
  if (a.kind != b.kind || a.var != b.var) return false;
  return a.kind == Syntax::variable ||
         (a.kind == Syntax::select && same_variable(a.operands[0], b.operands[0]));
}

/// d, if the rate is shape * d.
std::optional<Expr> rate_over_shape(const GammaParameters& parameters) {
  if (!parameters.shape || !parameters.rate) return {};
  std::vector<Expr> factors = flatten(parameters.rate, Syntax::multiply);
  const auto shape = std::ranges::find_if(
      factors, [&](const Expr& factor) { return same_variable(factor, parameters.shape); });
  if (shape == factors.end()) return {};
  factors.erase(shape);
  Expr rest = factors.empty() ? Expr(1) : factors[0];
  for (std::size_t i = 1; i < factors.size(); ++i) rest = rest * factors[i];
  return rest;
}

}  // namespace

Domain strictly_positive() {
  DomainRules rules = *domain::positive();
  rules.family = std::make_shared<const GammaFamily>();
  return std::make_shared<const DomainRules>(rules);
}

double draw_gamma(double shape, double rate, Random& random) {
  return std::max(std::gamma_distribution<>(shape)(random) / rate, std::numeric_limits<double>::min());
}

FamilyPtr GammaFamily::providing(std::string_view statistic) const {
  if (statistics().size() > 2) return nullptr;
  if (statistic == stat::shape_term || statistic == stat::x_log_x) return gamma_shape_family();
  return statistic == stat::log_x_squared ? log_normal_family() : nullptr;
}

void GammaFamily::point(In value, Out moments) const {
  moments[x_column] = value[0];
  moments[log_column] = log_or_floor(value[0]);
}

void GammaFamily::draw(In natural, Random& random, Out value) const {
  value[0] = draw_gamma(natural[log_column] + 1, -natural[x_column], random);
}

double GammaFamily::expect(In natural, Out moments) const {
  const double shape = natural[log_column] + 1, rate = -natural[x_column];
  const double gap = log_minus_digamma(shape);
  moments[x_column] = shape / rate;
  moments[log_column] = std::log(shape / rate) - gap;
  return moments[log_column] + shape * gap - shape_term(shape);
}

std::vector<Family::Quantity> GammaFamily::quantities() const {
  return {{"shape"}, {"rate"}, {"mean"}, {"variance"}, {"mean_log"}, {"variance_log"}};
}

void GammaFamily::describe(In natural, In moments, Out quantities) const {
  const double shape = natural[log_column] + 1, rate = -natural[x_column];
  std::ranges::copy(
      std::array{shape, rate, shape / rate, shape / rate / rate, moments[log_column], trigamma(shape)},
      quantities.begin());
}

void GammaFamily::from_parameters(In parameters, Out natural) const {
  natural[log_column] = parameters[0] - 1;
  natural[x_column] = -parameters[1];
}

double GammaFamily::quantile(In natural, double probability) const {
  return gamma_quantile(natural[log_column] + 1, probability) / -natural[x_column];
}

bool is_plain_gamma(const Variable& variable) {
  const BeliefFamily* family = variable.family.get();
  return variable.is_latent() && typeid(*family) == typeid(GammaFamily);
}

std::optional<VarId> tied_shape(const Model& model, FactorId factor) {
  const FactorDeclaration& declared = model.graph.factors[factor];
  const auto* density = dynamic_cast<const GammaDensity*>(declared.density.get());
  if (!density || !density->is_tied()) return {};
  const VarId shape = declared.ports[GammaDensity::shape].variable;
  return model.variables[shape].is_latent() ? std::optional(shape) : std::nullopt;
}

void add_gamma_density(Declaring& variable, const GammaParameters& parameters, std::string_view x,
                       std::string_view log_x) {
  const std::optional<Expr> rest = rate_over_shape(parameters);
  const bool stirling = parameters.stirling && named_variable(parameters.shape);
  if (stirling && !rest) {
    variable.refuse(
        "the Stirling form needs a rate that is the shape times something, as in {.shape = c, .rate = c * "
        "d}");
  }
  DomainRules shape{.family = std::make_shared<const GammaFamily>(),
                    .needs = {{stat::x}, {stirling ? stat::log_x : stat::shape_term}},
                    .advice = "a positive constant or one Gamma variable"};
  if (!rest) shape.needs.push_back({stat::x_log_x});
  variable.add_density(std::make_shared<const GammaDensity>(rest.has_value(), stirling, x, log_x),
                       {{x}, {log_x}},
                       {{{"shape", parameters.shape, std::make_shared<const DomainRules>(shape)}},
                        {{"rate", rest.value_or(parameters.rate), strictly_positive()}}});
  auto& bind = variable.graph().factors.back().bind;
  bind = [plain = bind](Model& model, FactorId id) {
    bind_shape_update(model, id);
    return plain(model, id);
  };
}

}  // namespace detail

Domain domain::positive() {
  return std::make_shared<const detail::DomainRules>(
      detail::DomainRules{.family = std::make_shared<const detail::NonNegativeFamily>(),
                          .needs = {{stat::x}, {stat::log_x}},
                          .advice = "a positive constant, a Gamma variable, or a product of those",
                          .formula = detail::product_formula});
}

Var gamma(Graph& graph, const std::string& name, const Plates& plates, const GammaParameters& parameters,
          const Location& where) {
  detail::Declaring variable(graph, {name, where, plates, std::make_shared<const detail::GammaFamily>()});
  add_gamma_density(variable, parameters);
  return variable.finish();
}

}  // namespace vmp
