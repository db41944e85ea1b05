// y = a sum of independent positive terms, some of which count only while a switch is on.
//
// E[y] is exact. log(the sum of exp(u)) is convex in u, so E[log y] is at least log(the sum of exp(E[log
// term])), which is the bound of an optimal split of each count among the terms. That is averaged exactly
// over the switches' joint states, since a term that is off has no logarithm.
#include <algorithm>

#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

constexpr Index most_added_switches = 16;
constexpr double negligible_chance = 1e-14;

/// The inputs are the plain terms, and then a term and its switch for each switched one. Any may be folded.
class PositiveSum final : public Function {
 public:
  explicit PositiveSum(int plain) : plain_(plain) {}

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }

  void forward(const Blocks& in, Block& out) const override {
    const Terms terms = terms_of(in);
    for (int i = 0; i < plain_; ++i) out(stat::x) += in[i].all(stat::x).rowwise().sum();
    out(stat::x) += (terms.means * terms.on).rowwise().sum();
    auto logs = out(stat::log_x);
    for (Index row = 0; row < out.rows(); ++row)
      logs[row] = terms.average(row, -1, [](double sum) { return log_or_floor(sum); });
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    const Terms terms = terms_of(in);
    const auto by_log = message(stat::log_x), by_mean = message(stat::x);
    if (to < plain_) {
      const Column inverse = Column::NullaryExpr(out.rows(), [&](Index row) {
        return by_log[row] == 0
                   ? 0
                   : by_log[row] * terms.average(row, -1, [](double sum) { return sum > 0 ? 1 / sum : 0; });
      });
      out.all(stat::x).colwise() = by_mean;
      out.all(stat::log_x) = typical(in[to]).colwise() * inverse;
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

  static Table typical(const Block& term) {
    return (term.all(stat::log_x) > -700).select(term.all(stat::log_x).exp(), 0.0);
  }

  Terms terms_of(const Blocks& in) const {
    Index switched = 0;
    for (std::size_t i = plain_; i < in.size(); i += 2) switched += in[i].all(stat::x).cols();
    const Table blank(in[0].rows(), switched);
    Terms terms{Column::Zero(in[0].rows()), blank, blank, blank};
    for (int i = 0; i < plain_; ++i) terms.always += typical(in[i]).rowwise().sum();
    for (Index i = plain_, first = 0; i < std::ssize(in); i += 2) {
      const Index steps = in[i].all(stat::x).cols();
      terms.typical.middleCols(first, steps) = typical(in[i]);
      terms.means.middleCols(first, steps) = in[i].all(stat::x);
      for (Index step = 0; step < steps; ++step)
        terms.on.col(first++) = in[i + 1].all(stat::state).col(2 * step + 1);
    }
    return terms;
  }

  int plain_;
};

}  // namespace

VarId positive_sum(Declaring& variable, const Expr& expression, const Site& site) {
  std::vector<Port> plain, switched;
  Index switches = 0;
  for (const Expr& outer : flatten(expression, Syntax::add)) {
    const bool is_folded = outer.syntax().kind == Syntax::sum;
    const std::optional<Plate> over =
        is_folded ? std::optional(plate_to_run_over(variable, outer, site)) : std::nullopt;
    const Site inside = site.as(domain::positive());
    for (const Expr& term : flatten(is_folded ? outer.syntax().operands[0] : outer, Syntax::add)) {
      std::vector<Expr> factors = flatten(term, Syntax::multiply);
      const auto found = std::ranges::find_if(factors, is_switch);
      const Expr gate = found == factors.end() ? Expr() : *found;
      if (gate) factors.erase(found);
      Port port = variable.port(joined(factors, Syntax::multiply), inside, over, is_folded);
      port.dependence = Dependence::convex;
      (gate ? switched : plain).push_back(std::move(port));
      if (!gate) continue;
      switched.push_back(variable.port(gate, inside.as(switch_domain()), over, is_folded));
      switches += over ? over->size() : 1;
    }
  }
  if (plain.empty()) {
    variable.refuse(
        "'" + text(expression) +
        "' is 0 while its switches are off, and has no logarithm there. Add a background, however small");
  }
  if (switches > most_added_switches) {
    variable.refuse("'" + text(expression) +
                    "' adds more than 16 switched terms, whose joint states are too many. Use fewer, or let "
                    "them multiply: product(plate, pow(gain, z))");
  }
  const auto function = std::make_shared<const PositiveSum>(plain.size());
  plain.insert(plain.end(), switched.begin(), switched.end());
  const VarId sum = variable.add_function(expression, site, function, std::move(plain));
  start_summed_products(variable, sum);
  return sum;
}

}  // namespace vmp::detail
