// Probabilities over a plate of states, from real numbers or from shares.
#include "functions/functions.hpp"
#include "links/exp.hpp"
#include "vmp/nodes/links.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view log_of_mean_exp = "log E[exp x]";

/// E[x] and log E[exp x] of a Normal x: the moments of exp(x), in a form that cannot overflow.
class Exponent final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::x}, {log_of_mean_exp}}; }

  void forward(const Blocks& in, Block& out) const override {
    out(stat::x) = in[0](stat::x);
    out(log_of_mean_exp) = log_mean_exp(in[0]);
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    out(stat::x) = message(stat::x) + message(log_of_mean_exp) * (1 - in[0](stat::x));
    out(stat::x_squared) = message(log_of_mean_exp) / 2;
  }
};

/// p = exp(x) / (the sum of exp(x)), from those. E[log of the sum] is at most the log of its mean.
class NormaliseExponents final : public Function {
 public:
  explicit NormaliseExponents(Index states) : states_(states) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, states_}}; }

  void forward(const Blocks& in, Block& out) const override {
    out.all(stat::log_p) = in[0].all(stat::x).colwise() - log_total(in[0].all(log_of_mean_exp));
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const auto exponents = in[0].all(log_of_mean_exp);
    const Column counts = message.all(stat::log_p).rowwise().sum();
    out.all(stat::x) = message.all(stat::log_p);
    out.all(log_of_mean_exp) = (exponents.colwise() - log_total(exponents)).exp().colwise() * -counts;
  }

 private:
  static Column log_total(const Eigen::Map<const Table>& exponents) {
    const Column top = exponents.rowwise().maxCoeff();
    return top + (exponents.colwise() - top).exp().rowwise().sum().log();
  }

  Index states_;
};

/// The same bound for any other x, from the moments of y = exp(x).
class Normalise final : public Function {
 public:
  explicit Normalise(Index states) : states_(states) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, states_}}; }

  void forward(const Blocks& in, Block& out) const override {
    // One y that overflows leaves no bound on any probability of its row.
    const Column lowest = in[0].all(stat::log_x).rowwise().minCoeff();
    const Column log_total = (lowest < overflowed).select(-lowest, in[0].all(stat::x).rowwise().sum().log());
    out.all(stat::log_p) = in[0].all(stat::log_x).colwise() - log_total;
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    out.all(stat::log_x) = message.all(stat::log_p);
    out.all(stat::x).colwise() =
        -message.all(stat::log_p).rowwise().sum() / in[0].all(stat::x).rowwise().sum();
  }

 private:
  static constexpr double overflowed = -1e6;  ///< Below the logarithm of any double.

  Index states_;
};

/// log p_k = log v_k + the sum over j < k of log(1 - v_j), where the last v counts as 1.
class StickBreaking final : public Function {
 public:
  explicit StickBreaking(Index states) : states_(states) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, states_}}; }

  void forward(const Blocks& in, Block& out) const override {
    const auto shares = in[0].all(stat::log_p);
    Column left = Column::Zero(out.rows());
    for (Index k = 0; k + 1 < states_; ++k) {
      out.all(stat::log_p).col(k) = left + shares.col(2 * k + 1);
      left += shares.col(2 * k);
    }
    out.all(stat::log_p).col(states_ - 1) = left;
  }

  void backward(int, const Blocks&, const Block& message, Block& out) const override {
    const auto counts = message.all(stat::log_p);
    Column later = Column::Zero(out.rows());
    for (Index k = states_ - 1; k-- > 0;) {
      out.all(stat::log_p).col(2 * k) = later += counts.col(k + 1);
      out.all(stat::log_p).col(2 * k + 1) = counts.col(k);
    }
  }

 private:
  Index states_;
};

