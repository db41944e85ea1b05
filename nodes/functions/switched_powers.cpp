// y = the product of gains, each of which counts only while all its switches are on. Gains may share
// switches, so the expectation runs over the switches' joint states.
#include <algorithm>

#include "families/gamma.hpp"
#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

constexpr int most_joint_switches = 10;

/// The inputs are the gains, then the switches. Bit s of a gain's mask is set if it needs switch s.
class SwitchedPowers final : public Function {
 public:
  SwitchedPowers(std::vector<unsigned> masks, int switches)
      : masks_(std::move(masks)), gains_(static_cast<int>(masks_.size())), switches_(switches) {}

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }

  void forward(const Blocks& in, Block& out) const override {
    for (unsigned on = 0; on < 1U << switches_; ++on) {
      const Column chance = probability(in, on, -1);
      out(stat::x) += chance * product(in, on, -1);
      out(stat::log_x) += chance * log_product(in, on);
    }
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    for (unsigned on = 0; on < 1U << switches_; ++on) {
      if (to >= gains_) {
        out.all(stat::state).col(on >> (to - gains_) & 1) +=
            probability(in, on, to - gains_) *
            (message(stat::x) * product(in, on, -1) + message(stat::log_x) * log_product(in, on));
      } else if (applies(to, on)) {
        const Column chance = probability(in, on, -1);
        out(stat::x) += chance * message(stat::x) * product(in, on, to);
        out(stat::log_x) += chance * message(stat::log_x);
      }
    }
  }

 private:
  bool applies(int gain, unsigned on) const { return (masks_[gain] & on) == masks_[gain]; }

  Column probability(const Blocks& in, unsigned on, int left_out) const {
    Column result = Column::Ones(in[0].rows());
    for (int s = 0; s < switches_; ++s)
      if (s != left_out) result *= in[gains_ + s].all(stat::state).col(on >> s & 1);
    return result;
  }
  Column product(const Blocks& in, unsigned on, int left_out) const {
    Column result = Column::Ones(in[0].rows());
    for (int gain = 0; gain < gains_; ++gain)
      if (gain != left_out && applies(gain, on)) result *= in[gain](stat::x);
    return result;
  }
  Column log_product(const Blocks& in, unsigned on) const {
    Column result = Column::Zero(in[0].rows());
    for (int gain = 0; gain < gains_; ++gain)
      if (applies(gain, on)) result += in[gain](stat::log_x);
    return result;
  }

  std::vector<unsigned> masks_;
  int gains_, switches_;
};

/// The gain of a switched power, and all its switches.
Expr take_switches(Expr power, std::vector<Var>& switches) {
  while (is_switched_power(power)) {
    for (const Expr& each : flatten(power.syntax().operands[1], Syntax::multiply))
      switches.push_back(*each.syntax().var);
    power = Expr(power.syntax().operands[0]);
  }
  return power;
}

VarId switched_powers(Declaring& variable, const Expr& expression, const Site& site) {
  std::vector<Port> inputs;
  std::vector<Var> switches;
  std::vector<unsigned> masks;
  for (const Expr& power : flatten(expression, Syntax::multiply)) {
    std::vector<Var> own;
    inputs.push_back(variable.port(take_switches(power, own), site.as(strictly_positive())));
    masks.push_back(0);
    for (const Var& each : own) {
      if (std::ranges::count(switches, each) == 0) switches.push_back(each);
      if (std::ssize(switches) > most_joint_switches) {
        variable.refuse("'" + text(expression) +
                        "' ties more than 10 switches together. Use one variable whose states are the "
                        "combinations that matter");
      }
      masks.back() |= 1U << (std::ranges::find(switches, each) - switches.begin());
    }
  }
  for (const Var& each : switches) inputs.push_back(variable.port(each, site.as(switch_domain())));
  return variable.add_function(
      expression, site, std::make_shared<const SwitchedPowers>(masks, switches.size()), std::move(inputs));
}

}  // namespace

bool is_switched_power(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  return syntax.kind == Syntax::power && syntax.operands[1] &&
         std::ranges::all_of(flatten(syntax.operands[1], Syntax::multiply), is_switch);
}

bool has_several_switches(const Expr& expression) {
  std::vector<Var> switches;
  take_switches(expression, switches);
  return switches.size() > 1;
}

std::optional<VarId> positive_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax::Kind kind = expression.syntax().kind;
  if (kind == Syntax::add || kind == Syntax::sum) return positive_sum(variable, expression, site);
  std::vector<Expr> factors = flatten(expression, Syntax::multiply);
  if (!is_switched_power(expression) && std::ranges::none_of(factors, has_several_switches))
    return product_formula(variable, expression, site);

  const auto others = std::stable_partition(factors.begin(), factors.end(), is_switched_power);
  if (others == factors.end()) return switched_powers(variable, expression, site);
  // As a call, the powers stay together when the whole product is lowered.
  const Expr powers = joined({factors.begin(), others}, Syntax::multiply);
  const auto lower = [](Declaring& owner, const Expr& call, const Site& where) {
    return switched_powers(owner, call.syntax().operands[0], where);
  };
  const Expr together(Syntax{.kind = Syntax::call, .operands = {powers}, .lower = lower});
  return product_formula(variable, joined({others, factors.end()}, Syntax::multiply) * together, site);
}

}  // namespace vmp::detail
