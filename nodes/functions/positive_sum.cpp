// y = a sum of positive terms, some of which count only while a switch is on. Only the switches need be
// independent.
//
// E[y] is exact. log(the sum of exp(u)) is convex in u, so E[log y] is at least the logarithm of the sum of
// the terms' *typical* values, exp(E[log term]). That is the bound of an optimal split of each count among
// the terms. It is averaged exactly over the switches' joint states, since a term that is off has no
// logarithm.
#include <algorithm>

#include "functions/functions.hpp"
#include "support/special_kernels.hpp"

namespace vmp::detail {
namespace {

constexpr Index most_added_switches = 16;
constexpr double negligible_chance = 1e-14;
constexpr std::string_view typical_value = "exp E[log x]";

Table typical_of(const Block& term) {
  if (term.has(typical_value)) return term.all(typical_value);
  Table values = term.all(stat::log_x).max(-700).min(700);
  kernels::exps(values.size(), values.data(), values.data());
  return (term.all(stat::log_x) > -700).select(values, 0.0);
}

/// The mean and the typical value of a term. Both add up along a plate, and both multiply.
class Typical final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::x}, {typical_value}}; }

  void forward(const Blocks& in, Block& out) const override {
    out(stat::x) = in[0](stat::x);
    out(typical_value) = typical_of(in[0]);
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    out(stat::x) = message(stat::x);
    out(stat::log_x) = message(typical_value) * typical_of(in[0]);
  }
};

/// The inputs are the plain terms, and then a term and its switch for each switched one, which may be folded.
class PositiveSum final : public Function {
 public:
  explicit PositiveSum(int plain) : plain_(plain) {}

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }

  void forward(const Blocks& in, Block& out) const override {
    const Terms terms = terms_of(in);
    for (int i = 0; i < plain_; ++i) out(stat::x) += in[i](stat::x);
    auto logs = out(stat::log_x);
    if (terms.on.cols() == 0) {
      logs = terms.always.max(std::numeric_limits<double>::min());
      kernels::logs(logs.size(), logs.data(), logs.data());
      logs = (terms.always > 0).select(logs, log_zero);
      return;
    }
    out(stat::x) += (terms.means * terms.on).rowwise().sum();
    for (Index row = 0; row < out.rows(); ++row)
      logs[row] = terms.average(row, -1, [](double sum) { return log_or_floor(sum); });
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    const Terms terms = terms_of(in);
    const auto by_log = message(stat::log_x), by_mean = message(stat::x);
    if (to < plain_) {
      const Column inverse = Column::NullaryExpr(out.rows(), [&](Index row) {
        if (terms.on.cols() == 0) return terms.always[row] > 1e-300 ? by_log[row] / terms.always[row] : 0;
        return by_log[row] == 0
                   ? 0
                   : by_log[row] * terms.average(row, -1, [](double sum) { return sum > 0 ? 1 / sum : 0; });
      });
      out(stat::x) = by_mean;
      out.has(typical_value) ? out(typical_value) = inverse : out(stat::log_x) = typical_of(in[to]) * inverse;
      return;
    }
    const bool to_switch = (to - plain_) % 2 == 1;
    Index first = 0;
    for (int i = plain_; i + 1 < to - (to_switch ? 1 : 0); i += 2) first += in[i].all(stat::x).cols();
    auto linear = out.all(to_switch ? stat::state : stat::x),
         logs = out.all(to_switch ? stat::state : stat::log_x);
    for (Index step = 0; step < linear.cols() / (to_switch ? 2 : 1); ++step) {
      if (!out.is_wanted(step)) continue;
      const Index k = first + step;
      for (Index row = 0; row < out.rows(); ++row) {
        const double own = terms.typical(row, k), on = terms.on(row, k);
        const auto log_slope = [&](const auto& of) {
          return by_log[row] == 0 ? 0 : by_log[row] * terms.average(row, k, of);
        };
        if (to_switch) {
          linear(row, 2 * step + 1) = by_mean[row] * terms.means(row, k) + log_slope([&](double rest) {
                                        return rest > 0 ? std::log1p(own / rest) : -log_zero;
                                      });
        } else if (on > 0) {
          linear(row, step) = by_mean[row] * on;
          logs(row, step) = on * log_slope([&](double rest) { return own / (own + rest); });
        }
      }
    }
  }

 private:
  struct Terms {
    Column always;             ///< The sum of exp(E[log]) of the plain terms.
    Table typical, means, on;  ///< By switched term: exp(E[log]), the mean, and P(on).

    /// The mean of `of(sum)` over the states of all switches, with that of `left_out` off.
    template <class Of>
    double average(Index row, Index left_out, const Of& of) const {
      return from(row, 0, left_out, always[row], 1, of);
    }
    template <class Of>
    double from(Index row, Index k, Index left_out, double sum, double chance, const Of& of) const {
      if (chance < negligible_chance) return 0;
      if (k == left_out) ++k;
      if (k == on.cols()) return chance * of(sum);
      return from(row, k + 1, left_out, sum, chance * (1 - on(row, k)), of) +
             from(row, k + 1, left_out, sum + typical(row, k), chance * on(row, k), of);
    }
  };

  Terms terms_of(const Blocks& in) const {
    Index switched = 0;
    for (std::size_t i = plain_; i < in.size(); i += 2) switched += in[i].all(stat::x).cols();
    const Table blank(in[0].rows(), switched);
    Terms terms{Column::Zero(in[0].rows()), blank, blank, blank};
    for (int i = 0; i < plain_; ++i) terms.always += typical_of(in[i]);
    for (Index i = plain_, first = 0; i < std::ssize(in); i += 2) {
      const Index steps = in[i].all(stat::x).cols();
      terms.typical.middleCols(first, steps) = typical_of(in[i]);
      terms.means.middleCols(first, steps) = in[i].all(stat::x);
      for (Index step = 0; step < steps; ++step)
        terms.on.col(first++) = in[i + 1].all(stat::state).col(2 * step + 1);
    }
    return terms;
  }

  int plain_;
};