/// Lowers `call` to a `Result` that takes `input` whole along the states.
template <class Result>
VarId over_states(Declaring& variable, const Expr& call, const Site& site, const Expr& input,
                  const Domain& domain, Dependence dependence) {
  const Plate& plate = call.syntax().plates->front();
  if (reaches(site.plates, plate)) {
    variable.refuse("its " + site.role + " '" + text(call) + "' cannot both lie on plate '" + plate.name() +
                    "' and run over it. For a chain's transitions, give " + call.syntax().name +
                    " a second plate of that size");
  }
  if (plate.size() == 0) variable.refuse("'" + text(call) + "' has no states");
  Port port = variable.port(input, site.as(domain), plate);
  if (!contains(variable[port.variable].plates, plate))
    variable.refuse("in '" + text(call) + "', the argument does not lie on plate '" + plate.name() + "'");
  port.dependence = dependence;
  return variable.add_function(call, site, std::make_shared<const Result>(plate.size()), {port});
}

VarId lower_softmax(Declaring& variable, const Expr& call, const Site& site) {
  const Expr& x = call.syntax().operands[0];
  if (is_random(x) && is_gaussian(x)) {
    const auto exponent = std::make_shared<const Exponent>();
    DomainRules exponents = *domain::real();
    exponents.needs = exponent->statistics();
    return over_states<NormaliseExponents>(
        variable, call, site, plugin::call("exponent", exponent, {{site.role, x, domain::real()}}),
        std::make_shared<const DomainRules>(exponents), Dependence::convex);
  }
  return over_states<Normalise>(
      variable, call, site,
      refusing(variable, site.role, [&] { return rewritten(exp_for(ExpUse::weight, x).syntax()); }),
      domain::positive(), Dependence::convex);
}

VarId lower_stick_breaking(Declaring& variable, const Expr& call, const Site& site) {
  return over_states<StickBreaking>(variable, call, site, call.syntax().operands[0], domain::probability(),
                                    Dependence::linear);
}

Expr call_over_states(const char* name, const Plate& states, const Expr& x, const Lowering& lower,
                      const Domain& domain) {
  // In some state of a switch, as in softmax(kind, w * z), all of the states may have one argument.
  const auto in_any_case = [lower, is_switched = has_states(x)](Declaring& variable, const Expr& call,
                                                                const Site& site) {
    Syntax whole = call.syntax();
    Expr& argument = whole.operands[0];
    const Plate plate = whole.plates->front();
    if (!is_switched || reaches(plates_of(argument), plate)) return lower(variable, call, site);
    const bool is_softmax = whole.name == "softmax";
    if (is_softmax || is_numbers(argument)) {
      const Expr zeros = data({plate}, Array::filled({plate.size()}));
      argument = is_softmax ? zeros : rewritten((argument + zeros).syntax());
    }
    return lower(variable, Expr(std::move(whole)), site);
  };
  return Expr(Syntax{.kind = Syntax::call,
                     .operands = {x},
                     .plates = Plates{states},
                     .name = name,
                     .lower = in_any_case,
                     .domains = {domain}});
}

std::optional<Plate> last_plate(const Expr& x, bool is_in_dot = false) {
  const Syntax& syntax = x.syntax();
  if (syntax.kind == Syntax::variable && !named_variable(x)->family->value_shape().empty() && !is_in_dot)
    return named_variable(x)->states;
  if (syntax.kind == Syntax::variable && !syntax.var->plates().empty()) return syntax.var->plates().back();
  for (const Expr& operand : syntax.operands)
    if (auto plate = operand ? last_plate(operand, is_in_dot || syntax.kind == Syntax::dot) : std::nullopt)
      return plate;
  return {};
}

}  // namespace
}  // namespace detail

Expr softmax(const Plate& states, const Expr& x) {
  return detail::call_over_states("softmax", states, x, detail::lower_softmax, domain::real());
}

Expr softmax(const Expr& x) {
  const std::optional<Plate> states = detail::last_plate(x);
  if (!states)
    throw ModelError("softmax(" + plugin::text(x) +
                     ") has no plate of states. Name one, as in softmax(states, x)");
  return softmax(*states, x);
}

Expr stick_breaking(const Plate& states, const Expr& shares) {
  return detail::call_over_states("stick_breaking", states, shares, detail::lower_stick_breaking,
                                  domain::probability());
}

}  // namespace vmp
