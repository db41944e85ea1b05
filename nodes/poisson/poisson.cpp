// Poisson(x | rate) = rate^x exp(-rate) / x!.
// A rate that is one variable, or a mixture, takes the plain density here. A product takes ProductFactor.
#include <algorithm>

#include "functions/functions.hpp"
#include "poisson/product_factor.hpp"
#include "poisson/scores/held_out.hpp"
#include "poisson/terms.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/joint.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view log_factorial = "log x!";

class PoissonFamily final : public Family, public ClosedFormScore {
 public:
  std::string name() const override { return "Poisson"; }
  bool can_be_latent() const override { return false; }
  std::vector<Statistic> statistics() const override { return {{stat::x}, {log_factorial}}; }

  std::string objection(In value) const override {
    return value[0] >= 0 && value[0] == std::floor(value[0]) ? "" : "a whole number, 0 or more";
  }

  void point(In value, Out moments) const override {
    moments[0] = value[0];
    moments[1] = log_gamma(value[0] + 1);
  }

  void draw(In natural, Random& random, Out value) const override {
    value[0] = draw_poisson(std::exp(natural[0]), random);
  }

  std::optional<double> held_out(const Var& counts, const std::vector<Posterior>& learned) const override {
    return poisson_held_out(counts, learned);
  }
};

class PoissonDensity final : public Density {
 public:
  enum { count, rate };

  Column energy(const Blocks& in) const override {
    return in[count](stat::x) * in[rate](stat::log_x) - in[rate](stat::x) - in[count](log_factorial);
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == count) {
      out(stat::x) = in[rate](stat::log_x);
      out(log_factorial) = -1;
    } else {
      out(stat::log_x) = in[count](stat::x);
      out(stat::x) = -1;
    }
  }

  std::optional<Table> misfit(const Blocks& in) const override {
    return in[count](stat::x) - in[rate](stat::x);
  }
};

Expr rate_form(Declaring& variable, const Expr& rate) {
  return normal_form(variable, rate, {"rate", domain::positive(), variable[variable.id()].plates});
}

}  // namespace

double draw_poisson(double rate, Random& random) {
  if (!std::isfinite(rate))
    throw InputError("a Poisson rate is too large to draw from: its priors allow absurd values");
  // A missing count under a vague prior can have such a rate. The Normal limit is then exact to 7 digits.
  if (rate > 1e15) return std::round(rate + std::sqrt(rate) * std::normal_distribution<>()(random));
  return rate > 0 ? static_cast<double>(std::poisson_distribution<Index>(rate)(random)) : 0;
}

Var poisson_totals(Graph& graph, const std::string& name, const Plates& totals, const Expr& rate,
                   std::shared_ptr<const Repeats> repeats, const Location& where) {
  Declaring variable(graph, {name, totals, std::make_shared<const PoissonFamily>()}, where);
  add_product_factor(variable, rate_form(variable, rate), std::move(repeats));
  return variable.finish({rate});
}

}  // namespace detail

Var poisson(Graph& graph, const std::string& name, const Plates& plates, const Expr& rate,
            const Location& where) {
  using namespace detail;
  const auto family = std::make_shared<const PoissonFamily>();
  Declaring variable(graph, {name, plates, family}, where);
  const Expr form = rate_form(variable, rate);
  const std::vector<Expr> factors = flatten(form, Syntax::multiply);
  const auto selects = [](const Expr& factor) {
    return factor.syntax().kind == Syntax::select && factor.syntax().operands[1].syntax().var &&
           leaf_variable(factor.syntax().operands[0]);
  };
  const auto density = std::make_shared<const PoissonDensity>();
  const std::vector<Input> inputs{{{"rate", rate, domain::positive()}}};
  if (std::ranges::any_of(factors, is_fused_power) ||
      (factors.size() > 1 && std::ranges::none_of(factors, selects))) {
    add_product_factor(variable, form);
    note_general_form(variable, density, family->statistics(), inputs);
  } else {
    variable.add_density(density, family->statistics(), inputs);
  }
  return variable.finish({rate});
}

}  // namespace vmp
