#include "families/gamma.hpp"

#include <algorithm>
#include <array>
#include <typeinfo>

#include "functions/functions.hpp"
#include "support/gamma_functions.hpp"
#include "support/special_kernels.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp {
namespace detail {
namespace {

/// A constant may be 0, as an exposure is where nothing was recorded.
class NonNegativeFamily final : public GammaFamily {
 public:
  std::string objection(In value) const override { return value[0] >= 0 ? "" : "0 or more"; }
};

/// Stirling's formula bounds the normaliser only for shapes of 1 and more, so the mean is kept there. The
/// best Gamma with that mean has the shape that the messages give it.
class StirlingShapeFamily final : public GammaFamily {
 public:
  std::vector<Statistic> statistics() const override {
    return {{stat::x}, {stat::log_x}, {stat::at_least_one, 0}};
  }

  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    slice[0].each([&](Index element) {
      const auto [shape, rate] = GammaShapeRate::at(belief.natural[0], element);
      if (rate > shape) belief.natural[0](element, x_column) = -shape;
    });
    return GammaFamily::update(belief, slice);
  }
};

/// What a Gamma density reads: two statistics of its child, its shape c, and its rate or that over c.
struct GammaTerms {
  enum { child, shape, rate };

  GammaTerms(const Blocks& in, std::string_view x, std::string_view log_x)
      : y(in[child](x)),
        log_y(in[child](log_x)),
        c(in[shape](stat::x)),
        d(in[rate](stat::x)),
        log_d(in[rate](stat::log_x)) {}

  Eigen::Map<const Column> y, log_y, c, d, log_d;
};

class AnyGammaDensity : public Density {
 public:
  AnyGammaDensity(std::string_view x, std::string_view log_x) : x_(x), log_x_(log_x) {}

 protected:
  std::string_view x_, log_x_;
};

/// y ~ Gamma(c, d). It is written around `shape_term`, so that it stays accurate for large c.
class GammaDensity final : public AnyGammaDensity {
 public:
  using AnyGammaDensity::AnyGammaDensity;

  Column energy(const Blocks& in) const override {
    const auto [y, log_y, c, d, log_d] = GammaTerms(in, x_, log_x_);
    const Block& shape = in[GammaTerms::shape];
    return shape(stat::shape_term) + (c * (1 + log_d + log_y) - log_y) - (shape(stat::x_log_x) + d * y);
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const auto [y, log_y, c, d, log_d] = GammaTerms(in, x_, log_x_);
    if (to == GammaTerms::child) {
      out(log_x_) = c - 1, out(x_) = -d;
    } else if (to == GammaTerms::rate) {
      out(stat::log_x) = c, out(stat::x) = -y;
    } else {
      out(stat::x) = 1 + log_d + log_y, out(stat::shape_term) = 1, out(stat::x_log_x) = -1;
    }
  }
};

/// y ~ Gamma(c, c d), whose mean is 1 / d.
class TiedGammaDensity : public AnyGammaDensity {
 public:
  using AnyGammaDensity::AnyGammaDensity;

  Column energy(const Blocks& in) const override {
    const auto [y, log_y, c, d, log_d] = GammaTerms(in, x_, log_x_);
    return shape_term_in(in[GammaTerms::shape]) + (c * (1 + log_d + log_y - d * y) - log_y);
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const auto [y, log_y, c, d, log_d] = GammaTerms(in, x_, log_x_);
    if (to == GammaTerms::child) {
      out(log_x_) = c - 1, out(x_) = -c * d;
    } else if (to == GammaTerms::rate) {
      out(stat::log_x) = c, out(stat::x) = -c * y;
    } else {
      out(stat::x) = 1 + log_d + log_y - d * y;
      send_shape_term(out);
    }
  }

 private:
  virtual Column shape_term_in(const Block& shape) const { return shape(stat::shape_term); }
  virtual void send_shape_term(Block& out) const { out(stat::shape_term) = 1; }
};

/// The same with Stirling's bound, shape_term(c) >= log(c) / 2 - 1.
class StirlingGammaDensity final : public TiedGammaDensity {
 public:
  using TiedGammaDensity::TiedGammaDensity;

