// y = the product of independent numbers. Powers of y multiply, and its logarithm adds.
#include "functions/functions.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class Multiply : public FunctionOf<Number> {
 public:
  explicit Multiply(std::vector<Statistic> statistics) : statistics_(std::move(statistics)) {}

  std::vector<Statistic> statistics() const override { return statistics_; }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    for (const Statistic& statistic : statistics_) {
      if (statistic.name == stat::log_x) {
        for (const BlockOf<Number>& factor : in) out(stat::log_x) += factor.all(stat::log_x).rowwise().sum();
      } else {
        out(statistic.name) = product_without(in, statistic.name, -1, -1);
      }
    }
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    for (const Statistic& statistic : statistics_) {
      auto result = out.all(statistic.name);
      for (Index step = 0; step < result.cols(); ++step) {
        if (!out.is_wanted(step)) continue;
        result.col(step) = message(statistic.name);
        if (statistic.name != stat::log_x) result.col(step) *= product_without(in, statistic.name, to, step);
      }
    }
  }

 private:
  /// Leaves out one step of one input. Dividing it out would fail at 0.
  static ColumnOf<Number> product_without(const BlocksOf<Number>& in, std::string_view statistic, int input,
                                          Index step) {
    ColumnOf<Number> product = ColumnOf<Number>::Ones(in[0].rows());
    for (int i = 0; i < std::ssize(in); ++i) {
      const auto factors = in[i].all(statistic);
      for (Index s = 0; s < factors.cols(); ++s)
        if (i != input || s != step) product *= factors.col(s);
    }
    return product;
  }

  std::vector<Statistic> statistics_;
};

}  // namespace

std::optional<VarId> product_formula(Declaring& variable, const Expr& expression, const Site& site) {
  std::vector<Port> factors = operand_ports(variable, expression, site, Syntax::multiply, Syntax::product);
  if (factors.empty()) return {};
  const VarId result = variable.add_function(
      expression, site, std::make_shared<const BothPrecisions<Multiply>>(site.domain->needs),
      std::move(factors));
  if (site.domain->needs.back().name == stat::x_squared) start_one_input_at_random(variable, result);
  return result;
}

}  // namespace vmp::detail