/// For the terms of a sum over a plate.
Domain typical_domain() {
  DomainRules rules = *domain::positive();
  rules.needs = Typical().statistics();
  rules.formula = [](Declaring& variable, const Expr& term, const Site& site) {
    Port input = variable.port(term, site.as(domain::positive()));
    input.dependence = Dependence::convex;
    return std::optional(variable.add_function(term, site, std::make_shared<const Typical>(), {input}));
  };
  return std::make_shared<const DomainRules>(rules);
}

/// A term as a sum over a plate, if it is a multiple of one that has a switch.
Expr with_factors_inside(const Expr& term) {
  std::vector<Expr> factors = flatten(term, Syntax::multiply);
  const auto sum = std::ranges::find_if(factors, [](const Expr& factor) {
    return factor.syntax().kind == Syntax::sum && as_switched(factor.syntax().operands[0], 0);
  });
  if (sum == factors.end()) return term;
  Syntax whole = sum->syntax();
  *sum = whole.operands[0];
  whole.operands = {product_of(factors)};
  return Expr(std::move(whole));
}

}  // namespace

VarId positive_sum(Declaring& variable, const Expr& expression, const Site& site) {
  const Expr exact =
      refusing(variable, site.role, [&] { return by_states(expression, States::few).value_or(Expr()); });
  if (exact) return variable.lower(exact, site);

  std::vector<Port> plain, switched;
  Index switches = 0;
  const Site inside = site.as(domain::positive());
  for (const Expr& given : flatten(expression, Syntax::add)) {
    const Expr term = with_factors_inside(given);
    const bool is_folded = term.syntax().kind == Syntax::sum;
    const std::optional<Plate> over = is_folded ? std::optional(term.syntax().plates->front()) : std::nullopt;
    const std::optional<Switched> gated = as_switched(is_folded ? term.syntax().operands[0] : term, 0);
    Port port =
        gated || !is_folded
            ? variable.port(gated ? gated->value : term, inside, over, is_folded)
            : Port{add_reduction(variable, term, site.as(typical_domain()),
                                 {{Combination::positive_sum, Combination::positive_sum}, true, true}),
                   site.role, Typical().statistics()};
    if (is_folded) start_summed_products(variable, port.variable);
    port.dependence = Dependence::convex;
    port.separate = true;
    (gated ? switched : plain).push_back(std::move(port));
    if (!gated) continue;
    switched.push_back(variable.port(gated->on, inside.as(states_domain(2)), over, is_folded));
    switches += over ? over->size() : 1;
  }
  if (plain.empty()) {
    variable.refuse(
        "'" + text(expression) +
        "' is 0 while its switches are off, and has no logarithm there. Add a background, however small");
  }
  if (switches > most_added_switches) {
    variable.refuse("'" + text(expression) +
                    "' adds more than 16 switched terms, whose joint states are too many");
  }
  const auto function = std::make_shared<const PositiveSum>(plain.size());
  plain.insert(plain.end(), switched.begin(), switched.end());
  return variable.add_function(expression, site, function, std::move(plain));
}

}  // namespace vmp::detail
