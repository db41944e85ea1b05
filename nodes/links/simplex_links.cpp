// Probabilities over a plate of states, from real numbers or from shares.
#include "functions/functions.hpp"
#include "vmp/nodes/links.hpp"

namespace vmp {
namespace detail {
namespace {

/// p = y / (the sum of y), of positive numbers. E[log of the sum] is at most the log of its mean.
class Normalise final : public Function {
 public:
  explicit Normalise(Index states) : states_(states) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, states_}}; }

  void forward(const Blocks& in, Block& out) const override {
    out.all(stat::log_p) = in[0].all(stat::log_x).colwise() - in[0].all(stat::x).rowwise().sum().log();
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    out.all(stat::log_x) = message.all(stat::log_p);
    out.all(stat::x).colwise() =
        -message.all(stat::log_p).rowwise().sum() / in[0].all(stat::x).rowwise().sum();
  }

 private:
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

/// A call whose `Result` takes `input(x)` whole along the states.
template <class Result>
Expr over_states(const char* name, const Plate& states, const Expr& x, Expr (*input)(const Expr&),
                 Domain (*domain)(), Dependence dependence) {
  const auto lower = [=](Declaring& variable, const Expr& call, const Site& site) {
    const Plate& plate = call.syntax().plates->front();
    if (reaches(site.plates, plate)) {
      variable.refuse("its " + site.role + " '" + text(call) + "' cannot both lie on plate '" + plate.name() +
                      "' and run over it. For a chain's transitions, give " + name +
                      " a second plate of that size");
    }
    if (plate.size() == 0) variable.refuse("'" + text(call) + "' has no states");
    Port port = variable.port(input(call.syntax().operands[0]), site.as(domain()), plate);
    if (!contains(variable[port.variable].plates, plate))
      variable.refuse("in '" + text(call) + "', the argument does not lie on plate '" + plate.name() + "'");
    port.dependence = dependence;
    return variable.add_function(call, site, std::make_shared<const Result>(plate.size()), {port});
  };
  return Expr(
      Syntax{.kind = Syntax::call, .operands = {x}, .plates = Plates{states}, .name = name, .lower = lower});
}

std::optional<Plate> last_plate(const Expr& x) {
  const Syntax& syntax = x.syntax();
  if (syntax.kind == Syntax::variable && !syntax.var->plates().empty()) return syntax.var->plates().back();
  for (const Expr& operand : syntax.operands)
    if (auto plate = last_plate(operand)) return plate;
  return {};
}

}  // namespace
}  // namespace detail

Expr softmax(const Plate& states, const Expr& x) {
  return detail::over_states<detail::Normalise>("softmax", states, x, exp, domain::positive,
                                                plugin::Dependence::convex);
}

Expr softmax(const Expr& x) {
  const std::optional<Plate> states = detail::last_plate(x);
  if (!states)
    throw ModelError("softmax(" + plugin::text(x) +
                     ") has no plate of states. Name one, as in softmax(states, x)");
  return softmax(*states, x);
}

Expr stick_breaking(const Plate& states, const Expr& shares) {
  return detail::over_states<detail::StickBreaking>(
      "stick_breaking", states, shares, [](const Expr& x) { return x; }, domain::probability,
      plugin::Dependence::linear);
}

}  // namespace vmp
