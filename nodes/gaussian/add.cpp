// y = the sum of independent numbers or vectors. Means add, and so do covariances.
#include <algorithm>

#include "functions/functions.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class Add : public FunctionOf<Number> {
 public:
  explicit Add(Index size) : size_(size) {}

  std::vector<Statistic> statistics() const override {
    return {{stat::x, size_}, {stat::x_squared, size_ * size_}};
  }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    auto mean = out.all(stat::x), square = out.all(stat::x_squared);
    for (const BlockOf<Number>& term : in) {
      const auto own = term.all(stat::x);
      square += term.all(stat::x_squared);
      for (Index i = 0; i < size_; ++i)
        for (Index j = 0; j < size_; ++j)
          square.col(i * size_ + j) += mean.col(i) * own.col(j) + own.col(i) * mean.col(j);
      mean += own;
    }
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    TableOf<Number> others = TableOf<Number>::Zero(out.rows(), size_);
    for (int term = 0; term < std::ssize(in); ++term)
      if (term != to) others += in[term].all(stat::x);
    const auto quadratic = message.all(stat::x_squared);
    auto linear = out.all(stat::x);
    linear = message.all(stat::x);
    for (Index i = 0; i < size_; ++i)
      for (Index j = 0; j < size_; ++j)
        linear.col(i) += (quadratic.col(i * size_ + j) + quadratic.col(j * size_ + i)) * others.col(j);
    out.all(stat::x_squared) = quadratic;
  }

 private:
  Index size_;
};

/// The elements of all the variables that a term is computed from.
Index random_elements(const Declaring& graph, VarId term) {
  Index elements = graph[term].is_latent() ? whole_count(graph[term].plates) : 0;
  for (const Port& input : graph[term].inputs) elements += random_elements(graph, input.variable);
  return elements;
}

}  // namespace

VarId add_sum(Declaring& variable, const Expr& expression, const Site& site, const std::vector<Expr>& terms) {
  std::vector<Port> inputs;
  inputs.reserve(terms.size());
  for (const Expr& term : terms) inputs.push_back(variable.port(term, site));
  // Terms are updated in this order. One with many elements would soak up what a common one should explain,
  // and give it back only over thousands of sweeps.
  std::ranges::stable_sort(inputs, {},
                           [&](const Port& term) { return random_elements(variable, term.variable); });
  return variable.add_function(expression, site,
                               std::make_shared<const BothPrecisions<Add>>(site.domain->needs[0].width),
                               std::move(inputs));
}

}  // namespace vmp::detail
