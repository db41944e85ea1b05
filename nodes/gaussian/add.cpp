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
    const TableOf<Number> mean = out.all(stat::x) = total(in);
    auto square = out.all(stat::x_squared);
    add_outer(square, mean, 1);
    for (const BlockOf<Number>& term : in) {
      for (Index step = 0; step < steps(term); ++step) {
        square += term.all(stat::x_squared).middleCols(step * size_ * size_, size_ * size_);
        add_outer(square, mean_at(term, step), -1);
      }
    }
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const TableOf<Number> mean = total(in);
    const auto quadratic = message.all(stat::x_squared);
    for (Index step = 0; step < steps(out); ++step) {
      if (!out.is_wanted(step)) continue;
      const TableOf<Number> others = mean - mean_at(in[to], step);
      auto all_linear = out.all(stat::x);
      auto linear = all_linear.middleCols(step * size_, size_);
      linear = message.all(stat::x);
      for (Index i = 0; i < size_; ++i)
        for (Index j = 0; j < size_; ++j)
          linear.col(i) += (quadratic.col(i * size_ + j) + quadratic.col(j * size_ + i)) * others.col(j);
      out.all(stat::x_squared).middleCols(step * size_ * size_, size_ * size_) = quadratic;
    }
  }

 private:
  Index steps(const BlockOf<Number>& term) const { return term.all(stat::x).cols() / size_; }
  TableOf<Number> mean_at(const BlockOf<Number>& term, Index step) const {
    return term.all(stat::x).middleCols(step * size_, size_);
  }

  TableOf<Number> total(const BlocksOf<Number>& in) const {
    TableOf<Number> sum = TableOf<Number>::Zero(in[0].rows(), size_);
    for (const BlockOf<Number>& term : in)
      for (Index step = 0; step < steps(term); ++step) sum += mean_at(term, step);
    return sum;
  }

  void add_outer(Eigen::Map<TableOf<Number>>& square, const TableOf<Number>& vector, double sign) const {
    for (Index i = 0; i < size_; ++i)
      for (Index j = 0; j < size_; ++j) square.col(i * size_ + j) += sign * vector.col(i) * vector.col(j);
  }

  Index size_;
};

/// The elements of all the variables that a term is computed from.
Index random_elements(const Declaring& graph, VarId term) {
  Index elements = graph[term].is_latent() ? count(graph[term].plates) : 0;
  for (const Port& input : graph[term].inputs) elements += random_elements(graph, input.variable);
  return elements;
}

}  // namespace

std::optional<VarId> sum_formula(Declaring& variable, const Expr& expression, const Site& site) {
  std::vector<Port> terms = operand_ports(variable, expression, site, Syntax::add, Syntax::sum);
  if (terms.empty()) return {};
  // Terms are updated in this order. One with many elements would soak up what a common one should explain,
  // and give it back only over thousands of sweeps.
  std::ranges::stable_sort(terms, {},
                           [&](const Port& term) { return random_elements(variable, term.variable); });
  return variable.add_function(expression, site,
                               std::make_shared<const BothPrecisions<Add>>(site.domain->needs[0].width),
                               std::move(terms));
}

}  // namespace vmp::detail
