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
    for (const auto& [name, width] : statistics_) {
      out(name) = name == stat::log_x ? 0 : 1;
      for (const BlockOf<Number>& factor : in)
        name == stat::log_x ? out(name) += factor(name) : out(name) *= factor(name);
    }
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    for (const auto& [name, width] : statistics_) {
      out(name) = message(name);
      for (int other = 0; other < std::ssize(in) && name != stat::log_x; ++other)
        if (other != to) out(name) *= in[other](name);
    }
  }

 private:
  std::vector<Statistic> statistics_;
};

}  // namespace

VarId add_product(Declaring& variable, const Expr& expression, const Site& site,
                  const std::vector<Expr>& factors) {
  if (factors.size() == 1) return variable.lower(factors.front(), site);
  std::vector<Port> inputs;
  inputs.reserve(factors.size());
  for (const Expr& factor : factors) inputs.push_back(variable.port(factor, site));
  return variable.add_function(expression, site,
                               std::make_shared<const BothPrecisions<Multiply>>(site.domain->needs),
                               std::move(inputs));
}

}  // namespace vmp::detail