 private:
  Column shape_term_in(const Block& shape) const override { return shape(stat::log_x) / 2 - 1; }
  void send_shape_term(Block& out) const override { out(stat::log_x) = 0.5; }
};

bool mentions(const Expr& formula, const Variable* variable) {
  return formula && (leaf_variable(formula) == variable ||
                     std::ranges::any_of(formula.syntax().operands,
                                         [&](const Expr& each) { return mentions(each, variable); }));
}

/// d, if the rate is the shape times d.
std::optional<Expr> rate_over_shape(Declaring& variable, const GammaParameters& parameters,
                                    const Plates& plates) {
  const Variable* shape = named_variable(parameters.shape);
  if (!shape || !mentions(parameters.rate, shape)) return {};
  const Site site{"rate", strictly_positive(), plates};
  const Expr rest = normal_form(variable, parameters.rate * pow(parameters.shape, -1), site);
  return mentions(rest, shape) ? std::nullopt : std::optional(as_parameter(rest));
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
  if (statistic == stat::at_least_one) return std::make_shared<const StirlingShapeFamily>();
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

double GammaFamily::update(Belief& belief, const std::vector<Elements>& slice) const {
  // A posterior with more statistics has an `expect` of its own. The rest is this one's, on vectors.
  if (belief.natural[0].cols() > 2) return Family::update(belief, slice);
  constexpr Index tile = 256, elements_per_thread = 2048;
  const Elements elements = slice[0];
  const Table& natural = belief.natural[0];
  Table& moments = belief.moments[0];
  double entropy = 0;
  sum_blocks(elements.size(), elements_per_thread, {&entropy, 1}, [&](Index begin, Index end, double* sum) {
    Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, tile> shape, mean, mean_log, gap, term;
    const auto update_rows = [&](const auto& rows) {
      shape = natural.col(log_column)(rows) + 1;
      mean = shape / -natural.col(x_column)(rows);
      for (auto* values : {&mean_log, &gap, &term}) values->resize(shape.size());
      kernels::logs(shape.size(), mean.data(), mean_log.data());
      kernels::gaps_and_terms(shape.size(), shape.data(), gap.data(), term.data());
      *sum += (mean_log - gap + shape * gap - term).sum();
      moments.col(x_column)(rows) = mean;
      moments.col(log_column)(rows) = mean_log - gap;
    };
    for (Index first = begin; first < end; first += tile) {
      const Index size = std::min(tile, end - first);
      if (elements.runs == 1) {
        update_rows(Eigen::seqN(elements[first], size));
      } else if (elements.run == 1) {
        update_rows(Eigen::seqN(elements[first], size, elements.stride));
      } else {
        std::array<Index, tile> rows;
        for (Index i = 0; i < size; ++i) rows[i] = elements[first + i];
        update_rows(std::span(rows.data(), size));
      }
    }
  });
  return entropy;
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
  const VariableFamily* family = variable.family.get();
  return variable.is_latent() && typeid(*family) == typeid(GammaFamily) &&
         variable.dependence != Dependence::general;
}

std::optional<VarId> tied_shape(const Structure& graph, FactorId factor) {
  if (!dynamic_cast<const TiedGammaDensity*>(graph.density(factor))) return {};
  const VarId shape = graph.ports(factor)[GammaTerms::shape].variable;
  return graph[shape].is_latent() ? std::optional(shape) : std::nullopt;
}

Domain shape_domain(std::vector<Statistic> needs) {
  return std::make_shared<const DomainRules>(
      DomainRules{.family = std::make_shared<const GammaFamily>(),
                  .needs = std::move(needs),
                  .advice = "a positive constant or one Gamma variable"});
}

void add_gamma_density(Declaring& variable, const GammaParameters& parameters, std::string_view x,
                       std::string_view log_x) {
  const std::optional<Expr> rest = rate_over_shape(variable, parameters, variable[variable.id()].plates);
  const bool stirling = parameters.stirling && named_variable(parameters.shape);
  if (stirling && !rest) {
    variable.refuse(
        "the Stirling form needs a rate that is the shape times something, as in {.shape = c, .rate = c * "
        "d}");
  }
  std::vector<Statistic> needs{{stat::x}, {stirling ? stat::log_x : stat::shape_term}};
  if (stirling) needs.push_back({stat::at_least_one, 0});
  if (!rest) needs.push_back({stat::x_log_x});
  std::shared_ptr<const Density> density = std::make_shared<const GammaDensity>(x, log_x);
  if (rest) density = std::make_shared<const TiedGammaDensity>(x, log_x);
  if (stirling) density = std::make_shared<const StirlingGammaDensity>(x, log_x);
  const FactorId factor =
      variable.add_density(density, {{x}, {log_x}},
                           {{{"shape", parameters.shape, shape_domain(needs)},
                             {},
                             stirling ? Dependence::convex : Dependence::linear},
                            {{"rate", rest.value_or(parameters.rate), strictly_positive()}}});
  variable.on_binding([factor](Binding& graph) { offer_shape_move(graph, factor); });
}

}  // namespace detail

Domain domain::positive() {
  return std::make_shared<const detail::DomainRules>(
      detail::DomainRules{.family = std::make_shared<const detail::NonNegativeFamily>(),
                          .needs = {{stat::x}, {stat::log_x}},
                          .advice = "a positive constant, a Gamma variable, exp of a Normal one, or sums, "
                                    "products and powers of those",
                          .formula = detail::positive_formula,
                          .takes_normal_form = true});
}

Var gamma(Graph& graph, const std::string& name, const Plates& plates, const GammaParameters& parameters,
          const Location& where) {
  detail::Declaring variable(graph, {name, plates, std::make_shared<const detail::GammaFamily>()}, where);
  detail::add_gamma_density(variable, parameters);
  return variable.finish({parameters.shape, parameters.rate, parameters.stirling});
}

}  // namespace vmp
